"""The utterances that wait for the recogniser: their order, their age, and those that never arrived."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from ...recognition.dialogue import talker_of

_CATCH_UP_S = 10.0
"""For so long after a stall, the middleware may still deliver what was published during it."""
_STALL_S = 1.0


@dataclass(frozen=True, eq=False)
class Waiting:
    """An ``Utterance`` message."""

    message: Any
    published_s: float
    """On this process's monotonic clock."""


class UtteranceQueue:
    """The shortest utterance goes first, but each talker's stay in order, so that "stop" never overtakes "go"."""

    def __init__(self) -> None:
        self._items: list[Waiting] = []

    def __len__(self) -> int:
        return len(self._items)

    def add(self, item: Waiting) -> None:
        """Queue an utterance."""
        self._items.append(item)

    def pop(self) -> Waiting:
        """The next to be recognised."""
        shortest = min(self._items, key=lambda item: len(item.message.data))
        first = next(item for item in self._items if talker_of(item.message) == talker_of(shortest.message))
        self._items.remove(first)
        return first

    def drop_older(self, time_s: float) -> int:
        """Drop what was published before ``time_s``, and return how many."""
        before, self._items = len(self), [item for item in self._items if item.published_s >= time_s]
        return before - len(self)

    def trim(self, most: int) -> int:
        """Drop the longest until ``most`` are left, the oldest first among equals, and return how many."""
        surplus = sorted(self._items, key=lambda item: -len(item.message.data))[: max(0, len(self) - most)]
        self._items = [item for item in self._items if item not in surplus]
        return len(surplus)


class Arrivals:
    """Follows the delivery of messages across stalls of this process. Times are on its monotonic clock."""

    def __init__(self, now_s: float) -> None:
        self._running_s = self._stall_start_s = self._stall_end_s = now_s
        self._numbers: dict[Hashable, int] = {}

    def note_running(self, now_s: float) -> float:
        """Call it several times a second. Returns the length of a stall that has just ended, or 0."""
        before_s, self._running_s = self._running_s, now_s
        if now_s - before_s < _STALL_S:
            return 0.0
        if before_s > self._stall_end_s + _CATCH_UP_S:
            self._stall_start_s = before_s
        self._stall_end_s = now_s
        return now_s - before_s

    def published_s(self, now_s: float, delay_s: float) -> float:
        """When a message was published, given its delay by the publisher's clock.

        That clock may be another machine's, so the delay is believed only as far as a stall explains it.
        """
        earliest_s = self._stall_start_s if now_s < self._stall_end_s + _CATCH_UP_S else now_s
        return max(now_s - max(delay_s, 0.0), earliest_s)

    def missed(self, publisher: Hashable, number: int) -> int:
        """How many of a publisher's messages were lost before the one with this sequence number."""
        before, self._numbers[publisher] = self._numbers.get(publisher, number), number
        return max(0, number - before - 1)
