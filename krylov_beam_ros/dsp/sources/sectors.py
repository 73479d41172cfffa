"""Masked sectors and spatial filters: they withhold peaks, and the phantoms that masked sources leave between them."""

from __future__ import annotations

import numpy as np

from ..array.directions import DirectionMetric, Vector, in_sectors, masked
from ..array.facing import Cone, in_cones
from ..array.grid import Grid
from .peak import Peak, pairs_around

_NOISY = 0.1
"""A sector holds a noise if it has this share of the highest stationary votes. Lower hides more real peaks."""


class Masks:
    """Masked sources have no tracks, so the tracker cannot tell that a peak between two of them is a phantom."""

    def __init__(
        self, sectors_deg: tuple[float, ...], cones: tuple[Cone, ...], grid: Grid, nearness: DirectionMetric
    ) -> None:
        self._cones = tuple(cone for cone in cones if not in_cones(grid.directions, [cone]).all())
        self._sectors, self._directions, self._nearness = sectors_deg, grid.directions, nearness
        self.open = ~in_sectors(grid.azimuth_deg, sectors_deg) & in_cones(grid.directions, cones)
        """For each grid point, whether a source may be reported there."""
        inside = [in_sectors(grid.azimuth_deg, pair) for pair in zip(sectors_deg[::2], sectors_deg[1::2])]
        inside += [~in_cones(grid.directions, [cone]) for cone in self._cones]
        self._points = [np.flatnonzero(sector) for sector in inside if sector.any()]
        self._noises: list[Vector] = []

    def find_noises(self, steady: np.ndarray) -> None:
        """Find the top of each sector in the (G,) stationary votes. A phantom can hide the peaks of two noises."""
        tops, least = (points[steady[points].argmax()] for points in self._points), _NOISY * steady.max()
        self._noises = [tuple(self._directions[top].tolist()) for top in tops if steady[top] > least]

    def outside(self, peaks: list[Peak]) -> list[Peak]:
        """The peaks that are neither masked nor a phantom of two masked sounds that are as stationary as they."""
        hidden = [peak for peak in peaks if self._hides(peak.direction)]
        return [peak for peak in peaks if peak not in hidden and not self._is_phantom(peak, hidden)]

    def _hides(self, direction: Vector) -> bool:
        return masked(direction, self._sectors) or bool(self._cones and not in_cones(np.array(direction), self._cones))

    def _is_phantom(self, peak: Peak, hidden: list[Peak]) -> bool:
        higher = [other.direction for other in hidden if not other.is_steady and other.height > peak.height]
        return any(pairs_around(peak.direction, self._noises if peak.is_steady else higher, self._nearness))
