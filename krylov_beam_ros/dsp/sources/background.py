"""The steady background of each voting bin, such as a fan's noise: its SCM, and the whitening by it."""

from __future__ import annotations

import numpy as np

from ...kernels import packing
from ...kernels.sources import background

_CYCLE = 16
"""Batches in which every bin's whitening is renewed: a second. Shorter follows a change sooner, and costs CPU."""


class Background:
    """``diffuse`` is each tile's packed coherence; ``gains`` has a second half, for this to keep up to date."""

    def __init__(self, diffuse: np.ndarray, steering: np.ndarray, twins: np.ndarray, gains: np.ndarray) -> None:
        self._diffuse, self._steering, self._twins, self._gains = diffuse, steering, twins, gains
        m = steering.shape[1] // len(twins)
        self._work = packing.zeros(1, m * (m + 2))
        self.reset()

    def reset(self) -> None:
        """Forget the background."""
        tiles, size = self._diffuse.shape[:2]
        self._scms, self._inverses = packing.zeros(tiles, size), packing.zeros(tiles, size)
        self._state = packing.zeros(tiles, background.STATE_SIZE, 1)
        self._due, self._next, self._whitens = 0.0, 0, False

    def whiten(self, wanted: bool) -> None:
        """Only a background with a direction is worth it: an estimate of any other is worse than the diffuse model."""
        self._whitens = wanted

    def separate(
        self, frame: int, recent: np.ndarray, levels: np.ndarray, probes: np.ndarray, ballots: np.ndarray
    ) -> None:
        """Learn from a frame that ``votes.listen`` has taken, and whiten the ballots that the background drowns."""
        background.separate(frame, recent, levels, self._inverses, self._scms, self._state, self._work, probes, ballots)

    def refresh(self) -> None:
        """Renew the whitening of the next few bins. Call it between batches, once their votes are counted."""
        tiles = len(self._scms)
        self._due += tiles / _CYCLE
        while self._due >= 1:
            given = (self._whitens, self._scms, self._diffuse, self._steering, self._twins)
            background.refresh(self._next, *given, self._work, self._state, self._inverses, self._gains)
            self._due, self._next = self._due - 1, (self._next + 1) % tiles
