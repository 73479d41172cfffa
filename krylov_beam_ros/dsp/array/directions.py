"""Single directions as plain vectors, and their distance as an array resolves it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Vector = tuple[float, float, float]
"""Plain floats: on three numbers, NumPy's cost for a call would be most of the tracker's time."""
ZERO: Vector = (0.0, 0.0, 0.0)

_SAME, _SAME_UPRIGHT = 2.0, 5.5
"""The widths within which two directions are one source's, and those if they differ mainly in elevation. More merges
close talkers, and less gives a floor reflection its own track."""
_UPRIGHT_DEG = 15.0
_MIRRORED = 3.0
"""In widths. A body shifts a mirror image a little; more takes a second talker near it for the first."""


def plus(first: Vector, amount: float, second: Vector) -> Vector:
    """first + amount * second"""
    return first[0] + amount * second[0], first[1] + amount * second[1], first[2] + amount * second[2]


def dot(first: Vector, second: Vector) -> float:
    """The scalar product."""
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def unit(vector: Vector) -> Vector:
    """The same direction, of length 1."""
    return plus(ZERO, 1 / (math.hypot(*vector) + 1e-30), vector)


def flattened(step: Vector, direction: Vector, share: float) -> Vector:
    """A step away from ``direction``, with only ``share`` of its change of elevation."""
    up = unit(plus((0.0, 0.0, 1.0), -direction[2], direction))
    return plus(step, (share - 1) * dot(step, up), up)


def vector_of(azimuth_deg: float, elevation_deg: float) -> Vector:
    """The unit vector of one direction."""
    azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
    return math.cos(elevation) * math.cos(azimuth), math.cos(elevation) * math.sin(azimuth), math.sin(elevation)


def angles_of(direction: Vector) -> tuple[float, float]:
    """Azimuth in [0, 360) and elevation of one vector."""
    x, y, z = direction
    azimuth, elevation = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
    return round(math.degrees(azimuth), 6) % 360.0, round(math.degrees(elevation), 6) + 0.0


def above_each_other(first: Vector, second: Vector) -> bool:
    """Whether two directions differ mainly in elevation, as a source and its echo from floor or ceiling do."""
    (azimuth, elevation), (other_azimuth, other_elevation) = angles_of(first), angles_of(second)
    return abs((azimuth - other_azimuth + 180) % 360 - 180) < min(_UPRIGHT_DEG, abs(elevation - other_elevation))


def in_sectors(azimuth_deg: np.ndarray | float, sectors_deg: tuple[float, ...]) -> np.ndarray:
    """Whether each azimuth lies in one of the [from, to, ...] sectors, each counted counter-clockwise."""
    inside = np.zeros(np.shape(azimuth_deg), bool)
    for start, end in zip(sectors_deg[::2], sectors_deg[1::2]):
        inside |= (azimuth_deg - start) % 360 <= (360 if end - start >= 360 else (end - start) % 360)
    return inside


def masked(direction: Vector, sectors_deg: tuple[float, ...]) -> bool:
    """Whether one direction lies in one of the sectors."""
    return bool(sectors_deg and in_sectors(angles_of(direction)[0], sectors_deg))


@dataclass(frozen=True, eq=False)
class DirectionMetric:
    """Compares directions by what the array can measure of them: their projection on its line or its plane."""

    axes: np.ndarray
    width: float
    """The unit of distance: the width of the evidence's smoothing, in radians."""
    folded: DirectionMetric | None = None
    """For a line or a board that is scanned on both sides: the metric that does not tell them apart."""

    @cached_property
    def _metric(self) -> list[float]:
        """The quadratic form's six coefficients."""
        form = self.axes.T @ self.axes / self.width**2
        return [*form.diagonal().tolist(), *(2 * form[np.triu_indices(3, 1)]).tolist()]

    @cached_property
    def _blind_axes(self) -> list[Vector]:
        return [(x, y, z) for x, y, z in np.linalg.svd(self.axes)[2][len(self.axes) :].tolist()]

    def on_side_of(self, known: Vector, direction: Vector) -> Vector:
        """``direction``, stopped at the array's plane or line: beyond it lie the mirror images of ``known``'s side."""
        blind = ZERO
        for axis in self._blind_axes:
            blind = plus(blind, dot(axis, direction), axis)
        return direction if dot(blind, known) > 1e-9 else unit(plus(direction, -1.0, blind))

    def distance(self, first: Vector, second: Vector) -> float:
        """In widths."""
        x, y, z = first[0] - second[0], first[1] - second[1], first[2] - second[2]
        xx, yy, zz, xy, xz, yz = self._metric
        return math.sqrt(abs(x * (xx * x + xy * y + xz * z) + y * (yy * y + yz * z) + zz * z * z))

    def same(self, first: Vector, second: Vector) -> bool:
        """Whether two directions are one source's. A room smears elevation more than azimuth."""
        distance = self.distance(first, second)
        return distance < _SAME or (distance < _SAME_UPRIGHT and above_each_other(first, second))

    def confusable(self, first: Vector, second: Vector) -> bool:
        """Whether two directions are one source's, or would be if one were its mirror image."""
        return self.same(first, second) or (self.folded is not None and self.folded.distance(first, second) < _MIRRORED)
