"""Sectors and spatial filters that hide sources, and the phantoms that those would leave elsewhere."""

from __future__ import annotations

import numpy as np

from ..array.directions import DirectionMetric, Vector, in_sectors, masked
from ..array.facing import Cone, in_cones
from ..array.grid import Grid
from .peak import Peak, pairs_around

_SOUNDING = 0.1
"""A sector holds a steady noise if it has this share of the highest steady evidence."""


class Masks:
    """Bins that hear two sounds vote between them. Masked sounds have no tracks that would expose the blend."""

    def __init__(
        self, sectors_deg: tuple[float, ...], cones: tuple[Cone, ...], grid: Grid, nearness: DirectionMetric
    ) -> None:
        self._cones = tuple(cone for cone in cones if not in_cones(grid.directions, [cone]).all())
        self._sectors, self._directions, self._nearness = sectors_deg, grid.directions, nearness
        self.open = ~in_sectors(grid.azimuth_deg, sectors_deg) & in_cones(grid.directions, cones)
        """For each grid point, whether a source may be reported there."""
        inside = [in_sectors(grid.azimuth_deg, pair) for pair in zip(sectors_deg[::2], sectors_deg[1::2])]
        inside += [~in_cones(grid.directions, [cone]) for cone in self._cones]
        self._points = [np.flatnonzero(own) for own in inside if own.any()]
        self._noises: list[Vector] = []

    def hear(self, steady: np.ndarray) -> None:
        """Take the map of steady evidence. Two noises share every bin, so their blend can hide their own peaks."""
        tops, least = (points[steady[points].argmax()] for points in self._points), _SOUNDING * steady.max()
        self._noises = [tuple(self._directions[top].tolist()) for top in tops if steady[top] > least]

    def outside(self, peaks: list[Peak]) -> list[Peak]:
        """Those that are neither masked nor a blend of two masked sounds of their own kind."""
        hidden = [peak for peak in peaks if self._hides(peak.direction)]
        return [peak for peak in peaks if peak not in hidden and not self._is_blend(peak, hidden)]

    def _hides(self, direction: Vector) -> bool:
        return masked(direction, self._sectors) or bool(self._cones and not in_cones(np.array(direction), self._cones))

    def _is_blend(self, peak: Peak, hidden: list[Peak]) -> bool:
        higher = [other.direction for other in hidden if other.steady <= 0.5 and other.height > peak.height]
        return any(pairs_around(peak.direction, self._noises if peak.steady > 0.5 else higher, self._nearness))
