"""Audio that waits for the ``AudioInfo`` which says how to read it."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Any

from ...dsp.limits import MAX_BLOCK_VALUES

_WAIT_S = 6.0
"""Older versions of audio_capture send their info only every five seconds."""


class HeldAudio:
    """Keeps the last few seconds of messages, and remembers how much it has dropped."""

    def __init__(self) -> None:
        self._held: deque[tuple[Any, int, float]] = deque()
        self._bytes = self._expired_bytes = 0

    def add(self, item: Any, size: int, now_s: float) -> None:
        """Hold a message with ``size`` bytes of audio. Times are of any steady clock."""
        self._held.append((item, size, now_s))
        self._bytes += size
        while self._held and (self._held[0][2] < now_s - _WAIT_S or self._bytes > MAX_BLOCK_VALUES):
            expired = self._held.popleft()[1]
            self._bytes -= expired
            self._expired_bytes += expired

    def release(self) -> Iterator[Any]:
        """What is held, oldest first."""
        self._bytes = 0
        while self._held:
            yield self._held.popleft()[0]

    def take_lost(self, samples: int, size: int) -> int:
        """The samples dropped since the last call, now that ``size`` bytes are known to hold ``samples``."""
        if not (self._expired_bytes and size):
            return 0
        lost, self._expired_bytes = round(self._expired_bytes * samples / size), 0
        return lost
