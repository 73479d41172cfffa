"""Real FFTs of one even size. For a few microphones, a call of SciPy's costs several times the transform itself."""

from __future__ import annotations

from importlib import import_module

import numpy as np

from ..kernels import fourier, packing

_LARGEST_ODD_PART = 25
"""The kernel's cost grows with the odd part of the size. Past this, SciPy takes over."""


class RealFft:
    """Single precision, scaled as ``numpy.fft`` is."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._scipy = import_module("scipy.fft") if size // (size & -size) > _LARGEST_ODD_PART else None
        angles = -2 * np.pi * np.arange(size) / size
        self._roots = np.column_stack([np.cos(angles), np.sin(angles)]).round(12).astype(np.float32)
        self._work = packing.zeros(2, size // 2 + 1)

    def forward(self, frame: np.ndarray) -> np.ndarray:
        """(bins, M) of a (size, M) frame."""
        if self._scipy:
            return self._scipy.rfft(frame, axis=0)
        spectrum = np.empty((self._size // 2 + 1, frame.shape[1]), np.complex64)
        fourier.forward(frame, self._roots, self._work, spectrum)
        return spectrum

    def inverse(self, spectra: np.ndarray) -> np.ndarray:
        """(beams, size) frames of (beams, bins) spectra."""
        if self._scipy:
            return self._scipy.irfft(spectra, self._size)
        frames = np.empty((len(spectra), self._size), np.float32)
        fourier.inverse(spectra, self._roots, self._work, frames)
        return frames
