"""Whisper's input: the log-mel spectrogram of Radford et al. (2023)."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..dsp.results import VOICE_RATE

WINDOW_S = 30
"""The audio that the encoder was trained on, and the most that it takes."""
_FFT, _HOP = 400, 160
FRAME_RATE = VOICE_RATE // _HOP
_RANGE_DECADES = 8.0


def log_mel(samples: np.ndarray, bands: int, frames: int) -> np.ndarray:
    """(bands, frames) float32 features of (n,) samples at 16 kHz, which are followed by silence."""
    sounding = min(frames, (len(samples) + _FFT) // _HOP)
    padded = np.pad(np.pad(samples, (0, _FFT))[: frames * _HOP], _FFT // 2, "reflect")
    windowed = np.lib.stride_tricks.sliding_window_view(padded, _FFT)[::_HOP][:sounding] * np.hanning(_FFT + 1)[:-1]
    power = np.zeros((bands, frames))
    # einsum calls no BLAS, whose threads would spin beside the model's.
    power[:, :sounding] = np.einsum("bf,tf->bt", _mel_filters(bands), np.abs(np.fft.rfft(windowed)) ** 2)
    level = np.log10(np.maximum(power, 1e-10))
    return (np.maximum(level, level.max() - _RANGE_DECADES) / 4 + 1).astype(np.float32)


@cache
def _mel_filters(bands: int) -> np.ndarray:
    """(bands, bins) triangles of equal area on Slaney's mel scale, which is linear up to 1 kHz, or 15 mel."""
    step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(VOICE_RATE / 2000) / step, bands + 2)
    edges_hz = 1000 * np.where(mels < 15, mels / 15, np.exp(step * (mels - 15)))
    bins_hz = np.fft.rfftfreq(_FFT, 1 / VOICE_RATE)
    triangles = (edges_hz[band : band + 3] for band in range(bands))
    return np.array([np.interp(bins_hz, edges, (0, 2 / (edges[2] - edges[0]), 0)) for edges in triangles])
