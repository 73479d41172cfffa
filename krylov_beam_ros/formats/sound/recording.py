"""What every kind of recording offers: a rate, a width, and blocks of samples."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...dsp.limits import MAX_BLOCK_VALUES, MAX_CHANNELS, check_sample_rate
from ...errors import InputError


@dataclass(frozen=True)
class Gap:
    """A break in the audio: ``frames`` samples were lost, or the stream started anew."""

    frames: int
    restart: bool = False


class Recording(ABC):
    """Audio that is read block by block, any number of times. No file stays open between readings."""

    start_ns = 0
    """The time of the recording's first sample since 1970, 0 if unknown."""
    frame_id = ""
    estimated_frames = 0
    """A guess at the whole recording's length where ``frames`` is None, for a progress bar."""

    def __init__(self, name: str, sample_rate: float, channels: int, frames: int | None) -> None:
        if not 1 <= channels <= MAX_CHANNELS:
            raise InputError(f"{name} has {channels} channels; give a recording with at most {MAX_CHANNELS}")
        try:
            self.sample_rate = check_sample_rate(sample_rate)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        self.name = name
        self.channels = channels
        self.frames = frames
        """Samples a channel, None if unknown. A damaged compressed file may end sooner, with a warning."""
        self.first_frame = 0
        self.warnings: list[str] = []
        """Sentences for the user. Reading can add to them."""
        self._limit: int | None = None

    def warn(self, sentence: str) -> None:
        """Add a warning, once."""
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def stamp_ns(self, position: int) -> int:
        """The time of a sample that has just been read."""
        return self.start_ns + round(position * 1e9 / self.sample_rate)

    def select(self, start_s: float = 0.0, duration_s: float | None = None) -> None:
        """Narrow a freshly opened recording to a span of time."""
        if not 0 <= start_s < 1e9:
            raise InputError(f"the start cannot be {start_s} s; give 0 or more")
        if duration_s is not None and not duration_s * self.sample_rate >= 0.5:
            raise InputError(
                f"the duration cannot be {duration_s} s; give at least one sample's length, or none for all"
            )
        self.first_frame = round(start_s * self.sample_rate)
        if duration_s is not None and math.isfinite(duration_s * self.sample_rate):
            self._limit = max(1, round(duration_s * self.sample_rate))
        if self.frames is None:
            return
        if not self.frames:
            raise InputError(f"{self.name} holds no audio; record or download it again")
        if self.first_frame >= self.frames:
            raise InputError(f"{self.name} is {self.frames / self.sample_rate:.6g} s long; start before its end")
        self.frames = self._limit = min(self.frames - self.first_frame, self._limit or self.frames)

    def pieces(self, size: int) -> Iterator[np.ndarray | Gap]:
        """(n, channels) float32 blocks with n at most ``size``, and the gaps between them."""
        if size < 1:
            raise InputError(f"a block cannot have {size} samples; give 1 or more")
        size = min(size, MAX_BLOCK_VALUES // self.channels)
        left = math.inf if self._limit is None else self._limit
        for piece in self._read(self.first_frame, size):
            length = piece.frames if isinstance(piece, Gap) else len(piece)
            if length > left:
                piece = Gap(int(left)) if isinstance(piece, Gap) else piece[: int(left)]
            yield piece
            left -= length
            if left <= 0:
                return

    def blocks(self, size: int) -> Iterator[np.ndarray]:
        """(n, channels) float32 blocks with n at most ``size``. Lost samples are silence."""
        for piece in self.pieces(size):
            if not isinstance(piece, Gap):
                yield piece
                continue
            for start in range(0, piece.frames, size):
                yield np.zeros((min(size, piece.frames - start), self.channels), np.float32)

    @abstractmethod
    def _read(self, first: int, size: int) -> Iterator[np.ndarray | Gap]:
        """Everything from sample ``first`` on, in blocks of at most ``size``."""


def reblocked(pieces: Iterator[np.ndarray | Gap], size: int, skip: int = 0) -> Iterator[np.ndarray | Gap]:
    """Drop ``skip`` samples of (n, channels) blocks and cut the rest to ``size``, or less before a gap or the end."""
    held: list[np.ndarray] = []
    count = 0
    for piece in pieces:
        length = piece.frames if isinstance(piece, Gap) else len(piece)
        dropped = min(skip, length)
        skip -= dropped
        if skip or dropped == length > 0:
            continue
        if isinstance(piece, Gap):
            if count:
                yield np.concatenate(held)
            held, count = [], 0
            yield Gap(length - dropped, piece.restart)
            continue
        held.append(piece[dropped:])
        count += length - dropped
        if count >= size:
            joined = np.concatenate(held)
            count %= size
            yield from (joined[start : start + size] for start in range(0, len(joined) - count, size))
            held = [joined[len(joined) - count :]]
    if count:
        yield np.concatenate(held)
