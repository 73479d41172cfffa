"""Bearings-only localisation of a stationary source, from the places that the robot passes."""

from __future__ import annotations

import math

import numpy as np

from ..array.directions import Vector

# benchmarks/motion shows what these trade: how soon a position comes, against how often a walker gets one.
_VIEW_S, _VIEW_M = 0.4, 0.1
"""Bearings are averaged into one view until it is this old, or the robot has moved this far."""
_MAX_VIEWS = 64
"""Bounds the cost of a fit."""
_LOCAL_DEG, _LOCAL_M = 1.5, 0.5
"""Reflections bend a bearing by about this much, and alike at places this close, so waiting there does not help."""
_COMMON_DEG = 1.0
"""The error that all bearings share, from the array's mounting."""
_ELEVATION_DEG = 8.0
"""The standard deviation of an elevation."""
_ODOMETRY_DRIFT = 0.01
"""The odometry's error, as a share of the way driven."""
_HEAD_M = 0.04
"""How far the mouth of a standing talker moves."""
_MIN_PARALLAX_DEG, _MIN_VIEWS = 20.0, 5
"""A position needs this parallax and this many views. Less gives one sooner, and more often to a talker who walks."""
_NEAREST_M, _MAX_ERROR = 0.3, 0.15
"""The least range of a position, and its largest standard deviation in the plane as a share of the range."""
_MAX_Z_SCORE = 3.0
"""Views contradict a source that stands still when their chi-square is this many deviations over its mean."""
_HOLD_OFF_S = 10.0
"""After that, a source has no position until its views have agreed for so long."""


class Triangulation:
    """Generalised least squares on azimuths, whose errors are correlated over the robot's path."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Start afresh."""
        self._views: list[tuple[float, ...]] = []
        """Rows of the robot's place, the bearing, and its weight."""
        self._open: list[tuple[float, ...]] = []
        self._opened_s, self._held_until_s = 0.0, -math.inf
        self.estimate: tuple[Vector, np.ndarray] | None = None
        """The position and its covariance, if they are known."""
        self.range_m = 0.0
        """From the last view; 0 if unknown."""

    def add(self, time_s: float, place: Vector, bearing: Vector, variance: float) -> None:
        """Add a unit vector from a place in metres towards the source, both in the fixed frame, with its variance."""
        if self._open and (time_s - self._opened_s > _VIEW_S or math.dist(place, self._open[0][:3]) > _VIEW_M):
            self._close(time_s)
        if not self._open:
            self._opened_s = time_s
        self._open.append((*place, *bearing, 1 / variance))

    def _close(self, time_s: float) -> None:
        view, self._open = _mean(self._open), []
        # A robot that stands would fill the memory: there, all but the newest view become one.
        if len(self._views) > 1 and all(math.dist(view[:3], old[:3]) < _VIEW_M / 2 for old in self._views[-2:]):
            self._views[-2:] = [_mean(self._views[-2:])]
        self._views = [*self._views[1 - _MAX_VIEWS :], view]
        self.estimate, self.range_m = None, 0.0
        if len(self._views) < 2:
            return
        views = np.array(self._views)
        position, covariance, z_score = _fit(views)
        if z_score > _MAX_Z_SCORE:
            self._views, self._held_until_s = [view], time_s + _HOLD_OFF_S
        elif position is not None and time_s >= self._held_until_s and len(views) >= _MIN_VIEWS:
            self.estimate, self.range_m = (position, covariance), math.dist(position, view[:3])


def _mean(rows: list[tuple[float, ...]]) -> tuple[float, ...]:
    total = sum(row[6] for row in rows)
    return (*(sum(row[i] * row[6] for row in rows) / total for i in range(6)), total)


def _fit(views: np.ndarray) -> tuple[Vector | None, np.ndarray, float]:
    """The position, or None while it is too uncertain; its covariance; and the z-score of its chi-square."""
    places, bearings = views[:, 0] + 1j * views[:, 1], views[:, 3] + 1j * views[:, 4]
    level = np.abs(bearings) + 1e-9
    noise = 1 / (views[:, 6] * level**2) + math.radians(_LOCAL_DEG / 2) ** 2
    errors = np.diag(noise) + math.radians(_LOCAL_DEG) ** 2 * np.exp(-np.abs(places[:, None] - places) / _LOCAL_M)
    information = np.linalg.inv(errors + math.radians(_COMMON_DEG) ** 2)
    # The unknowns are the azimuth and 1 / range from the last place: the model is nearly linear in those, at any range.
    offsets, azimuth, nearness = places[-1] - places, float(np.angle(bearings[-1])), 0.0
    for _ in range(5):
        ray = np.exp(1j * azimuth)
        sights = ray + nearness * offsets + 1e-9
        misses = np.angle(bearings / sights)
        slopes = np.array([(ray / sights).real, (offsets / sights).imag])
        spread = np.linalg.inv(slopes @ information @ slopes.T + 1e-3 * np.eye(2))
        step = spread @ slopes @ information @ misses
        azimuth, nearness = azimuth + step[0], min(max(nearness + step[1], 0.0), 1 / _NEAREST_M)
    freedom = len(views) - 1
    z_score = (((misses @ information @ misses) / freedom) ** (1 / 3) - 1) / math.sqrt(2 / (9 * freedom))
    parallax_deg = math.degrees(np.ptp(np.angle(sights / ray)))
    if parallax_deg < _MIN_PARALLAX_DEG or nearness >= 1 / _NEAREST_M or spread[1, 1] > (_MAX_ERROR * nearness) ** 2:
        return None, spread, z_score
    point, ranges = places[-1] + ray / nearness, np.abs(sights) / nearness
    rises = ranges * views[:, 5] / level
    weights = views[:, 6] * (level**2 / ranges) ** 2
    height, rise, reach = np.average([views[:, 2] + rises, rises, ranges / level**2], axis=1, weights=weights)
    along, across = -ray / nearness**2, 1j * ray / nearness
    change = np.array([[across.real, along.real], [across.imag, along.imag], [0.0, -rise / nearness]])
    floor = _HEAD_M**2 + (_ODOMETRY_DRIFT * np.abs(np.diff(places)).sum()) ** 2
    covariance = change @ spread @ change.T + np.diag(
        [floor, floor, floor + (math.radians(_ELEVATION_DEG) * reach) ** 2]
    )
    return (float(point.real), float(point.imag), float(height)), covariance, z_score
