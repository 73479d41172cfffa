"""Turns the blocks that arrive on a topic into one orderly stream."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..dsp.results import Notice
from .block import Block
from .reordering import MAX_GAP_S, Piece, Timeline, identity

__all__ = ["MAX_GAP_S", "Piece", "Sequencer"]

_TAKEOVER_S = 0.25
"""Audio that another stream must bring, with none from the present one in between, to replace it."""
_MAX_CANDIDATE_BLOCKS = 1024
_CLIP_S = 1.0
"""A block this long that counts from 0 may be a whole recording, with nothing more to wait for."""


class Sequencer:
    """Handles lost, repeated and reordered blocks, restarts, jumps in time and second publishers.

    A block that does not fit the stream starts a candidate stream. If the stream goes on, the candidate was a repeat
    or a second publisher, and is left out. If only the candidate goes on, the stream has restarted at its first
    block. No clock is read: a live caller calls ``flush`` when the input has paused.
    """

    def __init__(self) -> None:
        self.lost_samples = 0
        self.ignored_blocks = 0
        self.restarts = 0
        self._timeline: Timeline | None = None
        self._candidate: Timeline | None = None
        self._candidate_blocks: list[Block] = []
        self._absent_s = 0.0
        self._previous: Block | None = None
        self._sequence: tuple[bytes, int | None] = b"", None
        self._index_unset = False
        self._notices: dict[str, Notice] = {}

    @property
    def block_s(self) -> float:
        """The length of the latest block of the stream that is followed."""
        return _seconds(self._timeline.last) if self._timeline else 0.0

    def put(self, block: Block) -> list[Piece]:
        """Take the next block to arrive. Returns the pieces that are now due, in order."""
        missed = self._missed_before(block)
        if self._timeline and not self._candidate_blocks and (piece := self._timeline.follow(block)):
            self._previous, self._index_unset, self._absent_s = block, False, 0.0
            return [piece]
        if not len(block.samples):
            self._notify("empty_block", "an audio block was empty and was passed over; check the publisher")
            return []
        previous, self._previous = self._previous, block
        if previous is not None and _is_copy(block, previous):
            self._ignore([block])
            return []
        block = self._without_false_index(block, previous)
        if self._timeline is None:
            self._timeline = Timeline(block)
        elif not self._timeline.fits(block):
            return self._put_candidate(self._timeline, block)
        self._drop_candidate()
        self._absent_s = 0.0
        reordered = self._timeline.reordered
        pieces = self._timeline.put(block, missed)
        if self._timeline.reordered > reordered:
            self._notify("reordered", "audio blocks came out of order and were put back; check what relays them")
        return self._counted(pieces)

    def flush(self, ended: bool = True) -> list[Piece]:
        """Stop waiting for missing blocks, and return what is held back.

        Unless the input has ``ended``, it has only paused, and a stray block or two do not replace the stream.
        """
        if self._timeline is None:
            return []
        if self._candidate_blocks and not self._is_repeat(first := self._candidate_blocks[0]):
            reformatted = first.sender == self._timeline.last.sender and identity(first) != self._timeline.identity
            skipped = len(self._candidate_blocks) > 1 and self._timeline.skips_to(first)
            if ended or reformatted or skipped or self._absent_s >= _TAKEOVER_S:
                return self._take_over(self._timeline) + self._counted(self._timeline.flush())
        return self._counted(self._timeline.flush())

    def take_notices(self) -> list[Notice]:
        """The notices since the last call: the latest of each kind."""
        notices, self._notices = self._notices, {}
        return list(notices.values())

    def withdraw(self, kind: str) -> None:
        """Forget a notice that has not been taken yet, because the caller has found its cause and reports that."""
        self._notices.pop(kind, None)

    def _missed_before(self, block: Block) -> int:
        """Messages that the middleware numbered, but that did not get here."""
        (sender, sequence), self._sequence = self._sequence, (block.sender, block.sequence)
        if sequence is None or block.sequence is None or sender != block.sender:
            return 0
        return block.sequence - sequence - 1

    def _without_false_index(self, block: Block, previous: Block | None) -> Block:
        """Some publishers leave ``first_sample`` at 0. Their blocks are placed like those of other drivers."""
        anew = self._timeline is not None and self._timeline.starts_over(block)
        if block.first_sample != 0 or (anew and _is_clip(block)):
            self._index_unset = False
        elif previous is not None and previous.first_sample == 0 and identity(previous) == identity(block):
            self._index_unset = self._index_unset or not Timeline(previous).starts_over(block)
        return dataclasses.replace(block, first_sample=None) if self._index_unset else block

    def _put_candidate(self, timeline: Timeline, block: Block) -> list[Piece]:
        if self._candidate is None or not (
            self._candidate.fits(block)
            or (self._candidate.skips_to(block) and timeline.skips_to(self._candidate_blocks[0]))
        ):
            self._drop_candidate()
            self._candidate = Timeline(block)
        self._candidate.put(block)
        self._candidate_blocks.append(block)
        self._absent_s += _seconds(block)
        if (
            _is_clip(block)
            and timeline.starts_over(block)
            and (block.sender == timeline.last.sender or _is_clip(timeline.last))
        ):
            return self._take_over(timeline)
        wait_s = max(_TAKEOVER_S, 2.5 * _seconds(timeline.last))
        count = len(self._candidate_blocks)
        return (
            self._take_over(timeline)
            if (self._absent_s >= wait_s and count > 1) or count > _MAX_CANDIDATE_BLOCKS
            else []
        )

    def _take_over(self, old: Timeline) -> list[Piece]:
        pieces = old.flush()
        blocks, self._candidate_blocks, self._candidate, self._absent_s = self._candidate_blocks, [], None, 0.0
        first = blocks[0]
        if first.first_sample is not None and old.fits(dataclasses.replace(first, sender=old.last.sender)):
            old.identity = identity(first)  # the same stream from a new publisher, such as a restarted relay
        elif not old.skips_to(first):
            self._timeline = Timeline(first)
            self.restarts += 1
            self._notify("restart", f"{_change(old.last, first)}; starting afresh from there")
        assert self._timeline is not None
        for block in blocks:
            pieces += self._timeline.put(block)
        return self._counted(pieces)

    def _is_repeat(self, block: Block) -> bool:
        """Whether the block is an earlier part of the present stream."""
        return (
            self._timeline is not None
            and identity(block) == self._timeline.identity
            and self._timeline.on_timeline(block)
        )

    def _drop_candidate(self) -> None:
        if self._candidate_blocks:
            self._ignore(self._candidate_blocks)
            self._candidate, self._candidate_blocks = None, []

    def _ignore(self, blocks: list[Block]) -> None:
        self.ignored_blocks += len(blocks)
        if self._is_repeat(blocks[0]):
            self._notify("repeated", "audio blocks came twice or too late and were left out; check what relays them")
        elif (
            self._timeline
            and blocks[0].sender == self._timeline.last.sender
            and (difference := _format_difference(self._timeline.last, blocks[0]))
        ):
            self._notify("stray_block", f"an audio block with {difference} was left out; check the publisher")
        else:
            self._notify(
                "second_stream",
                "blocks of a second audio stream were left out; give each publisher a topic of its own",
            )

    def _counted(self, pieces: list[Piece]) -> list[Piece]:
        for piece in pieces:
            if piece.lost:
                self.lost_samples += piece.lost
                self._notify(
                    "lost",
                    f"{piece.lost} samples were lost before sample {piece.first_sample} ({self.lost_samples} in all); "
                    "check the driver for overruns, and publish reliably with a deeper queue",
                )
        return pieces

    def _notify(self, kind: str, text: str) -> None:
        self._notices[kind] = Notice(kind, text)


def _seconds(block: Block) -> float:
    return len(block.samples) / block.sample_rate


def _is_clip(block: Block) -> bool:
    return block.first_sample == 0 and _seconds(block) >= _CLIP_S


def _format_difference(usual: Block, stray: Block) -> str:
    """How a block's format differs from the stream's, if it does."""
    differences = []
    if stray.samples.shape[1] != usual.samples.shape[1]:
        differences.append(f"a channel count of {stray.samples.shape[1]} instead of {usual.samples.shape[1]}")
    if stray.sample_rate != usual.sample_rate:
        differences.append(f"a sample rate of {stray.sample_rate:g} instead of {usual.sample_rate:g} Hz")
    return " and ".join(differences)


def _is_copy(block: Block, previous: Block) -> bool:
    """Equal samples alone prove nothing: silence and test tones repeat."""
    if (block.stamp_ns, block.first_sample) != (previous.stamp_ns, previous.first_sample) or not block.stamped:
        return False
    placed = block.stamp_ns or block.first_sample or (block.first_sample == 0 and block.samples.any())
    return bool(placed) and np.array_equal(block.samples, previous.samples, equal_nan=True)


def _change(old: Block, new: Block) -> str:
    if new.sample_rate != old.sample_rate:
        return f"the sample rate changed from {old.sample_rate:g} to {new.sample_rate:g} Hz"
    if new.samples.shape[1] != old.samples.shape[1]:
        return f"the channel count changed from {old.samples.shape[1]} to {new.samples.shape[1]}"
    if new.stamp_ns < old.stamp_ns:
        return f"the audio's time jumped back by {(old.stamp_ns - new.stamp_ns) * 1e-9:.2f} s, as when a bag loops"
    return "the audio stream restarted"
