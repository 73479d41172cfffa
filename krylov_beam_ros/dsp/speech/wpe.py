"""Dereverberation of every microphone, by weighted prediction error (WPE; Nakatani et al., 2010)."""

from __future__ import annotations

import numpy as np

from ...kernels import packing
from ...kernels.speech import wpe
from ...kernels.speech.sums import BATCH
from .framing import Framing, prediction_taps


class Dereverberator:
    """Predicts each bin from the frames that no longer overlap it by more than half, and subtracts."""

    def __init__(self, framing: Framing, channels: int) -> None:
        self.delay, self.taps = framing.overlap // 2, prediction_taps(channels)
        unknowns, tiles = channels * self.taps, packing.tiles_for(framing.bins)
        packed = unknowns * (unknowns + 1) // 2
        self._bins = np.arange(framing.bins, dtype=np.int64)
        self._period = 2 * BATCH * max(4, unknowns // 4)  # A solve then costs about a third of the sums between two.
        self.filters = packing.zeros(tiles, channels * unknowns)
        self.states = packing.zeros(tiles, wpe.STATE_SIZE, 1)
        self._pasts = packing.zeros(tiles, channels * (self.delay + self.taps + wpe.STRIDE * BATCH))
        sums, self._work = packing.zeros(tiles, packed + channels * unknowns), packing.zeros(1, packed)
        self._arrays = (self._pasts, sums, self.filters, self.states, self._work)
        self._bypassed = False

    def process(self, spectrum: np.ndarray, frame: int, out: np.ndarray, learns: bool = True) -> None:
        """Write the tiles of a (bins, M) spectrum, less its reverberation, to ``out``."""
        if self._bypassed:
            self._pasts[:], self._bypassed = 0, False
        wpe.dereverberate(spectrum, self._bins, frame, self.delay, self._period, learns, *self._arrays, out)

    def bypass(self, spectrum: np.ndarray, out: np.ndarray) -> None:
        """Write the tiles of a (bins, M) spectrum as it is. The filters stay, and the past frames are forgotten."""
        wpe.bypass(spectrum, self._bins, self._work, out)
        self._bypassed = True

    def forget(self, kept: float) -> None:
        """Keep only a share of what was learned, as when the array has turned in the room."""
        self.states[:, : wpe.KEEP + 1] *= kept
