"""How far the playback reference explains a sound, whatever the state of the adaptive filter.

Residual echo keeps the harmonics of what was played, even where distortion or a wrong filter has spoilt its waveform.
So the fine structure of the two log spectra is correlated, frame by frame. Where a rattle has spoilt those too, the
temporal envelopes remain.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..fourier import rfft
from ..results import VOICE_RATE
from ..ring import COARSE, Ring

_RATE, _FRAME, _HOP = 8000, 512, 128
_HOP_S = _HOP / _RATE
_BINS = slice(8, 212)
"""The band of voiced speech, in bins of 15.6 Hz."""
_ENVELOPE_BINS = 21
"""The spectral envelope is the mean of so many bins, which must span a pitch."""
_BAND_STARTS = (8, 25, 45, 75, 115, 160)
"""The bands of the temporal envelopes, within ``_BINS``."""
_COMPRESSION = 0.3
"""The exponent of their powers. At 1 the loudest syllable would decide alone."""
_REVERBERATION = 0.5
"""The share of a frame's power that a room adds to the next."""
_CHANCE = 0.17
"""The harmonic correlation that long stretches of unrelated speech reach, and the unit of ``harmonic_correlation``."""
_CHANCE_BRIEF = (0.07, 0.27)
"""What a sound of up to ``_BRIEF_S`` adds to that, at one delay and at the best of a range."""
_BRIEF_S = 0.4


def _powers(samples: np.ndarray, factor: int) -> np.ndarray:
    """(frames, bins) of (n,) samples at ``factor`` times ``_RATE``. Frame k is centred on k hops."""
    frames = sliding_window_view(np.pad(samples, factor * _FRAME // 2), factor * _FRAME)[:: factor * _HOP]
    return np.abs(rfft(frames * np.hanning(factor * _FRAME).astype(np.float32), 1)[:, _BINS]) ** 2


def _fine_structure(powers: np.ndarray) -> np.ndarray:
    """Each frame's log spectrum less its envelope, at unit norm, with the louder bins counting for more."""
    levels = np.log(powers + 1e-4 * powers.max() / len(powers.T) + 1e-35)
    sums = np.cumsum(np.pad(levels, ((0, 0), (_ENVELOPE_BINS // 2 + 1, _ENVELOPE_BINS // 2)), "edge"), axis=1)
    envelopes = (sums[:, _ENVELOPE_BINS:] - sums[:, :-_ENVELOPE_BINS]) / _ENVELOPE_BINS
    fine = np.maximum(levels - envelopes, -1.5) * np.exp(0.15 * (envelopes - envelopes.max(axis=1, keepdims=True)))
    fine -= fine.mean(axis=1, keepdims=True)
    return fine / (np.linalg.norm(fine, axis=1, keepdims=True) + 1e-2)


def _envelopes(powers: np.ndarray) -> np.ndarray:
    """(frames, bands) compressed band powers less their means, at unit norm together."""
    bands = np.add.reduceat(powers.astype(np.float64), _BAND_STARTS, axis=1) + 1e-30
    levels = (bands / bands.mean(axis=0)) ** _COMPRESSION
    levels -= levels.mean(axis=0)
    return np.asarray(levels / (np.linalg.norm(levels) + 1e-6))


def _played_powers(reference: Ring, start_s: float, frames: int) -> np.ndarray:
    """(frames, bins) of the reference from a time on, as a room would prolong it."""
    played = np.empty((frames * _HOP, reference.channels), np.float32)
    reference.read(start_s, _RATE, COARSE, played)
    powers = np.sum([_powers(channel, 1) for channel in played.T], axis=0)[:frames]
    for frame in range(1, frames):
        powers[frame] += _REVERBERATION * powers[frame - 1]
    return np.asarray(powers)


class Sound:
    """(n,) samples at 16 kHz from a time of the stream on. Its frames count by their magnitude over its noise."""

    def __init__(self, samples: np.ndarray, start_s: float) -> None:
        powers = _powers(samples, VOICE_RATE // _RATE)
        self._start_s, self._fine, self._envelopes = start_s, _fine_structure(powers), _envelopes(powers)
        magnitudes = np.sqrt(powers.sum(axis=1))
        weights = np.maximum(magnitudes - 1.5 * np.percentile(magnitudes, 15), 1e-3 * magnitudes) + 1e-20
        self.weights = weights / weights.sum()
        """(frames,) with the sum 1."""
        self.times_s = start_s + _HOP_S * np.arange(len(weights))

    def envelope_correlation(self, reference: Ring, delay_s: float) -> float:
        """From -1 to 1. Another voice gets about 0, with a standard deviation of 0.2 for a word."""
        played = _envelopes(_played_powers(reference, self._start_s - delay_s, len(self._envelopes)))
        return float(np.vdot(self._envelopes, played))

    def harmonic_correlation(self, reference: Ring, least_delay_s: float, most_delay_s: float) -> float:
        """That of the fine structure at the best delay of a range, over what another voice can reach."""
        return self.best_delay(reference, least_delay_s, most_delay_s)[0]

    def best_delay(self, reference: Ring, least_delay_s: float, most_delay_s: float) -> tuple[float, float]:
        """``harmonic_correlation``, and the delay in seconds that gives it."""
        frames, lags = np.arange(len(self._fine)), np.arange(round((most_delay_s - least_delay_s) / _HOP_S) + 1)
        powers = _played_powers(reference, self._start_s - most_delay_s, len(frames) + len(lags))
        correlations = (self._fine @ _fine_structure(powers).T)[frames, frames + lags[:, None]] @ self.weights
        brevity = min(1.0, np.sqrt(_BRIEF_S / _HOP_S * np.sum(self.weights**2)))
        chance = _CHANCE + brevity * _CHANCE_BRIEF[len(lags) > 1]
        return float(correlations.max() / chance), most_delay_s - _HOP_S * int(correlations.argmax())
