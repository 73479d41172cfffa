"""What the loudspeaker was sent, on the microphones' time line."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...kernels import frames
from ...kernels.echo import samples as kernels
from .. import limits
from ..limits import MAX_CLOCK_DRIFT

MAX_CHANNELS = 2
MAX_AHEAD_S = 600.0
_KEPT_S = 4.0
_STAMP_SLACK_S, _ARRIVAL_SLACK_S = 0.008, 0.1
"""A block that is later than this leaves a gap, by its stated time or, without one, by when it is given."""


def _sinc_table(crossings: int) -> np.ndarray:
    places = np.arange(crossings * kernels.PHASES) / kernels.PHASES
    window = np.i0(6.0 * np.sqrt(1 - (places / crossings) ** 2)) / np.i0(6.0)
    return np.append(np.sinc(places) * window, [0, 0]).astype(np.float32)


FINE, COARSE = _sinc_table(16), _sinc_table(2)
"""Interpolation for the filter, and for the search of the delay."""


def check_playback_time(time_s: float | None) -> None:
    """Raise ``InputError`` for what is no time in a stream."""
    if time_s is not None and not abs(time_s) < 1e10:
        raise InputError(f"the playback's time cannot be {time_s}; give seconds from the stream's first sample")


def checked_playback(samples: ArrayLike, sample_rate: float, time_s: float | None) -> np.ndarray:
    """A caller's playback as (n, channels) float32, or ``InputError``."""
    block = np.asarray(samples)
    if block.ndim not in (1, 2) or block.dtype.kind != "f" or not 0 < (*block.shape, 1)[1] <= limits.MAX_CHANNELS:
        raise InputError(
            f"the playback has shape {block.shape} and type {block.dtype}; "
            "give (n,) or (n, channels) floats with full scale 1"
        )
    limits.check_sample_rate(sample_rate)
    check_playback_time(time_s)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.require(block[:, None] if block.ndim == 1 else block, np.float32, ("C", "A"))


class Ring:
    """The latest samples of some channels, by their index in the stream. All others read as silence."""

    def __init__(self, channels: int, sample_rate: float, kept_s: float = _KEPT_S) -> None:
        self.channels, self.sample_rate = channels, sample_rate
        self.samples = np.zeros((math.ceil(kept_s * sample_rate), channels), np.float32)
        self.end = 0

    def put(self, index: int, block: np.ndarray, start: int, count: int, columns: np.ndarray) -> None:
        """Write ``count`` rows of ``block`` at ``index``, which is not before ``end``. Unusable values become 0."""
        size = len(self.samples)
        if index > self.end:
            self.samples[np.arange(max(self.end, index - size), index) % size] = 0
        frames.take(block, start, count, columns, self.samples, index)
        self.end = index + count

    def power(self, start_s: float, stop_s: float) -> float:
        """The variance of the loudest channel."""
        rate = self.sample_rate
        return float(kernels.power(self.samples, self.end, round(start_s * rate), round(stop_s * rate)))

    def copy(self, start: int, count: int) -> np.ndarray:
        """(count, channels) from index ``start`` on."""
        rows = np.arange(start, start + count)
        block = self.samples.take(rows, axis=0, mode="wrap")
        if start < self.end - len(self.samples) or start + count > self.end:
            block[(rows < self.end - len(self.samples)) | (rows >= self.end)] = 0
        return block

    def read(self, start_s: float, sample_rate: float, table: np.ndarray, out: np.ndarray, column: int = 0) -> None:
        """Fill ``out`` at another rate, with the channels from ``column`` on."""
        step = self.sample_rate / sample_rate
        scale = 1.0 if step < 1.01 else 1 / step
        kernels.resample(self.samples, self.end, column, start_s * self.sample_rate, step, scale, table, out)


class Queue(Ring):
    """A reference with a clock of its own. As in a player, a block sounds at its time, or when the last has ended."""

    def __init__(self, channels: int, sample_rate: float) -> None:
        super().__init__(min(channels, MAX_CHANNELS), sample_rate)
        self.width = channels
        self.starts: list[float] = []
        """When the playback starts anew, in seconds. The reader removes those that have passed."""
        self._behind_s = 0.0
        """How far a slow clock has fallen behind the stated times."""
        self._empty = True

    def add(self, block: np.ndarray, time_s: float, stated: bool, needed_from_s: float) -> None:
        """Queue a block, and keep all from ``needed_from_s`` on."""
        rate, index = self.sample_rate, self.end
        late_s = time_s - self.end / rate - self._behind_s
        anew = self._empty or late_s > (_STAMP_SLACK_S if stated else _ARRIVAL_SLACK_S)
        if anew:
            index = round(time_s * rate)
        ahead_s = (index + len(block)) / rate - needed_from_s
        if ahead_s > MAX_AHEAD_S:
            raise InputError(
                f"the playback runs {ahead_s:.0f} s ahead of the microphones; "
                f"check its time, and give at most {MAX_AHEAD_S:.0f} s in advance"
            )
        if anew:
            self.starts.append(index / rate)
            self._behind_s, self.end, self._empty = 0.0, index if self._empty else self.end, False
        else:
            self._behind_s += min(max(late_s, 0.0), MAX_CLOCK_DRIFT * len(block) / rate)
        self._make_room(math.ceil((ahead_s + _KEPT_S / 2) * rate))
        self.put(index, folded(block), 0, len(block), np.arange(self.channels))

    def stop(self, time_s: float) -> None:
        """Drop what is queued from a time on."""
        if (index := round(time_s * self.sample_rate)) < self.end:
            self.samples[np.arange(max(index, self.end - len(self.samples)), self.end) % len(self.samples)] = 0
            self.end, self.starts = index, [start_s for start_s in self.starts if start_s < time_s]

    def _make_room(self, size: int) -> None:
        held = len(self.samples)
        if size > held:
            rows = np.arange(self.end - held, self.end)
            grown = np.zeros((size + size // 2, self.channels), np.float32)
            grown[rows % len(grown)] = self.samples[rows % held]
            self.samples = grown


def folded(block: np.ndarray) -> np.ndarray:
    """More than two channels are mixed down to two: the even ones, and the odd ones."""
    if block.shape[1] <= MAX_CHANNELS:
        return block
    with np.errstate(over="ignore", invalid="ignore"):
        return np.column_stack([block[:, side::2].sum(axis=1) for side in range(2)])
