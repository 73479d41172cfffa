"""The directions of the scan."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ..limits import MAX_DIRECTIONS
from ..settings import Settings
from .ambiguity import front, is_scanned, scans_both_sides
from .geometry import MicArray, angles_deg, separation_deg, unit_vectors, wrapped_deg

# The rings for measured responses. These lack the conjugate pairs that halve the cost of a free field's scan, so the
# rings are close only where talkers are.
_TALKER_ELEVATIONS_DEG, _OTHER_ELEVATIONS_DEG = (-20.0, 44.0), (-32.0, 52.0, 64.0, 78.0, 90.0)
_TALL, _TALL_STEPS, _LOW_STEPS = 0.15, 4 / 3, 2.5
"""The height, as a share of the aperture, from which an array is tall, and the rings' spacing in azimuth steps for a
tall and a low one. Wider costs less, and lets a mirror image win by lying nearer to a ring."""
_THIN = 0.15
"""A solid array thinner than this share of its aperture has mirror images, as a board has. Higher moves true votes."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Directions in rings of rising azimuth."""

    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray
    directions: np.ndarray
    """(G, 3) unit vectors."""
    step_deg: float
    mirror: np.ndarray | None = None
    """(3,) across a line or a board, if the grid has directions on both its sides."""

    @property
    def both_sides(self) -> bool:
        """Whether it has a ``mirror``."""
        return self.mirror is not None

    def __len__(self) -> int:
        return len(self.directions)

    def sides(self) -> tuple[np.ndarray, np.ndarray]:
        """The index of the point before each point on its ring, and after it. An open end has its own index."""
        index, elevation = np.arange(len(self), dtype=np.int64), self.elevation_deg
        before, after = np.maximum(index - 1, 0), np.minimum(index + 1, len(self) - 1)
        firsts = np.flatnonzero(np.diff(elevation, prepend=np.nan))
        for first, last in zip(firsts, [*(firsts[1:] - 1), len(self) - 1]):
            if last > first:
                before[first], after[last] = last, first
        gaps = [separation_deg(self.directions, self.directions[side]) for side in (before, after)]
        even = (np.abs(gaps[0] - gaps[1]) < 0.1 * self.step_deg) & (gaps[0] < 1.5 * self.step_deg)
        return np.where(even, before, index), np.where(even, after, index)


def make_grid(array: MicArray, settings: Settings) -> Grid:
    """The grid of ``settings``. By default: a half plane for a line, a hemisphere for a board, else a sphere."""
    elevations, facing = settings.scan_elevations_deg, front(array, settings)
    both_sides = scans_both_sides(array, settings)
    one_ring = len(elevations) == 1 or (array.dimensions == 1 and not elevations)
    step = settings.scan_azimuth_step_deg or _usual_step_deg(array, one_ring)
    if array.dimensions == 1 and array.responses and not elevations and abs(array.axes[0][2]) < 0.5:
        elevations = (_measured_elevation_deg(array),) if both_sides or abs(facing[2]) < 0.5 else ()
    if elevations:
        ring = np.arange(0, 360 - 1e-6, step)
        if array.dimensions == 1 and not both_sides:
            ring = _half_turn(step) + _facing_deg(
                facing if abs(facing[2]) < 0.99 else array.axes[0][[1, 0, 2]] * (1, -1, 0)
            )
        _check_size(len(ring) * len(elevations))
        azimuth, elevation = np.tile(ring, len(elevations)), np.repeat(elevations, len(ring))
        if array.dimensions == 2 and abs(facing[2]) < 0.1 and not both_sides:
            # An upright board's ring holds each direction's mirror image.
            kept = unit_vectors(azimuth, elevation) @ facing > -0.1 * abs(np.sin(np.radians(elevation))) - 0.03
            azimuth, elevation = (azimuth[kept], elevation[kept]) if kept.any() else (azimuth, elevation)
    elif array.dimensions == 1:
        azimuth, elevation = _half_plane(array, facing, step)
    else:
        azimuth, elevation = _rings(array, settings, step)
    grid = Grid(
        azimuth.astype(np.float32),
        elevation.astype(np.float32),
        unit_vectors(azimuth, elevation),
        step,
        _mirror(array, facing, both_sides),
    )
    for shared in (grid.azimuth_deg, grid.elevation_deg):
        shared.flags.writeable = False
    return grid


