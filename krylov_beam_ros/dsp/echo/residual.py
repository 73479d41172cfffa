"""Estimates the echo that the filter leaves, so that later stages do not take it for a talker."""

from __future__ import annotations

import math

import numpy as np

from ...kernels.echo import residual
from ..plan import Plan
from .kalman import EchoFilter

_BAND_HZ = (200.0, 4000.0)
_QUICK_S = 0.03
"""The decay time of the echo's power. Longer covers a rattle's ringing, and hides a talker between syllables."""
_SLOW_S = 0.25
"""The time constant of the reverberation beyond the filter."""
_LEARNING_S = 0.16
"""The time constant of the leakage factors. Shorter fits a loudspeaker sooner, and a talker too."""
_CHANGED_COHERENCE = 0.4
"""A lower coherence of error and echo catches smaller changes of the echo path, and cuts into a talker by chance."""
_CHANGED_S = 0.06
"""All bins count as echo for so long after that, until the filter has raised its variance."""
_VANISHED = 0.7
"""Microphones under this share of the estimate's amplitude have lost the echo, to a mute or a noise gate. That is no
change of its path, and what remains may be a talker."""
_FIRST_LEAKS = (1.0, 3e-3, 1e-3, 1e-3)
"""Initial leakage factors, typical of a poor loudspeaker. Higher ones hide a talker for longer in the first reply."""


class Residual:
    """Works on the engine's own spectrum of the cancelled microphones."""

    def __init__(self, plan: Plan, echo: EchoFilter) -> None:
        self._echo, emphasis = echo, echo.emphasis
        size, hop = plan.fft_size, plan.hop_size
        bins = np.arange(size // 2 + 1)
        self._places = np.rint(bins * 2 * hop / size).astype(np.int64)
        # From a pre-emphasised, unscaled transform of one hop to the engine's.
        self._units = (2 / (size * hop) / np.abs(1 - emphasis * np.exp(-2j * np.pi * bins / size)) ** 2).astype(
            np.float32
        )
        low, high = np.searchsorted(bins * plan.sample_rate / size, _BAND_HZ)
        self._band = np.array((low, high) if low < high else (0, len(bins)), np.int64)
        self.band = slice(*self._band)
        """The bins where speech is strong."""
        quick_s = max(_QUICK_S, size / plan.sample_rate)
        kept = np.exp(-hop / plan.sample_rate / np.array([quick_s, _SLOW_S, _LEARNING_S]))
        self._rates = np.array([kept[0], kept[1], min(1 - kept[2], 0.3)], np.float32)
        self._causes = np.zeros((len(bins), residual.CAUSES), np.float32)
        self._leaks = np.tile(np.array(_FIRST_LEAKS, np.float32), (len(bins), 1))
        self._floors = np.zeros(len(bins), np.float32)
        self._compared = tuple(self._places[np.minimum(self._band, len(bins) - 1)].tolist())
        self._all_echo_hops, self._frame_s, self._hop_s = 0, size / plan.sample_rate, hop / plan.sample_rate
        self.shares = np.zeros(len(bins), np.float32)

    def process(self, spectrum: np.ndarray, says: np.ndarray) -> float:
        """Fill ``shares`` for a (bins, M) frame. Returns the share of the speech band."""
        echo, fixed = self._echo, (self._places, self._units, self._band, self._rates)
        share = residual.estimate_shares(
            spectrum, says, echo.powers, *fixed, self._causes, self._leaks, self._floors, self.shares
        )
        residual.mask_loudspeaker_bins(
            spectrum, says, echo.weights, echo.channels, self._places, self._causes, self.shares
        )
        if residual.echo_coherence(echo.errors, says, *self._compared) > _CHANGED_COHERENCE:
            errors, estimates = np.hsplit(echo.errors[slice(*self._compared)], 2)
            if np.linalg.norm(errors + estimates) > _VANISHED * np.linalg.norm(estimates):
                self.assume_all_echo(_CHANGED_S)
        if self._all_echo_hops:
            self._all_echo_hops -= 1
            self.shares[:] = share = 1.0
        return float(share)

    def assume_all_echo(self, lasting_s: float) -> None:
        """Treat every bin as echo for ``lasting_s``, while the filter's variance underestimates its error."""
        self._all_echo_hops = max(self._all_echo_hops, math.ceil((self._frame_s + lasting_s) / self._hop_s))
