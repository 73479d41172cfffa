"""The last half minute of the beams, at the recognisers' rate."""

from __future__ import annotations

import functools
import math

import numpy as np

from ...kernels.simd import LANES
from ...kernels.speech import resampling
from ..results import VOICE_RATE

_HELD = 1 << 19
_PHASES = 256
_ZERO_CROSSINGS = 10


class HeldBeams:
    """Column 0 is one microphone, and the beams follow. Indices count at ``VOICE_RATE`` from the engine's reset."""

    def __init__(self, sample_rate: float, hop_size: int, first: int) -> None:
        self._step = sample_rate / VOICE_RATE
        self._filters = _lowpass(self._step)
        self._reach = self._filters.shape[1] // 2 if self._step != 1 else 0
        self._width = LANES
        self._given = self._ring(hop_size + 4 * self._reach)
        self._held = np.full((_HELD, self._width), 0, np.float32)  # Unlike zeros, it takes all its memory now.
        self.start = self.end = math.ceil(first / self._step)

    def widen(self, beams: int) -> None:
        """Make room for so many beams."""
        if more := max(0, LANES * (beams // LANES + 1) - self._width):
            self._given, self._held = (np.pad(ring, ((0, 0), (0, more))) for ring in (self._given, self._held))
            self._width += more

    def add(self, beams: np.ndarray, history: np.ndarray, microphone: int, first: int) -> None:
        """Take (n, beams) at the input's rate from its sample ``first`` on, and those of a microphone's ring."""
        if self._step == 1:
            resampling.hold(beams, history, microphone, first, self._held)
            self.end = first + len(beams)
            return
        resampling.hold(beams, history, microphone, first, self._given)
        end = math.ceil((first + len(beams) - self._reach) / self._step)
        while self.end < end:
            rows = self._held[self.end % _HELD :][: end - self.end]
            resampling.resample(self._given, self.end * self._step, self._step, self._filters, rows)
            self.end += len(rows)

    def jump(self, count: int) -> None:
        """Pass over ``count`` silent samples of the input."""
        end = self.end + math.floor(count / self._step)
        self._held[np.arange(max(self.end, end - _HELD), end) % _HELD] = 0
        self.end = end

    def mix_in(self, beam: int, samples: np.ndarray, first: int) -> None:
        """Add to a beam's past what was formed late, given at the input's rate from its sample ``first`` on."""
        start = max(self.start, math.ceil(first / self._step))
        count = max(0, min(self.end, math.floor((first + len(samples)) / self._step)) - start)
        late = resampled(samples, first, self._step * VOICE_RATE, start, start + count)
        self._held[np.arange(start, start + count) % _HELD, beam + 1] += late

    def erase(self, beam: int, count: int) -> None:
        """Silence the last ``count`` samples of a beam that passes to another talker."""
        self._held[np.arange(self.end - count, self.end) % _HELD, beam + 1] = 0

    def rows(self, start: int, end: int, columns: int | slice) -> np.ndarray:
        """A copy."""
        first = start % _HELD
        if first + end - start <= _HELD:
            return self._held[first : first + end - start, columns].copy()
        return np.concatenate([self._held[first:, columns], self._held[: end % _HELD, columns]])

    def _ring(self, count: int) -> np.ndarray:
        return np.zeros((1 << count.bit_length(), self._width), np.float32)


@functools.lru_cache(maxsize=4)
def _lowpass(step: float) -> np.ndarray:
    """(phases + 1, taps) of a windowed sinc that ends at the lower rate's Nyquist frequency."""
    stretch = max(step, 1.0)
    half = math.ceil(_ZERO_CROSSINGS * stretch)
    offsets = np.arange(1 - half, half + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    filters = np.sinc(offsets / stretch) * np.i0(6 * np.sqrt(1 - (offsets / half) ** 2))
    return (filters / filters.sum(axis=1, keepdims=True)).astype(np.float32)


def resampled(samples: np.ndarray, first: int, sample_rate: float, start: int, end: int) -> np.ndarray:
    """The span ``start`` to ``end`` at ``VOICE_RATE`` of (n,) samples that begin at the input's sample ``first``."""
    step = sample_rate / VOICE_RATE
    filters = _lowpass(step)
    ring = np.zeros((1 << (len(samples) + filters.shape[1] + 2).bit_length(), LANES), np.float32)
    ring[: len(samples), 0], out = samples, np.empty((end - start, LANES), np.float32)
    resampling.resample(ring, start * step - first, step, filters, out)
    return out[:, 0].copy()
