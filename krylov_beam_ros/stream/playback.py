"""Places the robot's playback, the AEC's reference, on the time line of the microphones' stream."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dsp.limits import MAX_BLOCK_VALUES, MAX_CLOCK_DRIFT
from .block import Block

_JITTER_NS = 80_000_000
"""A block stamped this close to the end of the last one continues it. More would close real pauses."""
_MARGIN_NS = 3_000_000_000
"""The AEC's longest delay, 2 s, and room for its filter. So much is read ahead, and kept for a reset of the engine."""
_REWIND_NS = 2_000_000_000
"""Stamps that go back by more than this mean that the clock has started again, as when a bag loops."""
_OTHER_CLOCK_NS = 300_000_000_000
"""A stamp this far from the microphones' is of another clock. It also limits how much can be queued ahead."""
_MAX_BLOCK_S = 30.0
"""Longer blocks are split, so that the engine need not hold all of one."""


class PlaybackEvent(NamedTuple):
    """A call of ``Engine.add_playback``, or without samples one of ``Engine.stop_playback``."""

    samples: np.ndarray | None
    """(n, channels) float32."""
    sample_rate: float
    time_s: float
    repeated: bool
    """Whether the engine had it already before a reset."""


@dataclass(eq=False)
class _Entry:
    """A block or, without samples, a stop. Times are on the microphones' clock."""

    samples: np.ndarray | None
    sample_rate: float
    start_ns: int
    """When a player would start it."""
    stamp_ns: int
    """Its stamp without jitter. That is before ``start_ns`` if it had to queue."""
    after_pause: bool = False
    repeated: bool = False

    @property
    def duration_ns(self) -> int:
        return 0 if self.samples is None else round(len(self.samples) * 1e9 / self.sample_rate)

    @property
    def end_ns(self) -> int:
        return self.start_ns + self.duration_ns

    @property
    def size(self) -> int:
        return 0 if self.samples is None else self.samples.size


