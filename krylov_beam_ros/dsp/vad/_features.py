"""What the VADs measure of a sound's level, spectral envelope and pitch."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..fourier import irfft, rfft
from ..results import VOICE_RATE

FRAME, HOP = 512, 256
_WINDOW = np.hanning(FRAME).astype(np.float32)
_BAND_EDGES = np.array([150, 600, 1100, 1800, 2700, 4000, 7500]) * FRAME // VOICE_RATE
LOUD_DB = -12.0
"""Frames within this of the peak are the sound itself, and not its reverberation or the noise."""
_SYLLABLE_DB = 4.0
"""The least dip between two syllables."""
_MEL_EDGES = np.round(700 * (np.geomspace(790 / 700, 4600 / 700, 17) - 1) * FRAME / VOICE_RATE).astype(int)
_COSINES = np.cos(np.pi * (np.arange(16)[:, None] + 0.5) * np.arange(1, 5) / 16) / np.sqrt(8)
"""The DCT from 16 mel bands under 4 kHz to four cepstral coefficients."""
_HIGH_PITCH_LAGS = VOICE_RATE // np.array([1000, 615, 470])
"""The edges of two ranges of pitch that barks and cries have, and speech seldom."""


def event_features(samples: np.ndarray) -> list[float]:
    """Five measures of (n,) float32 at 16 kHz, in the order of Silero's ``WEIGHTS``.

    They are the variation of the spectral envelope, the periodicity at a high pitch, the count of the level's peaks,
    the share of loud frames, and the level's mean step in dB.
    """
    magnitudes, _, level_db = spectra(samples)
    loud, steps_db = level_db > LOUD_DB, np.diff(level_db, prepend=level_db[0])
    weights = 10 ** (level_db[loud] / 20)
    weights /= weights.sum()
    mel = np.add.reduceat(magnitudes**2, _MEL_EDGES, axis=1)[:, :-1]
    cepstra = smoothed(np.log(mel + 1e-3 * mel.mean(axis=1, keepdims=True) + 1e-12) @ _COSINES, 3)[loud]
    low = magnitudes[loud, :96] ** 0.7 * (np.arange(96) > 2)
    harmonics = irfft((low - smoothed(low.T, 25).T).astype(np.complex128), FRAME, 1)
    periodicity = np.maximum.reduceat(harmonics, _HIGH_PITCH_LAGS, axis=1)[:, :-1]
    return [
        np.log(np.sqrt(weights @ (cepstra - weights @ cepstra) ** 2) + 0.05).mean(),
        np.max(weights / (2 / FRAME * low.sum(axis=1) + 1e-9) @ periodicity),
        np.log(count_syllables(level_db)),
        loud.mean(),
        weights @ np.minimum(np.abs(steps_db[loud]), 20),
    ]


def spectra(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(frames, bins) magnitudes, (frames, bands) powers, and (frames,) levels in dB under the peak."""
    samples = np.pad(samples / max(np.abs(samples).max(initial=0), 1e-20), (0, max(0, 4 * FRAME - len(samples))))
    magnitudes = np.abs(rfft(sliding_window_view(samples, FRAME)[::HOP] * _WINDOW, 1)).astype(np.float64)
    bands = np.add.reduceat(magnitudes**2, _BAND_EDGES, axis=1)[:, :-1] + 1e-10
    level_db = 10 * np.log10(smoothed(bands.sum(axis=1), 3))
    return magnitudes, bands, level_db - level_db.max()


def smoothed(values: np.ndarray, count: int) -> np.ndarray:
    """The moving mean over ``count`` rows."""
    rows = np.arange(-(count // 2), len(values) + (count - 1) // 2).clip(0, len(values) - 1)
    return np.asarray(sliding_window_view(values[rows], count, axis=0).mean(axis=-1))


def count_syllables(level_db: np.ndarray) -> int:
    """1, and how often the level falls by ``_SYLLABLE_DB`` and rises by as much again, within its top 20 dB."""
    count, direction, extreme = 1, 1, -20.0
    for level in np.maximum(level_db, -20).tolist():
        if direction * (extreme - level) > _SYLLABLE_DB:
            count, direction, extreme = count + (direction < 0), -direction, level
        elif direction * (level - extreme) > 0:
            extreme = level
    return count


def envelope_change_db(bands: np.ndarray, loud: np.ndarray) -> float:
    """How far the shape of (frames, bands) powers varies over the loud frames, whatever their level."""
    powers = smoothed(bands, 5)[loud]
    shapes_db = 10 * np.log10(powers + 1e-3 * powers.sum(axis=1, keepdims=True))
    return float(np.sqrt((shapes_db - shapes_db.mean(axis=1, keepdims=True)).var(axis=0).mean()))
