"""What the loudspeaker was sent, on the microphones' time line."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from .. import limits
from ..ring import Ring

MAX_CHANNELS = 2
MAX_AHEAD_S = 600.0
KEPT_S = 12.0
"""Of a reference's past: the longest delay, a brief utterance, and the longest pause after it."""
_STAMP_SLACK_S = 0.008
"""A block whose stated time is later than this leaves a gap. Less takes a stamp's jitter for a restart."""
_ARRIVAL_SLACK_S = 0.1
"""The same for a block without a time, by when it is given."""
_MAX_SAMPLE = 1e6
"""A sample this large is no audio, and would win every search for the delay."""
_NEW_REPLY_S = 0.3
"""Blocks whose times lie closer are one burst, which a player queues."""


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


class Queue(Ring):
    """A reference with a clock of its own. As in a player, a block sounds at its time, or when the last has ended."""

    def __init__(self, channels: int, sample_rate: float) -> None:
        super().__init__(min(channels, MAX_CHANNELS), sample_rate, KEPT_S)
        self.width = channels
        self.starts: list[float] = []
        """When the playback starts anew, in seconds. The reader removes those that have passed."""
        self.cuts: list[tuple[float, int]] = []
        """The stated time and the index of each reply that was queued behind another. The player may have dropped the
        other instead, which only the echo can tell. The reader removes those that have passed."""
        self._stated_s = -math.inf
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
            self._behind_s += min(max(late_s, 0.0), limits.MAX_CLOCK_DRIFT * len(block) / rate)
            if late_s < -_NEW_REPLY_S and time_s > self._stated_s + _NEW_REPLY_S:
                self.cuts.append((time_s, index))
        self._stated_s = time_s
        if (size := math.ceil((ahead_s + KEPT_S / 2) * rate)) > len(self.samples):
            self.grow(size + size // 2)
        block = folded(np.where(np.abs(block) < _MAX_SAMPLE, block, np.float32(0)))
        self.put(index, block, 0, len(block), np.arange(self.channels))

    def stop(self, time_s: float) -> None:
        """Drop what is queued from a time on."""
        if (index := round(time_s * self.sample_rate)) < self.end:
            self.move_end(index)
            self.starts = [start_s for start_s in self.starts if start_s < time_s]
            self.cuts = [cut for cut in self.cuts if cut[1] < index]

    def cut(self, time_s: float, index: int) -> None:
        """The reply that was queued at ``index`` has begun at its stated time instead."""
        first, rest = round(time_s * self.sample_rate), self.copy(index, self.end - index)
        later = [(stated_s, place + first - index) for stated_s, place in self.cuts if place > index]
        self.stop(time_s)
        self.put(first, rest, 0, len(rest), np.arange(self.channels))
        self.cuts = later


def folded(block: np.ndarray) -> np.ndarray:
    """More than two channels are mixed down to two: the even ones, and the odd ones."""
    if block.shape[1] <= MAX_CHANNELS:
        return block
    return np.column_stack([block[:, side::2].sum(axis=1) for side in range(2)])
