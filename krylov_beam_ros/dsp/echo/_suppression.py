"""Residual echo suppression for the continuous outputs: a broadband gain that falls while only the robot talks.

Utterances are not suppressed, because a recogniser does better on residual echo than on a gain that moves.
"""

from __future__ import annotations

import math

import numpy as np

_LEAST_GAIN = 0.05
"""Lower hides the robot better, and also a talker who is taken for echo."""
_ECHO_SHARE = 0.35
"""A hop with more residual echo is suppressed, unless a talker has sounded lately. Lower cuts into faint talkers."""
_OVER_NOISE = 6.0
"""Unexplained power this far over the noise floor is a talker's. Lower keeps fainter talkers, and more echo."""
_NOISE_RISE_S = 1.0
"""The time constant of that floor's rise. Shorter takes a long vowel for noise."""
_HOLD_S = 0.3
"""The gain stays at 1 for so long after a talker's sound. Longer keeps the ends of words, and more echo."""


class Suppressor:
    """Gives a gain for each hop. The outputs lag the microphones, so it rises before a talker's first sound."""

    def __init__(self, hop_s: float) -> None:
        self._hop_s, self._floor, self._hold_s = hop_s, math.inf, 0.0

    def process(self, residual_share: float, power: float) -> float:
        """The gain for a hop's share of residual echo and its power after cancelling."""
        self._floor = min(self._floor * math.exp(self._hop_s / _NOISE_RISE_S), power or math.inf)
        is_echo = residual_share > _ECHO_SHARE
        self._hold_s = _HOLD_S if not is_echo and power > _OVER_NOISE * self._floor else self._hold_s - self._hop_s
        return _LEAST_GAIN if is_echo and self._hold_s <= 0 else 1.0


class GainRamp:
    """Applies a gain that changes from block to block, without a click."""

    def __init__(self) -> None:
        self._gain = 1.0

    def process(self, samples: np.ndarray, gain: float) -> None:
        """Scale (n, channels) samples in place, reaching ``gain`` at their end."""
        if gain != 1 or self._gain != 1:
            samples *= np.linspace(self._gain, gain, len(samples), dtype=np.float32)[:, None]
            self._gain = gain
