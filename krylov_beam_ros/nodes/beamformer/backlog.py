"""The audio that waits for the engine, with scan thinning and dropping under overload."""

from __future__ import annotations

import dataclasses
import math
from collections import deque

import numpy as np

from ...stream.sequencer import Piece

_MAX_BYTES = 250_000_000
_PIECE_BYTES = 1000
"""What a piece takes besides its samples."""
_MAX_THINNING = 16
_THIN_AT = 0.2
"""Each such share of the latency halves the scans of an overloaded node."""
_BURST_TOLERATED_UNTIL = 0.5
"""The share of the latency that a burst may use before it counts as overload."""
_MEMORY_OVERLOAD_AT = 0.8
_RELAX_S = 0.5
_PACE_S = 0.5
"""The working time over which the pace is averaged."""
_LIVE_S = 0.25
_JOIN_FROM_S, _JOIN_S = 1.0, 0.25
"""While so much audio waits, blocks are joined up to this length, which saves the cost of many small messages."""


class Backlog:
    """A queue that is bounded in waiting time and in memory. Times are seconds of any steady clock."""

    def __init__(self, max_latency_s: float) -> None:
        self.max_latency_s = max_latency_s
        self.dropped_samples = 0
        self.thinning = 1
        """Only one scan in this many should be computed."""
        self.bytes = 0
        self._queue: deque[tuple[float, Piece]] = deque()
        self._audio_s = 0.0
        self._adjusted = 0.0
        self._spent_s = self._cleared_s = 0.0

    def __bool__(self) -> bool:
        return bool(self._queue)

    def waited_s(self, now: float) -> float:
        """How long the oldest audio has waited."""
        return now - self._queue[0][0] if self._queue else 0.0

    def add(self, piece: Piece, now: float) -> None:
        """Queue a piece that has just arrived."""
        self._queue.append((now, piece))
        self._count(piece, 1)
        if len(self._queue) > 1:
            self._drop_overflow(now)

    def take(self, most: int, now: float) -> Piece:
        """The oldest audio, at most ``most`` samples of it. Its ``lost`` includes what was dropped before it."""
        if len(self._queue) > 1 or self.thinning > 1:
            self._drop_overflow(now)
            self.adjust_thinning(now)
        arrival, piece = self._pop()
        if len(piece.samples) > most:
            stamp_ns = piece.stamp_ns + round(most * 1e9 / piece.sample_rate)
            rest = Piece(piece.samples[most:], piece.sample_rate, piece.first_sample + most, stamp_ns, piece.frame_id)
            self._queue.appendleft((arrival, rest))
            self._count(rest, 1)
            return dataclasses.replace(piece, samples=piece.samples[:most])
        return self._joined(piece, most) if self._audio_s > _JOIN_FROM_S else piece

    def done(self, piece: Piece, spent_s: float) -> None:
        """Record how long a piece took, to estimate the time that clearing the queue will take."""
        kept = math.exp(-spent_s / _PACE_S)
        self._spent_s = kept * self._spent_s + spent_s
        self._cleared_s = kept * self._cleared_s + len(piece.samples) / piece.sample_rate

    def adjust_thinning(self, now: float) -> None:
        """Thin at once under overload, and relax step by step after the queue has emptied."""
        late, full = self._shares(now)
        fill = max(late, full)
        overloaded = full > _MEMORY_OVERLOAD_AT or (late > _THIN_AT and self._falling_behind(late, now))
        needed = min(_MAX_THINNING, 2 ** int(min(fill, 1.0) / _THIN_AT)) if overloaded else 1
        if needed >= self.thinning or fill > _THIN_AT / 2:
            self.thinning, self._adjusted = max(needed, self.thinning), now
        elif now > self._adjusted + _RELAX_S:
            self.thinning, self._adjusted = self.thinning // 2, now

    def _falling_behind(self, late: float, now: float) -> bool:
        """Whether audio keeps coming that the node is too slow for, or the newest would miss its deadline."""
        pace = self._spent_s / self._cleared_s if self._cleared_s else 0.0
        newest_s = now - self._queue[-1][0]
        if pace > 1.0 and newest_s < _LIVE_S:
            return True
        return late > _BURST_TOLERATED_UNTIL and newest_s + pace * self._audio_s > self.max_latency_s

    def _joined(self, first: Piece, most: int) -> Piece:
        parts, room = [first.samples], min(most, _JOIN_S * first.sample_rate) - len(first.samples)
        # A change of rate, channels or frame comes with a restart.
        while self._queue and not ((piece := self._queue[0][1]).lost or piece.restart or len(piece.samples) > room):
            parts.append(self._pop()[1].samples)
            room -= len(piece.samples)
        return dataclasses.replace(first, samples=np.concatenate(parts)) if len(parts) > 1 else first

    def _pop(self) -> tuple[float, Piece]:
        arrival, piece = self._queue.popleft()
        self._count(piece, -1)
        return arrival, piece

    def _count(self, piece: Piece, sign: int) -> None:
        self.bytes += sign * (piece.samples.nbytes + _PIECE_BYTES)
        self._audio_s += sign * len(piece.samples) / piece.sample_rate

    def _shares(self, now: float) -> tuple[float, float]:
        """How much of the latency and of the memory is used up. One long block is no overload."""
        if len(self._queue) < 2:
            return 0.0, 0.0
        return self.waited_s(now) / self.max_latency_s, self.bytes / _MAX_BYTES

    def _drop_overflow(self, now: float) -> None:
        """Past a bound, drop down to half of it: one long gap harms the beams less than many short ones."""
        if max(self._shares(now)) <= 1.0:
            return
        self.thinning, self._adjusted = _MAX_THINNING, now
        while max(self._shares(now)) > 0.5:
            _, dropped = self._pop()
            self.dropped_samples += len(dropped.samples)
            following = self._queue[0][1]
            following.lost += dropped.lost + len(dropped.samples)
            following.restart |= dropped.restart