class PlaybackQueue:
    """Models a player: a block sounds at its stamp, or when the one before has ended.

    So a sentence may come as one message, as a burst, or at the pace at which it is played. A live source calls
    ``put`` and ``stop``. A file or a bag is given as ``recorded``: each block, or None for a stop, with its time of
    arrival in nanoseconds.
    """

    def __init__(self, recorded: Iterable[tuple[Block | None, int]] = ()) -> None:
        self._recorded = iter(recorded)
        self._next_recorded = next(self._recorded, None)
        self._waiting: deque[_Entry] = deque()
        self._waiting_values = 0
        self._sent: deque[_Entry] = deque()
        """What the engine has, and would need again after a reset."""
        self._last: tuple[Block, _Entry] | None = None
        self._lag_ns = 0
        """How far a player with a slow clock has fallen behind its stamps."""
        self._anchor: tuple[float, int] | None = None
        """One moment, as the stream's time and as a stamp."""
        self._now_ns, self._restarted = 0, False

    def put(self, block: Block, arrival_ns: int | None) -> None:
        """Queue a block. ``arrival_ns`` is on the microphones' clock, and replaces a stamp that is not."""
        if not len(block.samples):
            return
        stamp_ns = block.stamp_ns
        if arrival_ns is not None and not (block.stamped and stamp_ns and abs(stamp_ns - arrival_ns) < _OTHER_CLOCK_NS):
            stamp_ns = arrival_ns
        if self._waiting and (stop := self._waiting[-1]).samples is None:
            # A stop has only a time of arrival, but it cannot have been later than the block that follows it.
            stop.start_ns = stop.stamp_ns = min(stop.start_ns, stamp_ns)
        start_ns, stamp_ns, after_pause = self._place(block, stamp_ns)
        size = math.ceil(_MAX_BLOCK_S * block.sample_rate)
        for first in range(0, len(block.samples), size):
            entry = _Entry(block.samples[first : first + size], block.sample_rate, start_ns, stamp_ns, after_pause)
            self._waiting.append(entry)
            start_ns, stamp_ns, after_pause = entry.end_ns, stamp_ns + entry.duration_ns, False
        self._last = block, entry
        self._waiting_values += block.samples.size
        while self._waiting_values > 2 * MAX_BLOCK_VALUES and len(self._waiting) > 1:
            self._pop()
            self._anchor = None

    def stop(self, arrival_ns: int | None) -> None:
        """The player has dropped its queue. ``arrival_ns`` is None while there is no microphone audio yet."""
        while self._waiting and (arrival_ns is None or self._waiting[-1].start_ns >= arrival_ns):
            self._waiting_values -= self._waiting.pop().size
        if arrival_ns is not None:
            self._waiting.append(_Entry(None, 0.0, arrival_ns, arrival_ns))
        self._last = None

    def restart(self) -> None:
        """The engine has been reset: send it again whatever may still cause an echo."""
        self._waiting_values += sum(entry.size for entry in self._sent)
        self._waiting.extendleft(reversed(self._sent))
        self._sent.clear()
        self._anchor, self._restarted = None, True

    def due(self, now_s: float, now_ns: int, length_s: float = 0.0) -> Iterator[PlaybackEvent]:
        """What the engine needs before ``length_s`` of audio that starts at ``now_s`` and is stamped ``now_ns``.

        Blocks are due as soon as they are known. A stop, with all that follows it, waits for the audio to reach it.
        """
        end_ns = now_ns + round(length_s * 1e9)
        rewound, self._now_ns = now_ns < self._now_ns - _JITTER_NS, now_ns
        self._read_recorded(end_ns + round((now_s + length_s) * 1e9 * MAX_CLOCK_DRIFT) + _MARGIN_NS)
        while self._sent and self._sent[0].end_ns < now_ns - _MARGIN_NS:
            self._sent.popleft()
        while self._restarted and self._waiting and self._waiting[0].end_ns < now_ns - _MARGIN_NS:
            self._pop()
        self._restarted = False
        while self._waiting:
            entry = self._waiting[0]
            if entry.samples is None and entry.start_ns > end_ns:
                if not rewound:
                    return
                entry.start_ns = entry.stamp_ns = now_ns  # The audio will not reach its time any more.
            if entry.start_ns > now_ns + _OTHER_CLOCK_NS:
                if entry.after_pause:  # It came before any audio, with a stamp of another clock.
                    self.stop(None)
                return
            # With its stamp, the engine can tell that a queued block has in fact cut the one before it short.
            time_ns = entry.start_ns if entry.repeated or self._anchor is None else entry.stamp_ns
            # The microphones' stamps jitter too, so the clocks are tied only once after each pause.
            if entry.after_pause or self._anchor is None:
                self._anchor = now_s, now_ns
            time_s = self._anchor[0] + (time_ns - self._anchor[1]) * 1e-9
            if entry.samples is None:
                time_s = now_s + (time_ns - now_ns) * 1e-9
            repeated, entry.repeated = entry.repeated, True
            self._sent.append(self._pop())
            yield PlaybackEvent(entry.samples, entry.sample_rate, time_s, repeated)

    def _read_recorded(self, until_ns: int) -> None:
        while self._next_recorded and self._next_recorded[1] < until_ns:
            block, arrival_ns = self._next_recorded
            if block is None:
                self.stop(arrival_ns)
            else:
                self.put(block, arrival_ns)
            self._next_recorded = next(self._recorded, None)

    def _pop(self) -> _Entry:
        self._waiting_values -= self._waiting[0].size
        return self._waiting.popleft()

    def _place(self, block: Block, stamp_ns: int) -> tuple[int, int, bool]:
        """The block's start, its stamp without jitter, and whether it follows a pause."""
        if self._last is None:
            self._lag_ns = 0
            return stamp_ns, stamp_ns, True
        last, entry = self._last
        late_ns, lost_ns = stamp_ns - entry.end_ns - self._lag_ns, 0
        if block.first_sample is not None and last.first_sample is not None and block.sample_rate == last.sample_rate:
            missing_ns = round((block.first_sample - last.first_sample - len(last.samples)) * 1e9 / block.sample_rate)
            if 0 < missing_ns < late_ns + _JITTER_NS:
                late_ns, lost_ns = late_ns - missing_ns, missing_ns
        rewound = 0 < block.stamp_ns < last.stamp_ns - _REWIND_NS and block.sender == last.sender
        if rewound:
            self._sent.clear()
        if late_ns > _JITTER_NS or rewound:
            self._lag_ns = 0
            return stamp_ns, stamp_ns, True
        self._lag_ns += min(max(late_ns, 0), round(MAX_CLOCK_DRIFT * len(block.samples) * 1e9 / block.sample_rate))
        start_ns, continued_ns = entry.end_ns + lost_ns, entry.stamp_ns + entry.duration_ns
        # The engine starts a new queue for another format, and would not know where the old one ended.
        same_format = (block.sample_rate, block.samples.shape[1]) == (last.sample_rate, last.samples.shape[1])
        if late_ns > -_JITTER_NS or not same_format:
            return start_ns, start_ns, False
        return start_ns, continued_ns if abs(stamp_ns - continued_ns) < _JITTER_NS else min(stamp_ns, start_ns), False
