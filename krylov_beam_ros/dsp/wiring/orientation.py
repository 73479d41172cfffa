"""The rotation and mirroring that put talkers where they are known to have stood."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..array.geometry import MicArray, angles_deg, wrapped_deg
from .channel_order import symmetries

_USUAL_ERROR_DEG = 2.5
"""The standard deviation of a talker's azimuth. Less explains more errors as a mistake in the geometry."""
_USUAL, _MIRROR, _ANY_TURN, _UNLIKELY = 1.0, 1.1, 2.2, 3.0
"""Several geometries may fit, above all with one talker, and the likeliest wins. These priors are in squares of the
usual error: for a moved channel or a turn by a multiple of 45 degrees; a mirror; any other turn; and a talker who is
below the array, behind it, or on another side than the rest."""
_LINE_TILTS = np.cos(np.radians([0.0, 12.0, 20.0, 27.0]))
"""A line takes a talker's elevation for azimuth. Each further entry costs a little."""


@dataclass(frozen=True, eq=False)
class Orientation:
    """Put the microphones in ``order``, negate y if ``mirrored``, and turn about z."""

    order: np.ndarray
    mirrored: bool
    turn_deg: float
    errors_deg: np.ndarray
    """(talkers,) what is left."""
    front: np.ndarray | None
    """(3,) the talkers' side of a line or an upright board, in the end."""

    def applied(self, positions: np.ndarray) -> np.ndarray:
        """The corrected (M, 3) positions."""
        return self.moved(positions[self.order])

    def moved(self, vectors: np.ndarray) -> np.ndarray:
        """(..., 3) vectors, mirrored and turned."""
        return turned(vectors * (1, -1 if self.mirrored else 1, 1), self.turn_deg)


def turned(points: np.ndarray, turn_deg: float) -> np.ndarray:
    """(..., 3) points, turned counter-clockwise about z."""
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    return points @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def resolves_azimuth(array: MicArray) -> bool:
    """Whether the array can measure azimuth, as all but an upright line can."""
    return array.dimensions > 1 or abs(array.axes[0, 2]) < 0.9


def _readings(array: MicArray, nearer: np.ndarray) -> Iterator[tuple[float, np.ndarray, np.ndarray | None]]:
    """Each set of (talkers, 3) directions that gives these (talkers, M) leads, with its cost and its side."""
    axes = array.axes[: array.dimensions]
    known = np.linalg.lstsq(array.centred @ axes.T, nearer.T, rcond=None)[0].T @ axes
    below = _UNLIKELY * float(np.sum(known[:, 2] < -0.15))
    if array.dimensions == 3:
        yield below, known, None
        return
    normal = array.axes[2] if array.dimensions == 2 else np.cross(axes[0], (0.0, 0.0, 1.0))
    normal = normal / np.linalg.norm(normal)
    if abs(normal[2]) > 0.95:
        yield 0.0, known, None
        return
    for sides in itertools.product((1, -1), repeat=min(len(known), 4)):
        signs = np.resize(sides, len(known))
        for step, tilt in enumerate(_LINE_TILTS if array.dimensions == 1 else (1.0,)):
            rest = np.sqrt(np.maximum(tilt**2 - np.sum(known**2, axis=1), 0))
            cost = 0.3 * step + _UNLIKELY * (len(set(sides)) > 1) + below / 2
            yield cost, known + (signs * rest)[:, None] * normal, sides[0] * normal


def orient(array: MicArray, order: np.ndarray, directions: np.ndarray, azimuths_deg: np.ndarray) -> Orientation:
    """``directions`` (talkers, 3) were estimated with the microphones in ``order``, for talkers at the azimuths."""
    nearer, given, found = directions @ array.centred[order].T, np.arange(array.size), []
    for variant, mirrored in itertools.product(symmetries(array.centred)[:, order], (False, True)):
        candidate = MicArray(array.centred[variant] * (1, -1 if mirrored else 1, 1))
        changes = _USUAL * min(float(np.sum(variant != given)), 4 + np.mean(variant != given)) + _MIRROR * mirrored
        facing = np.array(array.facing or (0.0, 0.0, 0.0)) * (1, -1 if mirrored else 1, 1)
        for cost, bearings, side in _readings(candidate, nearer):
            behind = _UNLIKELY * bool(side is not None and side @ facing < 0)
            offsets = azimuths_deg - angles_deg(bearings)[0]
            best = float(np.degrees(np.angle(np.exp(1j * np.radians(offsets)).sum())))
            round_deg = 45.0 * round(best / 45)
            free = round_deg % (180 if mirrored else 360) == 0
            for turn_deg, turning in {round(best, 1): _ANY_TURN, round_deg: 0 if free else _USUAL}.items():
                errors = wrapped_deg(offsets - turn_deg)
                front = None if side is None else turned(side, turn_deg)
                total = changes + cost + behind + turning + float(np.sum((errors / _USUAL_ERROR_DEG) ** 2))
                found.append((total, Orientation(variant, mirrored, turn_deg, errors, front)))
    return min(found, key=lambda each: each[0])[1]
