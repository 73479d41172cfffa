"""The latest dereverberated frames, from which a sound is beamformed once its direction is known."""

from __future__ import annotations

import math

import numpy as np

from ...kernels import packing
from ...kernels.speech.sums import BATCH
from .framing import LOOKBACK_FRAMES, Framing

WAIT_FRAMES = 8
"""Frames for which a new talker's class adapts before the held frames are beamformed."""


class HeldFrames:
    """The latest dereverberated frames."""

    def __init__(self, framing: Framing, microphones: int, first_frame: int) -> None:
        count, tiles = BATCH * math.ceil((LOOKBACK_FRAMES + WAIT_FRAMES + 2) / BATCH), packing.tiles_for(framing.bins)
        self.tiles = packing.zeros(count * tiles, microphones)
        """Those of all the frames. Frame i is in place i modulo their number."""
        self._frames, self._batches = np.split(self.tiles, count), np.split(self.tiles, count // BATCH)
        self._echoes = [0.0] * count
        self.first_frame, self.newest = first_frame, first_frame - 1

    @property
    def oldest(self) -> int:
        """The first frame that is still held."""
        return max(self.first_frame, self.newest + 1 - len(self._frames))

    def place(self, frame: int, echo: float = 0.0) -> np.ndarray:
        """The tiles to write a frame to. ``echo`` is returned with them by indexing, and the engine leaves it at 0."""
        self._echoes[frame % len(self._frames)], self.newest = echo, frame
        return self._frames[frame % len(self._frames)]

    def batch(self, first: int) -> np.ndarray:
        """The tiles of ``BATCH`` frames, one after the other, from a multiple of that on."""
        return self._batches[first % len(self._frames) // BATCH]

    def __getitem__(self, frame: int) -> tuple[np.ndarray, float]:
        return self._frames[frame % len(self._frames)], self._echoes[frame % len(self._frames)]