def _mirror(array: MicArray, facing: np.ndarray, both_sides: bool) -> np.ndarray | None:
    if array.responses and array.dimensions == 3 and np.ptp(array.centred @ array.axes[2]) < _THIN * array.aperture_m:
        return array.axes[2]
    return facing if both_sides else None


def _usual_step_deg(array: MicArray, one_ring: bool) -> float:
    if array.responses:
        return 2.0 if one_ring else 6.0
    return 1.0 if one_ring else 5.0 if array.dimensions < 3 else 6.0


def _check_size(count: int) -> None:
    if count > MAX_DIRECTIONS:
        raise InputError(
            f"the scan would have {count} directions, over the limit of {MAX_DIRECTIONS}; "
            "raise scan_azimuth_step_deg or give fewer scan_elevations_deg"
        )


def _half_turn(step: float) -> np.ndarray:
    return np.arange(-90, 90 + 1e-6, step)


def _facing_deg(facing: np.ndarray) -> float:
    return round(math.degrees(math.atan2(facing[1] + 0.0, facing[0])), 6)


def _half_plane(array: MicArray, facing: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """From one end of the line, through its front, to the other."""
    axis, turn = array.axes[0], np.radians(_half_turn(step))[:, None]
    if np.cross(facing, axis)[2] + 1e-3 * axis[2] < 0:
        axis = -axis
    azimuth, elevation = angles_deg(np.cos(turn) * facing + np.sin(turn) * axis)
    centre = _facing_deg(facing)
    azimuth = np.where(np.abs(elevation) > 89.999, centre, wrapped_deg(azimuth - centre) + centre)
    return azimuth, np.round(elevation, 6) + 0.0


def _measured_elevation_deg(array: MicArray) -> float:
    """The elevation of the measured direction nearest the horizon, or 0 if they are not on rings."""
    assert array.responses is not None
    elevations = angles_deg(array.responses.directions)[1]
    nearest = float(elevations[np.argmin(np.abs(elevations))])
    return round(nearest, 1) + 0.0 if np.sum(np.abs(elevations - nearest) < 0.2) > 3 else 0.0


def _measured_rings_deg(array: MicArray, settings: Settings, step: float) -> np.ndarray:
    """Rising elevations, one of which was measured. They are upside down for an array that faces down."""
    assert array.responses is not None
    is_tall = np.ptp(array.positions[:, 2]) > _TALL * array.aperture_m
    spacing = float(np.clip(step * (_TALL_STEPS if is_tall else _LOW_STEPS), 4.0, 15.0))
    one_side = array.dimensions < 3 and not scans_both_sides(array, settings)
    sign = -1 if min(one_side * front(array, settings)[2], array.responses.directions[:, 2].mean()) < -0.4 else 1
    measured, (low, high) = sign * _measured_elevation_deg(array), _TALKER_ELEVATIONS_DEG
    close = np.arange(low + (measured - low) % spacing, high + 1e-6, spacing)
    return np.sort(sign * np.concatenate([close, _OTHER_ELEVATIONS_DEG])).round(6) + 0.0


def _rings(array: MicArray, settings: Settings, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Rings two steps apart, with fewer points towards the poles."""
    rings = max(1, round(90 / min(2 * step, 15.0)))
    elevations = np.linspace(-90, 90, 2 * rings + 1)
    if array.responses:
        elevations = _measured_rings_deg(array, settings, step)
    sizes = np.cos(np.radians(elevations))
    # Low rings share their azimuths. A board barely resolves them, and would pick the best-aligned one.
    # Even counts give each direction an opposite, and the two share their arithmetic.
    counts = np.maximum(1, 2 * np.rint(180 / step * np.where(sizes > 0.9, 1.0, sizes))).astype(int)
    _check_size(int(counts.sum()) // (2 if array.dimensions == 2 else 1))
    azimuth, elevation = np.concatenate([np.arange(n) * 360 / n for n in counts]), np.repeat(elevations, counts)
    kept = is_scanned(array, settings, unit_vectors(azimuth, elevation))
    _check_size(int(kept.sum()))
    return azimuth[kept], elevation[kept]
