"""How each microphone compares with the others: its coherence with its neighbours, and its level."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from ...kernels import watch
from ..plan import Plan

UNRELATED, RELATED, CLOSE = 0.45, 0.6, 0.85
"""Magnitude coherences: under the first a channel shares nothing, and over the last nearly everything."""

_MOST_BINS, _NEIGHBOURS = 48, 3
"""More of either steady the estimate, and cost time."""
_KEPT, _CHANCE = 0.85, 0.25
"""The forgetting factor for each frame, and the coherence that unrelated channels then have."""
_MOST_FRAMES = 10
"""Over which levels are averaged: steadiness against following a talker who moves."""
_ALIKE = 0.9
"""The correlation over which two envelopes match. Less excuses more distant microphones, and more noisy ones."""
_EVEN_DB, _STEP_DB, _MOST_DB = 1.5, 0.5, 30.0
"""Level differences are ignored under the first, rounded to the second so that steering is seldom rebuilt, and
limited to the third."""


def _is_outlier(coherence: Any, best: Any) -> Any:
    return ((coherence < RELATED) & (best > CLOSE)) | ((coherence < 0.5 * best) & (best > RELATED))


class ChannelCoherence:
    """Uses one frame in each period of the monitor, in some of the bins under the aliasing limit."""

    def __init__(self, plan: Plan) -> None:
        m, bins = plan.array.size, plan.clear_bins
        self._bins = np.ascontiguousarray(bins[:: -(-len(bins) // _MOST_BINS)])
        self.neighbours = np.ascontiguousarray(np.argsort(plan.array.distances, kind="stable")[:, 1 : 1 + _NEIGHBOURS])
        self._crosses = np.zeros((self.neighbours.size, len(self._bins)), np.complex64)
        self._totals = np.zeros(self.neighbours.size, np.float32)
        # Levels are forgotten with the window, as everything that shapes the beams is.
        frames = plan.settings.window * plan.hop_size // plan.fft_size
        self._energies = np.zeros((max(2, min(frames, _MOST_FRAMES)), m), np.float32)
        self._count, self._pairs, self._summed = 0, self.neighbours.ravel(), np.zeros(m, np.float32)
        self.coherence = np.ones(m, np.float32)
        """(M,) each microphone's coherence with the best of its neighbours, 0 to 1."""
        self.has_outlier = False
        """Whether some microphones are coherent while another is much less so."""

    def process(self, spectrum: np.ndarray, weight: float) -> None:
        """Add an (all bins, M) STFT frame with a ``weight`` from 0 to 1."""
        energies, self._count = self._energies[self._count % len(self._energies)], self._count + 1
        state = (self._crosses, self._totals, energies, self.coherence)
        least = watch.cohere(spectrum, self._bins, self._pairs, weight, _KEPT, *state)
        self.has_outlier = least < RELATED and bool(_is_outlier(least, self.coherence.max()))

    @property
    def best_nearby(self) -> np.ndarray:
        """For each microphone, the highest coherence that one of its neighbours has."""
        return self.coherence[self.neighbours].max(axis=1)

    @property
    def incoherent(self) -> np.ndarray:
        """(M,) which microphones are incoherent while their neighbours are coherent."""
        return (self.coherence < UNRELATED) & _is_outlier(self.coherence, self.best_nearby)

    def shares_envelope(self, i: int) -> bool:
        """Whether microphone ``i`` has a neighbour's envelope, as distant ones do without being coherent."""
        levels_db = 10 * np.log10(self._energies[: self._count, [i, *self.neighbours[i]]] + 1e-30)
        envelope, *others = (levels_db - levels_db.mean(axis=0)).T
        return any(envelope @ other > _ALIKE * np.linalg.norm(envelope) * np.linalg.norm(other) for other in others)

    def levels(self, faulty: Collection[int]) -> np.ndarray | None:
        """(M,) each microphone's recent amplitude relative to the median, or None if all are alike.

        Adaptive weights take a talker who is too faint on one microphone for an interferer, and cancel it.
        """
        energies = self._summed
        watch.add_rows(self._energies, energies)
        ordered = sorted((np.delete(energies, list(faulty)) if faulty else energies).tolist())
        middle, even = ordered[len(ordered) // 2], 10 ** (_EVEN_DB / 10)
        alike = ordered[0] * even > middle and ordered[-1] < middle * even
        if middle < 1e-25 or (alike and not self.has_outlier):
            return None
        excess_db = np.clip(10 * (np.log10(energies + 1e-30) - np.log10(middle)), -_MOST_DB, _MOST_DB)
        # Self-noise is taken off an excess of level, but lowers a level further only if it is most of the channel.
        best = self.best_nearby
        shared, most = (np.maximum(each**2 - _CHANCE**2, 1e-3) for each in (self.coherence, best))
        pure_db = excess_db + np.minimum(10 * np.log10(shared / most), 0)
        excess_db = np.where(_is_outlier(self.coherence, best), pure_db, np.maximum(pure_db, np.minimum(excess_db, 0)))
        counts = np.abs(excess_db) > _EVEN_DB
        counts[list(faulty)] = False
        if not counts.any():
            return None
        return (10 ** (np.round(excess_db / _STEP_DB) * counts * _STEP_DB / 20)).astype(np.float32)
