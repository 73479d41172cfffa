"""A minute with no source in it."""

from __future__ import annotations

import numpy as np
import scipy.signal

from .store import RATE

KINDS = ("white", "diffuse")


def noise(kind: str, positions: np.ndarray, seed: int = 0, duration_s: float = 60.0) -> np.ndarray:
    """(n, M) float32: independent white noise, or a pink, spherically diffuse field over sensor noise 30 dB down."""
    random = np.random.default_rng([seed, len(positions), KINDS.index(kind)])
    shape = (len(positions), round(duration_s * RATE))
    sound = random.standard_normal(shape, np.float32)
    if kind == "diffuse":
        frequencies, _, spectra = scipy.signal.stft(random.standard_normal(shape, np.float32), RATE, nperseg=1024)
        distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
        coherence = np.sinc(2 * frequencies[:, None, None] * distances / 343.0)
        # The symmetric root changes smoothly with frequency, so the frames still fit together.
        values, vectors = np.linalg.eigh(coherence)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.swapaxes(1, 2)
        roots /= np.sqrt(np.maximum(frequencies, 100.0))[:, None, None]
        mixed = (roots.astype(np.complex64) @ spectra.swapaxes(0, 1)).swapaxes(0, 1)
        field = scipy.signal.istft(mixed, RATE, nperseg=1024)[1][:, : shape[1]]
        sound = field / field.std() + 10**-1.5 * sound
    return np.ascontiguousarray(0.03 * sound.T, np.float32)
