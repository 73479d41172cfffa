"""The last half minute of the beams, at the recognisers' rate."""

from __future__ import annotations

import math

import numpy as np

from ...kernels.echo.ring import PHASES
from ...kernels.speech.samples import hold
from ..results import VOICE_RATE
from ..ring import SPEECH, Ring

_HELD_S = 36.0
"""The longest utterance, and the longest pause after it."""


class HeldBeams:
    """Column 0 is one microphone, and the beams follow. Indices count at ``VOICE_RATE`` from the engine's reset."""

    def __init__(self, sample_rate: float, hop_size: int, first: int) -> None:
        self._rate, self._step = sample_rate, sample_rate / VOICE_RATE
        self._reach = math.ceil(len(SPEECH) // PHASES * max(self._step, 1.0))
        """Of the resampler, in samples of the input."""
        self._held = Ring(1, VOICE_RATE, _HELD_S)
        self._given = (
            self._held if self._step == 1 else Ring(1, sample_rate, (hop_size + 4 * self._reach) / sample_rate)
        )
        self.start = self._held.end = math.ceil(first / self._step)
        self._given.end, self._columns = first, np.arange(1)

    @property
    def end(self) -> int:
        """The index after the newest sample."""
        return self._held.end

    @end.setter
    def end(self, index: int) -> None:
        self._held.move_end(index)

    def widen(self, beams: int) -> None:
        """Make room for so many beams."""
        for ring in (self._given, self._held):
            ring.grow(channels=beams + 1)
        self._columns = np.arange(self._held.channels)

    def add(self, beams: np.ndarray, history: np.ndarray, microphone: int, first: int) -> None:
        """Take (n, beams) at the input's rate from its sample ``first`` on, and a microphone of the STFT's ring."""
        given = self._given
        if beams.shape[1] >= given.channels:
            self.widen(beams.shape[1])
        if first > given.end:
            given.move_end(first)
        hold(beams, history, microphone, first, given.samples)
        given.end = first + len(beams)
        if self._step != 1 and (count := math.ceil((given.end - self._reach) / self._step) - self.end) > 0:
            rows = np.empty((count, given.channels), np.float32)
            given.read(self.end / VOICE_RATE, VOICE_RATE, SPEECH, rows)
            self._held.put(self.end, rows, 0, count, self._columns)

    def jump(self, count: int) -> None:
        """Pass over ``count`` silent samples of the input."""
        self.end += math.floor(count / self._step)

    def mix_in(self, beam: int, samples: np.ndarray, first: int) -> None:
        """Add to a beam's past what was formed late: (n,) at the input's rate, from its sample ``first`` on."""
        start = max(self.start, math.ceil(first / self._step))
        end = max(start, min(self.end, math.floor((first + len(samples)) / self._step)))
        held = self._held.samples
        held[np.arange(start, end) % len(held), beam + 1] += resampled(samples, first, self._rate, start, end)

    def erase(self, beam: int, count: int) -> None:
        """Silence the last ``count`` samples of a beam that passes to another talker."""
        self._held.samples[np.arange(self.end - count, self.end) % len(self._held.samples), beam + 1] = 0

    def rows(self, start: int, end: int, columns: int | slice) -> np.ndarray:
        """A copy."""
        return self._held.copy(start, end - start, columns)


def resampled(samples: np.ndarray, first: int, sample_rate: float, start: int, end: int) -> np.ndarray:
    """The span ``start`` to ``end`` at ``VOICE_RATE`` of (n,) float32 that begin at the input's sample ``first``."""
    ring = Ring(1, sample_rate, (len(samples) + 1) / sample_rate)
    ring.put(0, np.ascontiguousarray(samples[:, None]), 0, len(samples), np.arange(1))
    if sample_rate == VOICE_RATE:
        return ring.copy(start - first, end - start)[:, 0]
    ring.read(
        start / VOICE_RATE - first / sample_rate, VOICE_RATE, SPEECH, out := np.empty((end - start, 1), np.float32)
    )
    return out[:, 0]
