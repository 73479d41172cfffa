"""Proposes assignments of microphones to positions, by local search on the pairs' spacings and TDOAs."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .spacing import PairSpacing

_SYMMETRIC = 0.03
"""Distances that agree within this share of the aperture count as equal."""
_USUAL_RESIDUAL = 0.02
"""The share of the leads' squares that a plane wave leaves with the right order, from reflections and curvature."""
_MAX_SYMMETRIES = 200
"""Bounds the cost for very regular arrays."""


def symmetries(positions: np.ndarray) -> np.ndarray:
    """(n, M) the orders that only rotate or mirror (M, 3) positions, and so fit alike. The first is the identity."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    slack = min(_SYMMETRIC * distances.max(), 0.3 * np.sort(distances, axis=1)[:, 1].min())
    orders = np.zeros((1, 0), int)
    for i in range(len(positions)):
        rows, places = np.nonzero((np.abs(distances[orders] - distances[:i, i, None]) <= slack).all(axis=1))
        orders = np.column_stack([orders[rows], places])
        orders = orders[np.argsort((orders != np.arange(i + 1)).sum(axis=1), kind="stable")[: 10 * _MAX_SYMMETRIES]]
    return orders[:_MAX_SYMMETRIES]


def plane_wave(spacing: PairSpacing, baselines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares slowness (..., 3) for (..., pairs, 3) baselines in metres, and the relative residual (...).

    It points to the talker. Its length is 1 for a solid array of the right size, and at most 1 for a flat one.
    """
    bound = max(5 * float(np.median(np.abs(spacing.leads_m))), 2 * float(np.abs(baselines).max()))
    leads, across = np.clip(spacing.leads_m, -bound, bound), baselines.swapaxes(-1, -2)
    normal, matches = across @ baselines, across @ leads
    size = np.trace(normal, axis1=-2, axis2=-1)
    vector = np.linalg.solve(normal + 1e-3 * size[..., None, None] * np.eye(3), matches[..., None])[..., 0]
    energy = float(leads @ leads)
    return vector, np.maximum(energy - np.sum(vector * matches, axis=-1), 0) / (energy + 0.01 * size)


class OrderSearch:
    """In an order, entry i is the index of the position at which microphone i sits."""

    def __init__(
        self, positions: np.ndarray, pairs: tuple[np.ndarray, np.ndarray], spacings: Sequence[PairSpacing]
    ) -> None:
        self._positions, self._pairs, self._spacings = positions, pairs, spacings
        self._distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
        firsts, seconds = np.triu_indices(len(positions), 1)
        self._swaps = np.tile(np.arange(len(positions)), (len(firsts), 1))
        rows = np.arange(len(firsts))
        self._swaps[rows, firsts], self._swaps[rows, seconds] = seconds, firsts

    def costs(self, orders: np.ndarray) -> np.ndarray:
        """(n,) for (n, M) orders: the logarithm of how badly spacings and leads fit."""
        firsts, seconds = (orders[:, each] for each in self._pairs)
        distances, baselines = self._distances[firsts, seconds], self._positions[firsts] - self._positions[seconds]
        total = sum(
            np.log(spacing.residual(distances)) + 0.5 * np.log(plane_wave(spacing, baselines)[1] + _USUAL_RESIDUAL)
            for spacing in self._spacings
        )
        return np.asarray(total) / len(self._spacings)

    def _descend(self, order: np.ndarray) -> tuple[float, np.ndarray]:
        cost = float(self.costs(order[None])[0])
        while True:
            costs = self.costs(order[self._swaps])
            if not costs.min() < cost - 1e-3:
                return cost, order
            cost, order = float(costs.min()), order[self._swaps[np.argmin(costs)]]

    def _scrambles(self) -> list[tuple[float, np.ndarray]]:
        """The best of all orders, or for more microphones of descents from random ones."""
        m, random = len(self._positions), np.random.default_rng(0)
        if m > 6:
            return sorted((self._descend(random.permutation(m)) for _ in range(24)), key=lambda end: end[0])[:3]
        orders = np.array(list(itertools.permutations(range(m))))
        costs = self.costs(orders)
        return [(costs[index], orders[index]) for index in np.argsort(costs)[:12]]

    def candidates(self, gain: float, scrambled: bool) -> Iterator[np.ndarray]:
        """The few best orders that cost at least ``gain`` less than the given one; none is a symmetry of another."""
        given = np.arange(len(self._positions))
        costs = self.costs(np.vstack([self._swaps, given]))
        bound = costs[-1] - gain
        if not (scrambled or costs[:-1].min() < bound):
            return
        alike = symmetries(self._positions)
        singles = [(costs[index], self._swaps[index]) for index in np.argsort(costs[:-1])[:5]]
        seen = {tuple(order) for order in alike}
        for cost, order in (*singles, self._descend(given), *(self._scrambles() if scrambled else ())):
            if cost < bound and tuple(order) not in seen:
                same = alike[:, order]
                seen.update(map(tuple, same))
                yield same[np.argmin((same != given).sum(axis=1))]
