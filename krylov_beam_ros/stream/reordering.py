"""One unbroken stream of one publisher: its blocks put in order, its gaps measured, its stamps smoothed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .block import Block

MAX_GAP_S = 10.0
"""A longer gap is counted, but not bridged: the stream starts anew after it."""
_REORDER_BLOCKS = 3
"""Blocks held back while one is missing. More would repair worse reordering, and add latency at a real loss."""
_JUMP_S = 0.5
"""Stamps that are off by less than this are jitter."""
_CLOCK_STEP_S = 3600.0
_SLEW_S = 10.0
"""The time constant with which the smoothed stamps follow a drifting clock."""
_EXACT_SAMPLES = 2.0
_MAX_LATE_BLOCKS = 256
_EVIDENCE_BLOCKS = 32
"""Further late blocks that prove a gap, for a jitter of one block. Fewer would take slow spells for gaps."""


@dataclass(eq=False)
class Piece:
    """A block in its place in the stream."""

    samples: np.ndarray
    sample_rate: float
    first_sample: int
    stamp_ns: int
    """The time of the first sample, free of jitter."""
    frame_id: str
    lost: int = 0
    """Samples missing just before this piece."""
    restart: bool = False
    """Whether it starts a stream, so that earlier state must be forgotten. True for the very first."""


def identity(block: Block) -> tuple[object, ...]:
    """What all blocks of one stream share."""
    return block.sample_rate, block.samples.shape[1], block.frame_id, block.sender


class Timeline:
    """Places the blocks of one stream: by ``first_sample`` where they have one, else by sequence number and stamp."""

    def __init__(self, first: Block) -> None:
        self.identity = identity(first)
        self.rate = first.sample_rate
        self.last = first
        """The latest block taken."""
        self.expected = first.first_sample or 0
        self.reordered = 0
        self._anchor = (self.expected, first.stamp_ns)
        self._first_piece = True
        self._early: dict[int, Block] = {}
        self._late: list[Block] = []
        self._jitter_s = 0.0
        self._exact_stamps = 0

    def on_timeline(self, block: Block) -> bool:
        """Whether the block's stamp agrees with its index in this stream."""
        if block.first_sample is None or self.last.first_sample is None:
            return block.stamp_ns < self.last.stamp_ns + _CLOCK_STEP_S * 1e9
        step_s = (block.first_sample - self.last.first_sample) / self.rate
        if not (block.stamp_ns or self.last.stamp_ns):
            return step_s <= MAX_GAP_S
        skew_s = (block.stamp_ns - self.last.stamp_ns) * 1e-9 - step_s
        return abs(skew_s) < _JUMP_S + 1e-3 * abs(step_s) + len(block.samples) / self.rate

    def fits(self, block: Block) -> bool:
        """Whether the block belongs to this stream and has not been emitted yet."""
        if identity(block) != self.identity:
            return False
        index = self._index(block)
        if index is None or index == self.expected:
            late_s = _JUMP_S + _REORDER_BLOCKS * len(block.samples) / self.rate
            return block.stamp_ns > self.last.stamp_ns - late_s * 1e9 and (index is not None or self.on_timeline(block))
        return index > self.expected and index not in self._early and self.on_timeline(block)

    def follow(self, block: Block) -> Piece | None:
        """``fits`` and ``put`` in the usual case: the block's index continues the stream, and nothing is held back."""
        index = block.first_sample
        if not index or index != self.expected or self._early or self._late or self._first_piece:
            return None
        if identity(block) != self.identity or block.stamp_ns < self.last.stamp_ns or not len(block.samples):
            return None
        self.last = block
        return self._emit(block, index)

    def skips_to(self, block: Block) -> bool:
        """Whether the block's index is that of a later part of this stream, however far its stamp has advanced."""
        if identity(block) != self.identity or block.first_sample is None or self.last.first_sample is None:
            return False
        return 0 < block.first_sample - self.expected < _CLOCK_STEP_S * self.rate and not self._goes_back(block)

    def starts_over(self, block: Block) -> bool:
        """Whether the block has the index 0, and a stamp that puts it neither at this stream's start nor at its end."""
        if block.first_sample != 0:
            return False
        past_end_s = (block.stamp_ns - self.last.stamp_ns) * 1e-9 - len(self.last.samples) / self.rate
        if not self.last.first_sample:
            return past_end_s > _JUMP_S or self._goes_back(block)
        return abs(block.stamp_ns - self._time_ns(0)) > _JUMP_S * 1e9

    def _goes_back(self, block: Block) -> bool:
        return block.stamp_ns < self.last.stamp_ns - _JUMP_S * 1e9

    def put(self, block: Block, missed: int = 0) -> list[Piece]:
        """Take a block that fits, after ``missed`` messages that never arrived. Returns the pieces now due."""
        index, previous, self.last = self._index(block), self.last, block
        gap = missed * len(block.samples)
        if index is None and 0 < gap / self.rate < (block.stamp_ns - previous.stamp_ns) * 1e-9 + _JUMP_S:
            pieces = self.flush()
            return [*pieces, self._emit(block, self.expected + gap)]
        if index is None:
            return self._flush_early() + self._place_by_stamp(block)
        self.reordered += any(held > index for held in self._early)
        self._early[index] = block
        return self._release_late([]) + self._flush_early(keep=_REORDER_BLOCKS)

    def flush(self) -> list[Piece]:
        """Give up waiting, and return all that is held back."""
        lateness = self._lateness()
        certain = bool(lateness) and min(lateness) >= self._margin_s(self._late[0])
        return self._flush_early() + self._release_late(lateness if certain else [])

    def _index(self, block: Block) -> int | None:
        """The block's place, where its index or an exact stamp gives it."""
        if block.first_sample is not None or self._exact_stamps < 3 or self._late:
            return block.first_sample
        size = len(block.samples)
        ahead = (block.stamp_ns - self._time_ns(self.expected)) * 1e-9 * self.rate
        blocks = round(ahead / size)
        return self.expected + blocks * size if abs(ahead - blocks * size) <= _EXACT_SAMPLES else None

    def _flush_early(self, keep: int = 0) -> list[Piece]:
        pieces = []
        while self._early and ((index := min(self._early)) <= self.expected or len(self._early) > keep):
            block = self._early.pop(index)
            if index + len(block.samples) > self.expected:
                pieces.append(self._emit(block, index))
        return pieces

    def _place_by_stamp(self, block: Block) -> list[Piece]:
        """A late stamp is a gap only if the stamps stay late: after a mere stall, the next ones catch up."""
        if not (block.stamped and block.stamp_ns):
            return [*self._release_late([]), self._emit(block, self.expected)]
        self._late.append(block)
        lateness = self._lateness()
        block_s = len(block.samples) / self.rate
        margin_s, evidence = self._margin_s(block), _REORDER_BLOCKS
        if self._jitter_s < 0.5 * block_s:  # One lost block can still be told from the jitter, given more blocks.
            margin_s, evidence = 0.5 * block_s, evidence + int(_EVIDENCE_BLOCKS * self._jitter_s / block_s)
        if lateness[-1] < margin_s:
            return self._release_late([])
        caught_up_s = lateness[-1 - _REORDER_BLOCKS] - lateness[-1] if len(lateness) > evidence else math.inf
        stays = caught_up_s < min(margin_s, (_REORDER_BLOCKS - 1) * block_s)
        return self._release_late(lateness) if stays or len(lateness) >= _MAX_LATE_BLOCKS else []

    def _margin_s(self, block: Block) -> float:
        """The lateness that jitter alone does not reach."""
        return 0.5 * len(block.samples) / self.rate + 4.0 * self._jitter_s

    def _lateness(self) -> list[float]:
        """Seconds by which each held block is late, if nothing is missing."""
        lateness, index = [], self.expected
        for block in self._late:
            lateness.append((block.stamp_ns - self._time_ns(index)) * 1e-9)
            index += len(block.samples)
        return lateness

    def _release_late(self, lateness: list[float]) -> list[Piece]:
        blocks, self._late = self._late, []
        gap = 0
        if lateness:
            size = len(blocks[0].samples)
            gap = size * max(0, round(min(lateness) * self.rate / size))
        return [self._emit(block, self.expected + (0 if place else gap)) for place, block in enumerate(blocks)]

    def _time_ns(self, index: int) -> int:
        return self._anchor[1] + round((index - self._anchor[0]) * 1e9 / self.rate)

    def _emit(self, block: Block, index: int) -> Piece:
        if block.stamp_ns:
            self._track_stamp(block, index)
        start = max(index, self.expected)
        lost = start - self.expected
        restart = self._first_piece or lost > MAX_GAP_S * self.rate
        self._first_piece, self.expected = False, index + len(block.samples)
        samples = block.samples[start - index :]
        return Piece(samples, self.rate, start, self._time_ns(start), block.frame_id, lost, restart)

    def _track_stamp(self, block: Block, index: int) -> None:
        """Move the timeline towards the block's stamp: slowly for jitter and drift, at once for a step."""
        predicted = self._time_ns(index)
        error_s = (block.stamp_ns - predicted) * 1e-9
        if not self._first_piece:
            self._jitter_s += 0.1 * (min(abs(error_s), _JUMP_S) - self._jitter_s)
            exact = block.stamped and abs(error_s) * self.rate <= _EXACT_SAMPLES
            self._exact_stamps = self._exact_stamps + 1 if exact else 0
        if abs(error_s) > 1e-6:
            share = 1.0 if abs(error_s) > _JUMP_S else min(1.0, len(block.samples) / self.rate / _SLEW_S)
            self._anchor = (index, predicted + round(share * error_s * 1e9))
