"""Narrowband snapshots of the paper's scene, many trials side by side. The sensor noise has unit power."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import paper
from .scene import amplitude, generator

CHUNK = 100
PLACES = np.vstack([paper.response(paper.FLANKS_DEG), np.zeros(paper.CHANNELS)]).astype(np.complex64)
"""The response to an interferer at each place. The last row, place -1, is that to an absent one."""


@dataclass(frozen=True, eq=False)
class Chunk:
    """n consecutive snapshots of B trials."""

    start: int
    snapshots: np.ndarray
    """(n, B, M) complex64."""
    target: np.ndarray
    """(n, B) what a perfect beam would give."""
    places: np.ndarray
    """(n, B, interferers) rows of ``PLACES``."""


@dataclass(frozen=True)
class Trials:
    """Some trials of one seed. A trial is the same whichever others run beside it."""

    numbers: range
    snapshots: int = paper.SNAPSHOTS
    seed: int = 0
    inr_db: float = paper.INR_DB

    def chunks(self) -> Iterator[Chunk]:
        """The trials from their beginning."""
        schedules = [paper.Schedule(self.seed, trial) for trial in self.numbers]
        randoms = [generator(self.seed, 3, trial) for trial in self.numbers]
        for start in range(0, self.snapshots, CHUNK):
            count = min(CHUNK, self.snapshots - start)
            shape = (count, 2 * (paper.CHANNELS + 1 + paper.INTERFERERS))
            draws = np.stack([random.standard_normal(shape, np.float32) for random in randoms], axis=1)
            sounds = (draws * np.float32(0.5**0.5)).view(np.complex64)
            places = np.stack([schedule.places(start, count) for schedule in schedules], axis=1)
            target = amplitude(paper.SNR_DB) * sounds[..., 0]
            snapshots = sounds[..., -paper.CHANNELS :] + target[..., None]
            for slot in range(paper.INTERFERERS):
                snapshots += amplitude(self.inr_db) * sounds[..., 1 + slot, None] * PLACES[places[..., slot]]
            yield Chunk(start, snapshots, target, places)

    def covariance(self, places: np.ndarray) -> np.ndarray:
        """The true (..., M, M) covariance, target included, with interferers at (..., interferers) places."""
        arrivals = amplitude(self.inr_db) * PLACES[places].astype(complex)
        return arrivals.swapaxes(-1, -2) @ arrivals.conj() + amplitude(paper.SNR_DB) ** 2 + np.eye(paper.CHANNELS)

    def sinr(self, chunk: Chunk, weights: np.ndarray) -> np.ndarray:
        """(n, B) output SINR of (n, B, M) weights under the true statistics."""
        leaks = np.einsum("nbim,nbm->nbi", PLACES[chunk.places], weights.conj())
        unwanted = energy(weights) + amplitude(self.inr_db) ** 2 * energy(leaks)
        return amplitude(paper.SNR_DB) ** 2 * np.abs(weights.sum(axis=-1)) ** 2 / unwanted


def energy(vectors: np.ndarray) -> np.ndarray:
    """The squared norm along the last axis, summed in float64."""
    parts = np.ascontiguousarray(vectors).view(vectors.real.dtype)
    return np.einsum("...m,...m->...", parts, parts, dtype=np.float64)
