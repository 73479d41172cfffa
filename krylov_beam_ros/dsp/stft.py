"""A streaming STFT with exact reconstruction: a sine window and its least-squares dual."""

from __future__ import annotations

import math

import numpy as np

from ..errors import InputError
from ..kernels import frames
from .fourier import irfft, rfft
from .limits import MAX_FFT_SIZE
from .ring import Ring
from .settings import Settings

_FRAME_S = 0.032


def frame_sizes(settings: Settings, sample_rate: float, aperture_m: float) -> tuple[int, int]:
    """The FFT size and the hop. Left to us, a frame lasts about 32 ms and four crossings of the array."""
    size = settings.fft_size
    if not size:
        wanted = max(sample_rate * max(_FRAME_S, 4 * aperture_m / settings.sound_speed), 16)
        sizes = [base << shift for base in (16, 24) for shift in range(13) if base << shift <= MAX_FFT_SIZE]
        size = min((s for s in sizes if s >= 2 * settings.hop_size), key=lambda s: abs(math.log(s / wanted)))
    return size, settings.hop_size or size // 2


def select_bins(settings: Settings, sample_rate: float, fft_size: int) -> np.ndarray:
    """The bins that adapt and are scanned, in rising order."""
    spacing, nyquist = sample_rate / fft_size, sample_rate / 2
    if settings.frequencies_hz:
        if max(settings.frequencies_hz) > nyquist:
            raise InputError(
                f"frequencies_hz holds {max(settings.frequencies_hz):g} Hz, over half the sample rate of "
                f"{sample_rate:g} Hz; remove it or correct the rate"
            )
        return np.unique(np.rint(np.array(settings.frequencies_hz) / spacing).astype(np.int64))
    low, high = settings.band_hz
    bins = np.arange(
        math.ceil(low / spacing - 1e-9), math.floor(min(high, nyquist) / spacing + 1e-9) + 1, dtype=np.int64
    )
    if not len(bins):
        raise InputError(
            f"band_hz {[low, high]} holds no bin: they lie {spacing:g} Hz apart, up to {nyquist:g} Hz; widen or move it"
        )
    return bins


def analysis_window(size: int) -> np.ndarray:
    """Scaled so that the squares of a one-sided spectrum add up to the signal's mean square."""
    return 2 / size * np.sin(np.pi * (np.arange(size) + 0.5) / size)


class FrameTransform:
    """The spectra of frames of one size, under the ``analysis_window`` or another of (fft_size,)."""

    def __init__(self, fft_size: int, channels: int, window: np.ndarray | None = None) -> None:
        self._window = (analysis_window(fft_size) if window is None else window).astype(np.float32)
        self._frame = np.zeros((fft_size, channels), np.float32)

    def of(self, history: np.ndarray, end: int) -> np.ndarray:
        """(bins, M) complex64 of the samples of a circular (n, M) ``history`` that come before ``end``."""
        frames.cut(history, end, self._window, self._frame)
        return rfft(self._frame)


class Analysis:
    """Holds the recent samples of every microphone, so that any recent frame can be transformed again."""

    def __init__(self, channel_map: tuple[int, ...], fft_size: int, hop_size: int, hops_kept: int) -> None:
        self._channels = np.array(channel_map, dtype=np.int64)
        self._all = np.arange(len(channel_map), dtype=np.int64)
        self._fft_size, self._hop_size = fft_size, hop_size
        self._transform = FrameTransform(fft_size, len(channel_map))
        self._ring, self._oldest = Ring(len(channel_map), 1.0, fft_size + hops_kept * hop_size), 0

    @property
    def history(self) -> np.ndarray:
        """The (length, M) ring, in which sample i is in row i modulo the length."""
        return self._ring.samples

    @property
    def taken(self) -> int:
        """The samples so far."""
        return self._ring.end

    def append(self, samples: np.ndarray, start: int, count: int) -> int:
        """Take ``count`` rows of (n, channels) float32. Returns how many values were unusable and became 0."""
        return self._ring.put(self._ring.end, samples, start, count, self._channels)

    def process(self, microphones: np.ndarray) -> np.ndarray:
        """Take a (hop, M) float32 hop of the microphones alone, and return the newest (bins, M) spectrum."""
        ring = self._ring
        ring.put(ring.end, microphones, 0, len(microphones), self._all)
        return self._transform.of(ring.samples, ring.end)

    def jump(self, count: int) -> None:
        """Append ``count`` zeros."""
        self._ring.move_end(self.taken + count)

    def keep(self, hops: int) -> None:
        """Make room for at least so many hops."""
        if (size := self._fft_size + hops * self._hop_size) > len(self.history):
            self._oldest = max(self._oldest, self.taken - len(self.history))
            self._ring.grow(size)

    def recent_ends(self, count: int) -> range:
        """Where up to ``count`` of the latest frames end, oldest first, as far as they are still held."""
        newest, oldest = self.taken - self.taken % self._hop_size, max(self._oldest, self.taken - len(self.history))
        least = oldest + self._fft_size if oldest else 1
        return range(newest, max(least - 1, newest - count * self._hop_size), -self._hop_size)[::-1]

    def spectrum(self, end: int) -> np.ndarray:
        """(bins, M) complex64 of the frame that ends before sample ``end``."""
        return self._transform.of(self.history, end)


class Synthesis:
    """Turns the beams' spectra back into samples. Frames overlap, so any change of weights is a cross-fade."""

    def __init__(self, beams: int, fft_size: int, hop_size: int) -> None:
        window, phase = analysis_window(fft_size), np.arange(fft_size) % hop_size
        self._window = (window / np.bincount(phase, window**2)[phase]).astype(np.float32)
        self._pending, self._hop_size = np.zeros((beams, fft_size), np.float32), hop_size

    def resize(self, beams: int) -> None:
        """Keep the first beams as they are; a new one fades in."""
        self._pending = np.pad(self._pending[:beams], ((0, max(0, beams - len(self._pending))), (0, 0)))

    def tail(self, hop_size: int) -> tuple[np.ndarray, np.ndarray]:
        """The (n, beams) samples that later frames would complete, and the (n, 1) share of each that is there."""
        size = len(self._window)
        overlap = self._window * analysis_window(size)
        hops = np.pad(overlap, (0, -size % hop_size)).reshape(-1, hop_size)
        share = np.cumsum(hops[::-1], axis=0)[::-1].ravel()[hop_size:size, None]
        return self._pending[:, : size - hop_size].T.copy(), share.astype(np.float32)

    def add(self, spectra: np.ndarray, out: np.ndarray) -> None:
        """Add one frame of the first beams, (beams or fewer, bins), and write the hop it completes to (hop, beams)."""
        samples = irfft(spectra, len(self._window), 1) if len(spectra) else self._pending[:0]
        frames.overlap_add(samples, self._window, self._pending, out)

    def add_frames(self, spectra: np.ndarray) -> np.ndarray:
        """Add (frames, bins) of a single beam, and return the (frames * hop,) samples that they complete."""
        out = np.empty((len(spectra), self._hop_size, 1), np.float32)
        for samples, hop in zip(irfft(spectra, len(self._window), 1)[:, None], out):
            frames.overlap_add(samples, self._window, self._pending, hop)
        return out.ravel()
