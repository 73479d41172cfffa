"""Release 2's ways to hand playback to an engine, which ``StreamDriver`` now does."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np


def feed_queue(self: Any, add: Callable[[np.ndarray, float, float], None], now_s: float, now_ns: int) -> None:
    """``PlaybackQueue.due``, with each block handed to ``add``."""
    for event in self.due(now_s, now_ns):
        if event.samples is not None:
            add(event.samples, event.sample_rate, event.time_s)


def feed(self: Any, engine: Any, first_sample: int, count: int, bag: Any) -> None:
    """Give the engine, and the bag if any, a ``Playback`` for ``count`` samples from ``first_sample`` on."""
    rate = engine.sample_rate
    for event in self.queue.due(first_sample / rate, self.stamp_ns(first_sample, rate), count / rate):
        if event.samples is None:
            engine.stop_playback(event.time_s)
            continue
        for receiver in filter(None, (engine, bag)):
            receiver.add_playback(event.samples, event.sample_rate, event.time_s)


def restart(self: Any) -> None:
    """``PlaybackQueue.restart`` of a ``Playback``."""
    self.queue.restart()


def blocks(self: Any) -> Iterator[tuple[Any, int]]:
    """``BagPlayback.events`` without the stops."""
    return (event for event in self.events() if event[0] is not None)
