"""A VAD without a model. It takes any sound for speech, unless it is steady or an impact.

Speech rises over the noise in syllables, and its spectral envelope moves with the articulators. A fan or a motor holds
its level and its envelope. A knock is sudden and brief, and has no pitch. A whisper has no pitch either, but it
swells and lasts. Barks, cries and most other changing sounds pass.
"""

from __future__ import annotations

import numpy as np

from ..fourier import irfft
from ..results import VOICE_RATE
from ._features import FRAME, HOP, LOUD_DB, count_syllables, envelope_change_db, smoothed, spectra
from .interface import VadDecision

_HOP_S = HOP / VOICE_RATE
_PITCH_BINS, _PITCH_LAGS = slice(3, 64), slice(VOICE_RATE // 440, VOICE_RATE // 70)

# Each limit lies just outside the tuning words of benchmarks/real_sound. Stricter ones lose words.
_MIN_RANGE_DB = 8.0
"""The peak must rise this far over the quietest tenth of the frames."""
_MIN_CHANGE_DB_S, _ENOUGH_CHANGE_DB = 3.0, 2.2
"""The envelope's standard deviation must grow with the sound's length, up to ``_ENOUGH_CHANGE_DB``."""
_PLATEAU = 0.68
"""The share of a sound within 5 dB of its peak, from which its level counts as even."""
_MAX_SYLLABLE_S = 1.1
"""A sound with fewer syllables than this allows is steady."""
_VOICED, _SUSTAINED_S, _ATTACK_S, _IMPACT_CHANGE_DB = 0.29, 0.16, 0.04, 1.3
"""A sound is no impact if its periodicity, time within 6 dB of its peak, attack time or change exceeds these."""


class BuiltinVad:
    """A ``Vad``. Its probability is not calibrated: it is 0.5 at the nearest limit."""

    name = "builtin"

    def detect(self, samples: np.ndarray, continued: bool = False) -> VadDecision:
        """See ``Vad``."""
        magnitudes, bands, level_db = spectra(samples)
        loud = level_db > LOUD_DB
        change_db = envelope_change_db(bands, loud)
        edges = np.flatnonzero(np.diff(level_db > -6, prepend=False, append=False))
        rising_db = level_db[: level_db.argmax()]
        attack_s = _HOP_S * np.sum(rising_db[np.flatnonzero(np.append(True, rising_db < -20))[-1] :] < -3)
        floor_db = np.percentile(level_db, 10)
        margins = {
            "steady": min(
                -floor_db / _MIN_RANGE_DB,
                max(
                    change_db / min(_MIN_CHANGE_DB_S * loud.sum() * _HOP_S, _ENOUGH_CHANGE_DB),
                    _PLATEAU * np.sum(level_db > -20) / np.sum(level_db > -5),
                ),
                _MAX_SYLLABLE_S
                * count_syllables(level_db)
                / (_HOP_S * max(1, np.sum(level_db > max(-20, floor_db / 2)))),
            ),
            "an impact": _soft_maximum(
                _periodicity(magnitudes, loud) / _VOICED,
                np.diff(edges)[::2].max() * _HOP_S / _SUSTAINED_S,
                attack_s / _ATTACK_S,
                change_db / _IMPACT_CHANGE_DB,
            ),
        }
        reason, margin = min(margins.items(), key=lambda item: item[1])
        return VadDecision(float(margin**4 / (1 + margin**4)), "" if margin > 1 else reason)


def _soft_maximum(*margins: float) -> float:
    """A soft maximum, so that several cues just under their limits pass together."""
    return float(np.linalg.norm(margins, 6))


def _periodicity(magnitudes: np.ndarray, loud: np.ndarray) -> float:
    """From 0 to 1: how regular the harmonics under 2 kHz are, in the best 64 ms of the loud frames."""
    low, periodicity = np.zeros((loud.sum(), magnitudes.shape[1])), np.zeros(len(loud))
    low[:, _PITCH_BINS] = magnitudes[loud, _PITCH_BINS]
    correlation = irfft((low - smoothed(low.T, 13).T).astype(np.complex128), FRAME, 1)
    periodicity[loud] = correlation[:, _PITCH_LAGS].max(axis=1) / (2 / FRAME * low.sum(axis=1) + 1e-10)
    return float(smoothed(periodicity, 4).max())
