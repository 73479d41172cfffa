"""A ring buffer of samples, and the one resampler. The STFT, the AEC and the held beams all keep their past in it."""

from __future__ import annotations

import math

import numpy as np

from ..kernels import frames
from ..kernels.echo import ring as kernels
from ..kernels.simd import LANES


def _sinc_table(crossings: int) -> np.ndarray:
    places = np.arange(crossings * kernels.PHASES) / kernels.PHASES
    window = np.i0(6.0 * np.sqrt(1 - (places / crossings) ** 2)) / np.i0(6.0)
    return np.append(np.sinc(places) * window, [0, 0]).astype(np.float32)


FINE, SPEECH, COARSE = _sinc_table(16), _sinc_table(10), _sinc_table(2)
"""Kaiser-windowed sincs for ``Ring.read``: for the AEC's filter, for a recogniser, and for the search of a delay."""


def _rows(count: int, channels: int) -> np.ndarray:
    """Silence. Unlike ``np.zeros`` it takes all its memory now, and has the spare values that ``interpolate`` reads."""
    return np.full(count * channels + LANES, 0, np.float32)[: count * channels].reshape(count, channels)


def recent_rows(samples: np.ndarray, start: int, count: int) -> np.ndarray:
    """(count, channels) of a ring's ``samples`` from index ``start`` on. It is a view, unless it wraps around."""
    first = start % len(samples)
    if first + count <= len(samples):
        return samples[first : first + count]
    return samples[np.arange(first, first + count) % len(samples)]


class Ring:
    """The latest ``kept_s`` of some channels, by their index in the stream. All other samples read as silence."""

    def __init__(self, channels: int, sample_rate: float, kept_s: float = 4.0) -> None:
        self.channels, self.sample_rate = channels, sample_rate
        self.samples = _rows(math.ceil(kept_s * sample_rate), channels)
        """(length, channels) float32. Sample i is in row i modulo the length."""
        self.end = 0
        """The index after the newest sample."""

    def put(self, index: int, block: np.ndarray, start: int, count: int, columns: np.ndarray) -> int:
        """Write the int64 ``columns`` of ``count`` rows of a float32 block at ``index``, which is not before ``end``.

        Returns how many values were not finite or would overflow, and became 0.
        """
        if index > self.end:
            self.move_end(index)
        self.end = index + count
        unusable: int = frames.take(block, start, count, columns, self.samples, index)
        return unusable

    def move_end(self, index: int) -> None:
        """Append silence up to ``index``, or drop the samples from there on."""
        low, high = sorted((self.end, index))
        self.samples[np.arange(max(low, high - len(self.samples)), high) % len(self.samples)] = 0
        self.end = index

    def grow(self, length: int = 0, channels: int = 0) -> None:
        """Make room for at least so many samples and channels."""
        old = self.samples
        if length > len(old) or channels > self.channels:
            self.channels = max(channels, self.channels)
            self.samples, rows = _rows(max(length, len(old)), self.channels), np.arange(self.end - len(old), self.end)
            self.samples[rows % len(self.samples), : old.shape[1]] = old[rows % len(old)]

    def power(self, start_s: float, stop_s: float) -> float:
        """The variance of the loudest channel."""
        rate = self.sample_rate
        return float(kernels.power(self.samples, self.end, round(start_s * rate), round(stop_s * rate)))

    def copy(self, start: int, count: int, columns: int | slice = slice(None)) -> np.ndarray:
        """(count, channels), or some ``columns`` of it, from index ``start`` on."""
        oldest, block = self.end - len(self.samples), recent_rows(self.samples, start, count)[:, columns].copy()
        if oldest <= start <= self.end - count:
            return block
        rows = np.arange(start, start + count)
        block[(rows < oldest) | (rows >= self.end)] = 0
        return block

    def read(self, start_s: float, sample_rate: float, table: np.ndarray, out: np.ndarray, column: int = 0) -> None:
        """Fill (n, some channels) float32 ``out`` at another rate, with the channels from ``column`` on."""
        step = self.sample_rate / sample_rate
        wide = np.empty((len(out), column + out.shape[1]), np.float32) if column else out
        scale = 1.0 if step < 1.01 else 1 / step
        kernels.interpolate(self.samples, self.end, start_s * self.sample_rate, step, scale, table, wide)
        if column:
            out[:] = wide[:, column:]
