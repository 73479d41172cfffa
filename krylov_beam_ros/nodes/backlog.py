"""The audio that waits for the engine, and what gives way when it comes too fast."""

from __future__ import annotations

import dataclasses
from collections import deque

from ..formats.stream import Piece

_MAX_VALUES = 1 << 22
"""Samples times channels that may wait, besides the newest block."""
_MAX_THINNING = 16
_THIN_AT = 0.2
"""The share of the latency or of the memory at which the scan starts to thin."""
_RELAX_S = 0.5


class Backlog:
    """A queue that is bounded in waiting time and in memory. Times are seconds of any steady clock."""

    def __init__(self, max_latency_s: float) -> None:
        self.max_latency_s = max_latency_s
        self.dropped_samples = 0
        self.thinning = 1
        """Only one scan in this many should be computed."""
        self._queue: deque[tuple[float, Piece]] = deque()
        self._values = 0
        self._adjusted = 0.0

    def __bool__(self) -> bool:
        return bool(self._queue)

    def waited_s(self, now: float) -> float:
        """How long the oldest audio has waited."""
        return now - self._queue[0][0] if self._queue else 0.0

    def add(self, piece: Piece, now: float) -> None:
        """Queue a piece that has just arrived."""
        self._queue.append((now, piece))
        self._values += piece.samples.size
        self._shed(now)

    def take(self, most: int, now: float) -> Piece:
        """The oldest audio, at most ``most`` samples of it. Its ``lost`` includes what was dropped before it."""
        self._shed(now)
        self.adjust_thinning(now)
        arrival, piece = self._queue.popleft()
        if len(piece.samples) > most:
            stamp_ns = piece.stamp_ns + round(most * 1e9 / piece.sample_rate)
            rest = Piece(piece.samples[most:], piece.sample_rate, piece.first_sample + most, stamp_ns, piece.frame_id)
            self._queue.appendleft((arrival, rest))
            piece = dataclasses.replace(piece, samples=piece.samples[:most])
        self._values -= piece.samples.size
        return piece

    def adjust_thinning(self, now: float) -> None:
        """Thin at once as the queue fills, and relax step by step after it has emptied."""
        fill = self._fill(now)
        needed = min(_MAX_THINNING, 2 ** int(min(fill, 1.0) / _THIN_AT))
        if needed >= self.thinning or fill > _THIN_AT / 2:
            self.thinning, self._adjusted = max(needed, self.thinning), now
        elif now > self._adjusted + _RELAX_S:
            self.thinning, self._adjusted = self.thinning // 2, now

    def _fill(self, now: float) -> float:
        if len(self._queue) < 2:
            return 0.0
        # One long block is no overload, so neither end of the queue counts as memory.
        values = self._values - self._queue[0][1].samples.size - self._queue[-1][1].samples.size
        return max(self.waited_s(now) / self.max_latency_s, values / _MAX_VALUES)

    def _shed(self, now: float) -> None:
        """Past a bound, drop down to half of it: one long gap harms the beams less than many short ones."""
        if self._fill(now) <= 1.0:
            return
        self.thinning, self._adjusted = _MAX_THINNING, now
        while self._fill(now) > 0.5:
            _, dropped = self._queue.popleft()
            self._values -= dropped.samples.size
            self.dropped_samples += len(dropped.samples)
            following = self._queue[0][1]
            following.lost += dropped.lost + len(dropped.samples)
            following.restart |= dropped.restart
