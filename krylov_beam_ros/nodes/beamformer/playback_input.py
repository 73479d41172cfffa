"""The subscriptions ``playback``, for what the robot plays in any type that ``audio`` takes, and ``playback/stop``."""

from __future__ import annotations

import math
import time
from typing import Any

from std_msgs.msg import Empty

from ...dsp.echo.status import TROUBLES, PlaybackStatus
from ...formats.bags.topics import beside, stop_topic
from ...stream.playback import PlaybackQueue
from ...stream.sequencer import Piece
from ..common.base import ProductNode
from ..common.rclpy_internals import take_messages, with_message_info
from ..common.subscribing import CommandSubscription
from .audio_input import AudioInput, readable

_MAX_EXTRAPOLATION_S = 0.1
"""The microphones' clock runs on for so long after their newest block; after that the audio has stalled."""
_STOP_DEPTH = 16


class PlaybackInput(AudioInput):
    """Fills a ``PlaybackQueue``. Silence is no fault here, and publishers may take turns.

    DDS keeps no order between two topics, so blocks and stops are merged by the times at which they were published.
    """

    NAME, PREFIX = "playback", "playback_"

    def __init__(self, node: ProductNode, queue: PlaybackQueue) -> None:
        super().__init__(node, lambda block: queue.put(block, self._microphones_ns()), lambda: None)
        self._queue = queue
        self._undecoded = None  # The beams go on without a reference.
        self._newest_audio: tuple[int, float] | None = None
        self._stops_ns: list[int] = []
        """When each stop was published that has not been applied yet; 0 if the middleware does not tell."""
        self._block_published_ns = self._stop_published_ns = 0
        topic = stop_topic(self.NAME)
        if node.resolve_topic_name(topic) == node.resolve_topic_name(topic, only_expand=True):  # it is not remapped
            topic = stop_topic(self.topic)
        self._stop = CommandSubscription(node, Empty, topic, with_message_info(self._on_stop), _STOP_DEPTH)

    def note_audio(self, piece: Piece) -> None:
        """Note the microphones' newest audio, on whose clock the playback is placed."""
        self._newest_audio = piece.stamp_ns + round(len(piece.samples) * 1e9 / piece.sample_rate), time.monotonic()

    def drain(self) -> None:
        """Take the blocks and the stops that wait in the middleware."""
        self._take_stops()
        super().drain()
        if not self.streak:
            self._apply_stops()

    def _on_stop(self, _: Any, details: Any) -> None:
        self._stops_ns.append(_published_ns(details))
        self.drain()

    def _receive(self, message: Any, details: Any) -> None:
        published_ns = _published_ns(details)
        self._take_stops()
        self._apply_stops(published_ns or math.inf)
        self._block_published_ns = published_ns
        super()._receive(message, details)
        if 0 < published_ns < self._stop_published_ns:  # The stop has overtaken a long message.
            self._queue.stop(self._microphones_ns())

    def _take_stops(self) -> None:
        self._stops_ns += [_published_ns(details) for _, details in take_messages(self._stop.subscription, _STOP_DEPTH)]

    def _apply_stops(self, until_ns: float = math.inf) -> None:
        while self._stops_ns and self._stops_ns[0] <= until_ns:
            self._stop_published_ns = self._stops_ns.pop(0)
            # A stop that the next reply has overtaken would drop that reply. The AEC finds such a cut by itself.
            if not 0 < self._stop_published_ns < self._block_published_ns:
                self._queue.stop(self._microphones_ns())

    def _microphones_ns(self) -> int | None:
        if self._newest_audio is None:
            return None
        end_ns, received_s = self._newest_audio
        return end_ns + round(1e9 * min(time.monotonic() - received_s, _MAX_EXTRAPOLATION_S))

    def _report(self, publishers: list[Any]) -> None:
        foreign = any(not readable(each.topic_type) for each in publishers)
        text = f"no playback on {self.topic}: {self._cause(publishers)}" if foreign else None
        self._node.reporter.condition("playback_type", text)

    def _info_topic(self) -> str:
        """``playback_info``, unless only the playback's own namespace has an ``audio_info``."""
        node = self._node
        named, nearby = node.resolve_topic_name("playback_info"), beside(self.topic, "audio_info")
        apart = nearby != beside(node.resolve_topic_name("audio"), "audio_info")
        return nearby if apart and not node.count_publishers(named) and node.count_publishers(nearby) else named


def _published_ns(details: Any) -> int:
    return int(details.get("source_timestamp") or 0)


def report(node: ProductNode, status: PlaybackStatus | None) -> None:
    """Keep a late or wrong reference in the diagnostics for as long as it lasts."""
    for state in ("late", "wrong"):
        node.reporter.condition(f"playback_{state}", TROUBLES[state] if status and status.state == state else None)


def figures(status: PlaybackStatus | None) -> dict[str, object]:
    """The canceller's values in the diagnostics."""
    if status is None:
        return {}
    return {
        "playback": status.state,
        "playback_delay_s": "unknown" if status.delay_s is None else f"{status.delay_s:.4f}",
        "playback_drift_ppm": f"{status.drift_ppm:.0f}",
        "playback_removed_db": f"{status.removed_db:.1f}",
    }
