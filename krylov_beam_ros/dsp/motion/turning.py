"""Ego-motion compensation: rotates maps over the scan grid so that they stay fixed in the room."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ...kernels.sources.turning import turn_maps
from ..array.directions import in_sectors
from ..array.grid import Grid
from .rigid import IDENTITY, Quaternion, angle_deg, matrix, product

_NEIGHBOURS = 8
"""The neighbours of each grid point that the resampling uses."""
_MIN_DEG = 2.0
"""Smaller turns are accumulated, because each resampling blurs."""


class MapTurner:
    """Rotates maps over one grid."""

    def __init__(self, grid: Grid) -> None:
        self._points = np.array(grid.directions, np.float64, order="C")
        nearest = cKDTree(self._points).query(self._points, range(2, max(3, min(_NEIGHBOURS, len(grid) - 1) + 2)))[1]
        self._around = np.minimum(nearest, len(grid) - 1).astype(np.int64).ravel()
        self._reach = math.radians(max(2 * grid.step_deg, 10.0))
        self._azimuth_deg, self._pending = grid.azimuth_deg, IDENTITY

    def turn(self, rotation: Quaternion, kept_deg: tuple[float, ...], *all_maps: np.ndarray) -> None:
        """Turn the content of (maps, rows, grid) arrays in place. Their first three rows are a vector.

        What lies in the sectors ``kept_deg`` is ego-noise, and stays where it is.
        """
        self._pending = product(rotation, self._pending)
        if angle_deg(self._pending) >= _MIN_DEG:
            for maps in all_maps:
                kept = maps * in_sectors(self._azimuth_deg, kept_deg)
                turn_maps(self._points, self._around, self._reach, matrix(self._pending), maps - kept, maps)
                maps += kept
            self._pending = IDENTITY
