"""Detects clipped frames, so that the adaptive filters do not learn from them.

Clipping is not linear, so it fits no spatial model, and it is so loud that it would dominate the statistics for long.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.speech.samples import reaches

_CLIPPING_LEVEL = 0.98
"""As a share of full scale. Lower also catches clipping that a resampler has rounded, but skips more loud speech."""
_MEMORY_FRAMES = 300
"""Over which the share of clipped frames is averaged. More delays adaptation to a stream that always clips."""


class OverloadWatch:
    """Holds adaptation for ``reach_frames`` after clipping, unless the stream clips more often than not.

    ``full_scale`` is the level at which the microphones clip: one for all, or the (M,) ``MicArray.full_scale``.
    """

    def __init__(self, hop_size: int, reach_frames: int, full_scale: ArrayLike = 1.0) -> None:
        self._hop_size, self._reach_frames = hop_size, reach_frames
        self._limits = _CLIPPING_LEVEL * np.array(full_scale, np.float32, ndmin=1)
        self._frames_left, self._clipped_share = 0, 0.0

    def usable(self, history: np.ndarray, end: int) -> bool:
        """Whether to adapt to the frame that ends before sample ``end`` of the (samples, M) ring ``history``."""
        if len(self._limits) != history.shape[1]:
            self._limits = np.resize(self._limits, history.shape[1])
        clipped = reaches(history, end - self._hop_size, self._hop_size, self._limits)
        if not (clipped or self._clipped_share):
            return True
        self._frames_left = self._reach_frames if clipped else max(0, self._frames_left - 1)
        self._clipped_share += ((self._frames_left > 0) - self._clipped_share) / _MEMORY_FRAMES
        return not self._frames_left or self._clipped_share > 0.5
