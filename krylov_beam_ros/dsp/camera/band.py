"""The spatial covariance matrices (SCMs) of one band: the STFT that suits it, and sums of its frames."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...kernels import camera as kernels
from ...kernels import dc, packing
from ...kernels.simd import LANES
from .. import limits
from ..array.geometry import MicArray
from ..fourier import rfft
from ..stft import Analysis, FrameTransform
from .settings import MapSettings

_CROSSINGS = 4
"""A frame lasts so many crossings of the array. In a shorter one, the microphones hold different sound."""
_MIN_BINS, _USUAL_BINS = 4, 10
"""The least and the usual number of bins across the band, and under it. More make its edges sharper, and cost time."""
_MIN_LOW_SHARE = 1 / 32
"""A lower edge under this share of the upper one is taken less exactly, so that a band from 0 Hz has a frame."""
_USUAL_FRAME_S = 0.032
"""Only the two rules above lengthen a frame beyond this, since short averages need many frames."""
_CLIPPED = 0.9999


@dataclass(frozen=True, eq=False)
class Frames:
    """Sums over some STFT frames."""

    matrices: np.ndarray
    """The tiles of packed sums of y y^H."""
    count: int
    energy: float
    squared_energy: float
    """These two sum each frame's energy in the band, and its square."""
    clipped: int
    """Samples at full scale."""

    @classmethod
    def total(cls, parts: Iterable[Frames]) -> Frames:
        """The sum of one or more, in float64."""
        first, *rest = parts = list(parts)
        matrices = first.matrices.astype(np.float64)
        for part in rest:
            matrices += part.matrices
        names = "count", "energy", "squared_energy", "clipped"
        return cls(matrices, *(sum(getattr(part, name) for part in parts) for name in names))

    @property
    def independent(self) -> float:
        """How many independent frames of steady sound would give as steady an SCM."""
        return max(1.0, self.energy**2 / self.squared_energy) if self.squared_energy else 1.0


def frame_size(array: MicArray, sample_rate: float, settings: MapSettings) -> int:
    """The ``fft_size`` of the settings, or else the least 2^n or 3 2^n that suits the band and the array."""
    low, high = settings.edges_hz
    width = min(high - low, max(low, _MIN_LOW_SHARE * high))
    crossing_s = array.aperture_m / settings.sound_speed
    length_s = max(_CROSSINGS * crossing_s, _MIN_BINS / width, min(_USUAL_BINS / width, _USUAL_FRAME_S))
    sizes = (base << shift for base in (16, 24) for shift in range(12))
    return settings.fft_size or min((s for s in sizes if s >= length_s * sample_rate), default=limits.MAX_FFT_SIZE)


def cubed_sine_window(size: int) -> np.ndarray:
    """Scaled as the engine's sine window is. Its sidelobes fall by 24 dB an octave, twice as fast.

    A hum that leaks into the band is coherent and nearly in phase everywhere, and would be a source straight ahead.
    """
    return np.sqrt(32 / 5) / size * np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 3


class BandAnalysis:
    """Turns a stream into ``Frames``. They do not depend on how the stream is cut into blocks."""

    def __init__(self, array: MicArray, sample_rate: float, settings: MapSettings) -> None:
        (low, high), nyquist = settings.edges_hz, limits.check_sample_rate(sample_rate) / 2
        if high > nyquist:
            raise InputError(
                f"the band {low:.0f} to {high:.0f} Hz reaches over half the sample rate of {sample_rate:g} Hz; "
                f"keep it under {nyquist:g} Hz"
            )
        self.array, self.sample_rate = array, sample_rate
        self.fft_size = frame_size(array, sample_rate, settings)
        self.hop_size, spacing = self.fft_size // 2, sample_rate / self.fft_size
        every = np.arange(self.hop_size + 1, dtype=np.int64)
        shares = np.minimum(every + 0.5, high / spacing) - np.maximum(every - 0.5, low / spacing)
        self.bins = every[(shares > 1e-6) & (every > 0)]
        self.shares = shares[self.bins]
        """How much of each bin lies in the band."""
        if not len(self.bins):
            raise InputError(f"the band lies under the first bin, at {spacing:g} Hz; raise the band or fft_size")
        limits.check_memory(64.0 * (len(self.bins) + LANES) * array.size**2, "narrow the band or lower fft_size")
        self._gains = array.gain_factors
        self._transform = FrameTransform(self.fft_size, array.size, cubed_sine_window(self.fft_size))
        constant = rfft(cubed_sine_window(self.fft_size))
        self._with_dc = np.append(0, self.bins)
        self._leakage = (constant[self._with_dc] / constant[0]).astype(np.complex64)[:, None]
        self._rows, self._work = np.arange(len(self.bins), dtype=np.int64), packing.zeros(1, array.size)
        self._start_sums()
        self.restart()

    def restart(self) -> None:
        """Let no frame reach across a gap in the stream."""
        self._analysis = Analysis(self.array.channel_map, self.fft_size, self.hop_size, 0)

    def process(self, samples: np.ndarray) -> int:
        """Add the frames that (n, channels) samples complete. Returns how many values were unusable and became 0."""
        self.array.check_stream(samples.shape[1])
        block = np.require(samples, np.float32, ("C", "A"))
        analysis, start, unusable = self._analysis, 0, 0
        while start < len(block):
            count = min(len(block) - start, self.hop_size - analysis.taken % self.hop_size)
            unusable += analysis.append(block, start, count)
            start += count
            if analysis.taken % self.hop_size == 0 and analysis.taken >= self.fft_size:
                self._add_frame()
        return unusable

    def collect(self) -> Frames:
        """The frames since the last call."""
        frames = Frames(self._matrices, self.count, self._energy, self._squared_energy, self._clipped)
        self._start_sums()
        return frames

    def _start_sums(self) -> None:
        size = self.array.size
        self._matrices = packing.zeros(packing.tiles_for(len(self.bins)), size * (size + 1) // 2)
        self.count, self._energy, self._squared_energy, self._clipped = 0, 0.0, 0.0, 0

    def _add_frame(self) -> None:
        history = self._analysis.history
        spectrum = self._transform.of(history, self._analysis.taken)[self._with_dc]
        dc.remove(spectrum, self._leakage, spectrum)
        band = spectrum[1:] * self._gains
        kernels.accumulate(band, self._rows, self._work, self._matrices)
        energy = float(np.vdot(band, band).real)
        self.count += 1
        self._energy += energy
        self._squared_energy += energy**2
        if _CLIPPED < max(history.max(), -history.min()) <= 1.0:  # Floats in pascals pass 1 without clipping.
            self._clipped += max(0, int(np.count_nonzero(np.abs(history) > _CLIPPED)) - 2)
