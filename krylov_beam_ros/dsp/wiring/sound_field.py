"""Fits a sound field to measured coherence: a few point sources and a diffuse field, at given microphone positions.

Sources are added greedily by steered response power (SRP; DiBiase, 2000), and their strengths found by non-negative
least squares. A wrong geometry leaves a large residual.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..array.geometry import spread_directions
from ..array.steering import diffuse_field_coherence
from .pair_coherence import Coherence

_MIN_SOURCE_SHARE = 0.01
"""The share of the coherence that a source must explain for another to be sought."""
_RANGES = 3
"""Frequency ranges with separate source strengths. More follow a spectrum better, and excuse more wrong geometry."""
_NEAREST_M = 0.3
"""The nearest source that is modelled."""
_LAGS_PER_RADIAN, _MAX_LAGS = 5, 400
"""The resolution and the half length of the cross-correlation table: accuracy against cost."""
_STENCIL = np.array([(x, y, z) for x in (0, -1, 1) for y in (0, -1, 1) for z in (0, -1, 1)], np.float32)


@dataclass(frozen=True, eq=False)
class SoundField:
    """The sound field that best explains the coherence for one geometry."""

    residual: float
    """The share of the coherence's energy that is left unexplained."""
    directions: np.ndarray
    """(sources, 3) unit vectors, the strongest in rising sound first."""
    diffuse_share: float
    """The diffuse field's share of the coherence that is explained."""
    reverberance: float
    """By how much that share is greater in fading than in rising sound. Many sources without a room give 0."""


@functools.cache
def _sphere(count: int) -> np.ndarray:
    return spread_directions(count).astype(np.float32)


def phasors(phases: np.ndarray) -> np.ndarray:
    """exp(j phases) as complex64, several times as fast as ``np.exp``."""
    result = np.empty(phases.shape, np.complex64)
    result.real, result.imag = np.cos(phases), np.sin(phases)
    return result


