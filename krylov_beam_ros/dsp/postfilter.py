"""A time-frequency mask after the beams."""

from __future__ import annotations

import math

import numpy as np

from .steering import Propagation

_MEMORY_S = 0.02
_FLOOR = 0.1


class Postfilter:
    """Turns each beam down, bin by bin, where another beam is louder."""

    def __init__(self, hop_s: float) -> None:
        self._keep = np.float32(math.exp(-hop_s / _MEMORY_S))
        self._levels = np.zeros((0, 0), np.float32)

    def aim(self, propagation: Propagation, directions: np.ndarray, channels: list[int]) -> None:
        """Tell of the beams' (beams, 3) directions."""
        self._directions = directions

    def apply(self, spectrum: np.ndarray, beams: np.ndarray) -> None:
        """Mask (beams, bins) in place."""
        power = beams.real**2 + beams.imag**2
        self._levels = power + self._keep * self._levels if self._levels.shape == power.shape else power
        beams *= np.maximum(self._levels / (self._levels.sum(axis=0) + 1e-35), _FLOOR)
