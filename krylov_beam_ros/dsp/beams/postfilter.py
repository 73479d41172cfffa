"""A time-frequency mask after the beams."""

from __future__ import annotations

import math

import numpy as np

_MEMORY_S = 0.02
_FLOOR = 0.1
_SAME_SOURCE_DEG = 12.0
_REJECTED_SHARE = 0.3


class Postfilter:
    """Scales each bin of a beam by the beam's share of the sound there.

    Its rivals are the beams that point elsewhere. With none, its rival is the microphones' power that it rejected.
    """

    def __init__(self, hop_s: float) -> None:
        self._kept = np.float32(math.exp(-hop_s / _MEMORY_S))
        self._levels = self._rivals = self._alone = np.zeros((0, 0), np.float32)

    def aim(self, directions: np.ndarray) -> None:
        """Take the beams' (beams, 3) directions."""
        self._rivals = (directions @ directions.T < math.cos(math.radians(_SAME_SOURCE_DEG))).astype(np.float32)
        self._alone = np.float32(_REJECTED_SHARE) * ~self._rivals.any(axis=1, keepdims=True)

    def apply(self, spectrum: np.ndarray, beams: np.ndarray) -> None:
        """Mask (beams, bins) in place, given the microphones' (bins, M) spectrum."""
        parts = spectrum.view(np.float32)
        power = np.vstack([beams.real**2 + beams.imag**2, np.einsum("bi,bi->b", parts, parts) / spectrum.shape[1]])
        self._levels = (
            power + np.float32(1e-30) + (self._kept * self._levels if self._levels.shape == power.shape else 0)
        )
        powers, microphones = self._levels[:-1], self._levels[-1]
        others = self._rivals @ powers + self._alone * np.maximum(microphones - powers, 0)
        beams *= np.maximum(powers / (powers + others), _FLOOR)