class _Scanner:
    """Finds the source that best explains (bands, pairs) coherence, by steered response power."""

    def __init__(self, coherence: Coherence, points: np.ndarray, aperture_m: float) -> None:
        self._pairs, self._points, top = (coherence.firsts, coherence.seconds), points, coherence.wavenumbers[-1]
        self._reach = min(_MAX_LAGS, int(_LAGS_PER_RADIAN * top * aperture_m) + 4)
        self._per_m = np.float32((self._reach - 1) / aperture_m)
        lags_m = np.arange(-self._reach, self._reach + 1, dtype=np.float32) / self._per_m
        self._waves = phasors(-coherence.wavenumbers[:, None] * lags_m)
        self._rows = np.arange(len(coherence.firsts), dtype=np.int32) * len(lags_m)
        self._coarse = _sphere(int(np.clip(4 * (top * aperture_m) ** 2, 100, 1500)) // 50 * 50)
        self._squares = np.sum(points * points, axis=1)
        curved = top * self._squares.max() / 2 / max(_NEAREST_M, aperture_m) > 0.3
        self._most_curvature = curved / max(_NEAREST_M, aperture_m)

    def leads(self, directions: np.ndarray, curvature: float) -> np.ndarray:
        """(G, pairs) metres by which a pair's first microphone is nearer to sources 1 / ``curvature`` away."""
        nearer = directions @ self._points.T
        if curvature:
            nearer = -np.sqrt(np.abs(1 - 2 * curvature * nearer + curvature**2 * self._squares)) / curvature
        return nearer[:, self._pairs[0]] - nearer[:, self._pairs[1]]

    def _powers(self, table: np.ndarray, directions: np.ndarray, curvature: float) -> np.ndarray:
        places = self.leads(directions, curvature) * self._per_m + self._reach
        whole = places.astype(np.int32)
        below = table.take(whole + self._rows)
        return (below + (table.take(whole + self._rows + 1, mode="clip") - below) * (places - whole)).sum(axis=1)

    def best(self, values: np.ndarray, fine: bool) -> tuple[np.ndarray, np.ndarray]:
        """A direction, and its (pairs,) leads."""
        table, curvature = (values.T @ self._waves).real.ravel(), 0.25 * self._most_curvature
        direction = self._coarse[np.argmax(self._powers(table, self._coarse, curvature))]
        for step in np.array([2.0, 0.9, 0.35, 0.15][: 4 if fine else 3]) / math.sqrt(len(self._coarse)):
            if curvature:
                options = [self._most_curvature * share for share in (0.02, 0.1, 0.2, 0.3, 0.45, 0.7, 1.0)]
                curvature = max(options, key=lambda option: self._powers(table, direction[None], option)[0])
            near = direction + float(step) * _STENCIL
            near /= np.linalg.norm(near, axis=1, keepdims=True)
            direction = near[np.argmax(self._powers(table, near, curvature))]
        return direction, self.leads(direction[None], curvature)[0]


def _strengths(parts: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(kinds, bands, parts) non-negative least squares for (bands, parts, pairs) parts, equal within a range."""
    bands, count = parts.shape[:2]
    ranges = (_RANGES * np.sqrt(np.arange(bands) / bands)).astype(int)
    pooling = (ranges == np.arange(_RANGES)[:, None]) * weights[:, None]
    flat = parts.view(np.float32)
    grams = (pooling @ (flat @ flat.swapaxes(1, 2)).reshape(bands, -1)).reshape(-1, _RANGES, count, count)
    matches = pooling @ (flat @ values.view(np.float32)[..., None])[..., 0]
    free = np.ones(matches.shape, bool)
    while True:
        system = grams * (free[..., None] & free[..., None, :]) * (1 + 1e-4 * np.eye(count)) + 1e-6 * np.eye(count)
        strengths = np.linalg.solve(system, (matches * free)[..., None])[..., 0]
        if strengths.min() >= 0:
            # Products inherit this order, and NumPy before 1.23 views no other as complex.
            return strengths[:, ranges].astype(np.float32, order="C")
        free &= strengths > np.minimum(strengths.min(axis=-1, keepdims=True), -1e-30)


def fit_field(coherence: Coherence, positions: np.ndarray, widening: float = 1.0, most_sources: int = 3) -> SoundField:
    """The best field for (M, 3) ``positions`` in metres. The diffuse field sees them scaled by ``widening``."""
    points = (positions - positions.mean(axis=0)).astype(np.float32)
    wavenumbers = coherence.wavenumbers[:, None]
    distances = np.linalg.norm(points[coherence.firsts] - points[coherence.seconds], axis=1)
    scanner = _Scanner(coherence, points, float(distances.max()))

    def find_source(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        direction, leads = scanner.best(values, most_sources == 1)
        return direction, phasors(wavenumbers * leads)

    return fit_sources(
        coherence, diffuse_field_coherence(wavenumbers * distances * widening), find_source, most_sources
    )


def fit_sources(
    coherence: Coherence,
    diffuse: np.ndarray,
    find_source: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    most_sources: int,
) -> SoundField:
    """The best field whose diffuse part has the (bands, pairs) coherence ``diffuse``.

    ``find_source`` takes (bands, pairs) weighted coherence, and gives the best source's (3,) direction and coherence.
    """
    values, weights, energy = coherence.values, coherence.weights, coherence.energy
    parts = np.zeros((len(diffuse), 1 + most_sources, diffuse.shape[1]), np.complex64)
    parts[:, 0] = diffuse
    directions = np.zeros((most_sources, 3))
    strengths, model = np.zeros((*weights.shape, 1), np.float32), np.zeros_like(values)
    residual, count = 1.0, 0
    while count < most_sources and residual > _MIN_SOURCE_SHARE:
        count += 1
        # A new source shifts the earlier ones, which were biased towards it.
        for source in (count, *range(1, count + (count > 1 or most_sources == 1))):
            left = values[0] - model[0]
            if source < strengths.shape[2]:
                left += strengths[0, :, source, None] * parts[:, source]
            directions[source - 1], parts[:, source] = find_source(weights[0, :, None] * left)
            used = np.ascontiguousarray(parts[:, : count + 1])
            strengths = _strengths(used, values, weights)
            model = (strengths[:, :, None] @ used.view(np.float32))[:, :, 0].view(np.complex64)
        unexplained = float(np.sum(weights[..., None] * (values - model).view(np.float32) ** 2))
        before, residual = residual, unexplained / max(energy, 1e-9)
        if before - residual < _MIN_SOURCE_SHARE:
            break
    totals = (weights[0] * coherence.wavenumbers) @ strengths[0] + 1e-9
    order = np.argsort(-totals[1:])
    shares = np.einsum("b,kbp->kp", weights.min(axis=0) + 0.01 * weights[0], strengths) + 1e-9
    rising, fading = (shares[:, 0] / shares.sum(axis=1)).tolist()
    return SoundField(residual, directions[order], (rising + fading) / 2, fading - rising)
