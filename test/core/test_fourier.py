"""Our FFT against NumPy's in float64."""

import numpy as np
import pytest

from krylov_beam_ros.dsp.fourier import RealFft
from krylov_beam_ros.kernels import warm


@pytest.mark.parametrize("size", [16, 18, 24, 50, 54, 320, 400, 480, 512, 1022, 1536, 16384])
@pytest.mark.parametrize("channels", [1, 4, 8, 19])
def test_both_ways_agree_with_numpy_and_channels_do_not_leak(size, channels):
    warm()
    rng, fft = np.random.default_rng(size), RealFft(size)
    levels = np.resize([1.0, 0.0, 1e6, 1e-6], channels)
    frame = (rng.standard_normal((size, channels)) * levels).astype(np.float32)
    error = np.abs(fft.forward(frame) - np.fft.rfft(frame.astype(float), axis=0))
    assert np.all(error <= 2e-6 * np.sqrt(size) * levels)
    spectra = (rng.standard_normal((channels, size // 2 + 1, 2)) @ [1, 1j] * levels[:, None]).astype(np.complex64)
    error = np.abs(fft.inverse(spectra) - np.fft.irfft(spectra.astype(complex), size))
    assert np.all(error.T <= 2e-6 / np.sqrt(size) * levels)
