"""The spatial covariance matrix (SCM) of stationary noise, such as a fan's, and the whitening of the votes by it."""

from __future__ import annotations

import math

import numpy as np

from ...kernels import packing
from ...kernels.sources import noise_whitening

_CYCLE, _FIRST_CYCLE = 16, 4
"""Batches in which every bin's SCM is inverted once: a second, and less after a change. Shorter costs CPU time."""


class NoiseWhitener:
    """Estimates the noise SCM of each voting bin. The kernels' module ``bin_doa`` describes the arrays.

    ``diffuse`` is each tile's packed diffuse coherence. The second half of ``gains`` is kept up to date here.
    """

    def __init__(self, diffuse: np.ndarray, steering: np.ndarray, twins: np.ndarray, gains: np.ndarray) -> None:
        self._diffuse, self._steering, self._twins, self._gains = diffuse, steering, twins, gains
        m = steering.shape[1] // len(twins)
        self._work = packing.zeros(1, m * (m + 2))
        self.reset()

    def reset(self) -> None:
        """Forget the noise."""
        tiles, size = self._diffuse.shape[:2]
        self._scms, self._inverses = packing.zeros(tiles, size), packing.zeros(tiles, size)
        self._state = packing.zeros(tiles, noise_whitening.STATE_SIZE, 1)
        self._due, self._next, self._urgent, self._whitens = 0.0, 0, 2 * tiles, False

    def whiten(self, wanted: bool) -> None:
        """Switch the whitening. Only directional noise is worth it: for any other, the diffuse model is better."""
        if wanted != self._whitens:
            self._whitens, self._urgent = wanted, 2 * len(self._scms)

    def process(
        self, frame: int, recent: np.ndarray, levels: np.ndarray, probes: np.ndarray, ballots: np.ndarray
    ) -> float:
        """Update the SCMs by a frame that ``bin_doa.prepare`` has taken, and whiten the bins that noise dominates.

        Returns how many bins stand out of diffuse noise. That is infinity beside directional noise, under which the
        beams find far fainter sounds than this does, and for an array that is too large to have the SCMs.
        """
        state = (self._inverses, self._scms, self._state, self._work)
        count: float = noise_whitening.separate(frame, recent, levels, *state, probes, ballots)
        return count if len(self._scms) and not self._whitens else math.inf

    def refresh(self) -> None:
        """Invert the SCMs of the next few bins. Call it between batches, once their votes are counted."""
        tiles = len(self._scms)
        self._due += tiles / (_FIRST_CYCLE if self._urgent else _CYCLE)
        while self._due >= 1:
            given = (self._whitens, self._scms, self._diffuse, self._steering, self._twins)
            noise_whitening.refresh(self._next, *given, self._work, self._state, self._inverses, self._gains)
            self._due, self._next = self._due - 1, (self._next + 1) % tiles
            self._urgent = max(0, self._urgent - 1)
