"""The ``audio`` subscription, which takes the type and the reliability of whoever publishes."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ...errors import InputError
from ...formats import messages
from ...formats.bags.topics import beside
from ...stream.block import Block
from ...supervision import is_supervised
from ..common.base import ProductNode
from ..common.discovery import DISCOVERY_S
from ..common.publishing import SubscriptionEventCallbacks, message_class
from ..common.rclpy_internals import MessageWaiter, take_messages, with_message_info
from .held_audio import HeldAudio

QUEUE_DEPTH = 16384
"""Messages that the middleware keeps until the node takes them: over a minute of 64-sample blocks at 16 kHz."""
_BATCH = 1000
_FLOWING_S = 0.5
_SILENT_S = DISCOVERY_S + 1.0
"""A shorter silence is not reported: DDS takes nearly as long to connect a publisher, or to notice that one left."""
_FIRST_AUDIO_S = 10.0
"""A new publisher gets this long, because players wait for discovery before they start."""
_MAX_UNDECODED = 20
"""A launch ends after so many messages if none of them can be decoded."""
_GRAPH_CHECK_S = 2.0
_BEAM_STATUS = "krylov_beam_ros/msg/BeamStatus"


class AudioInput:
    """Hands each block to ``on_block``, and calls ``on_arrival`` after each batch of them.

    A reliable subscriber gets nothing from a best-effort publisher, and a best-effort one loses blocks from a
    reliable publisher. So it subscribes reliably to our own type, and changes that when the graph shows the need.
    """

    NAME, PREFIX = "audio", ""
    """The topic, and what the kinds of its reports start with."""

    def __init__(self, node: ProductNode, on_block: Callable[[Block], None], on_arrival: Callable[[], None]) -> None:
        self._node = node
        self._on_block = on_block
        self._on_arrival = on_arrival
        self.topic = node.resolve_topic_name(self.NAME)
        self.type_name = messages.AUDIO_FRAME
        self.reliable = True
        self.streak = 0
        """Messages taken since the middleware's queue was last found empty. From ``QUEUE_DEPTH`` on, it was full."""
        self._received_at = time.monotonic() - _FLOWING_S
        self._graph_check_due = 0.0
        self._grace_ends, self._had_publisher = time.monotonic() + _SILENT_S, False
        self._subscription = self._subscribe()
        self._waiter = MessageWaiter(node)
        self._info: Any = None
        self._info_source: tuple[str, bool] | None = None
        self._info_subscription: Any = None
        self._held = HeldAudio()
        self.lost_samples = 0
        """Those that waited too long for their ``AudioInfo``. They can be counted only once it has come."""
        self._undecoded: int | None = 0

    @property
    def quiet_s(self) -> float:
        """Seconds since the last message."""
        return time.monotonic() - self._received_at

    @property
    def description(self) -> str:
        """The type that is subscribed to, with its sample format where that comes apart."""
        described = self.type_name in messages.NEEDS_INFO and self._info is not None
        return self.type_name + (f" ({self._info.sample_format})" if described else "")

    def drain(self) -> None:
        """Take what waits in the middleware. That lets the node measure its backlog."""
        before = self.streak
        for taken in take_messages(self._subscription, _BATCH):
            self._receive(*taken)
        if self.streak - before < _BATCH:
            self.streak = 0

    def wait(self, timeout_s: float) -> None:
        """Wait for the next message without the executor, and take it."""
        self._waiter.wait(self._subscription, timeout_s)
        self.drain()

    def tick(self) -> None:
        """Look at the publishers: at once while nothing arrives, now and then otherwise."""
        flowing = self.quiet_s < _FLOWING_S
        awaits_info = self.type_name in messages.NEEDS_INFO and self._info is None
        if flowing and not awaits_info and time.monotonic() < self._graph_check_due:
            return
        self._graph_check_due = time.monotonic() + _GRAPH_CHECK_S
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        if not flowing:
            self._match_publishers(publishers)
        if self.type_name in messages.NEEDS_INFO:
            self._find_info()
        self._report(publishers)

    def _report(self, publishers: list[Any]) -> None:
        report = self._node.reporter.condition
        report(
            "no_audio", f"no audio on {self.topic}: {self._cause(publishers)}" if self._is_overdue(publishers) else None
        )
        shared = f"{len(publishers)} publishers share {self.topic} ({_names(publishers)}); give each a topic of its own"
        report("publishers", shared if len(publishers) > 1 else None)

    def _is_overdue(self, publishers: list[Any]) -> bool:
        """Whether audio is overdue."""
        has_publisher = any(readable(each.topic_type) for each in publishers)
        if has_publisher != self._had_publisher:
            self._grace_ends = time.monotonic() + (_FIRST_AUDIO_S if has_publisher else _SILENT_S)
        self._had_publisher = has_publisher
        return self.quiet_s > _SILENT_S and time.monotonic() > self._grace_ends

    def _match_publishers(self, publishers: list[Any]) -> None:
        usable = [each for each in publishers if readable(each.topic_type)]
        types = {each.topic_type for each in usable}
        type_name = self.type_name if self.type_name in types or not types else min(types)
        policies = [each.qos_profile.reliability for each in usable if each.topic_type == type_name]
        reliable = ReliabilityPolicy.BEST_EFFORT not in policies
        if (type_name, reliable) == (self.type_name, self.reliable):
            return
        self.drain()
        self._node.destroy_subscription(self._subscription)
        if type_name != self.type_name:
            self._held = HeldAudio()
        self.type_name, self.reliable = type_name, reliable
        self._subscription = self._subscribe()
        self._node.get_logger().info(f"listening to {type_name}, {'reliable' if reliable else 'best effort'}")
        self._on_arrival()

    def _subscribe(self) -> Any:
        def on_message(message: Any, details: Any) -> None:
            self._receive(message, details)
            self._on_arrival()

        policy = ReliabilityPolicy.RELIABLE if self.reliable else ReliabilityPolicy.BEST_EFFORT
        return self._node.create_subscription(
            message_class(self.type_name),
            self.NAME,
            with_message_info(on_message),
            QoSProfile(depth=QUEUE_DEPTH, reliability=policy),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        )

    def _receive(self, message: Any, details: Any) -> None:
        if self.quiet_s > _SILENT_S:
            self._node.reporter.condition(f"no_{self.NAME}", None)
        self._received_at = time.monotonic()
        self.streak += 1
        if self.type_name not in messages.NEEDS_INFO:
            self._decode(message, details, 0)
        elif self._info is None:
            self._hold(message, details)
        else:
            self._decode(message, details, self._node.get_clock().now().nanoseconds)

    def _decode(self, message: Any, details: Any, arrival_ns: int) -> None:
        try:
            block = messages.decode_audio(self.type_name, message, self._info, arrival_ns)
        except InputError as error:
            if self._undecoded is not None and is_supervised():
                self._undecoded += 1
                if self._undecoded >= _MAX_UNDECODED:
                    raise
            self._node.reporter.event(f"{self.PREFIX}bad_audio", str(error), error=True)
            return
        self._undecoded = None
        if self.type_name in messages.NEEDS_INFO and (lost := self._held.take_lost(len(block.samples), _size(message))):
            self.lost_samples += lost
            advice = "have the driver publish that sooner, or latched"
            self._node.reporter.event(
                f"{self.PREFIX}late_info", f"{lost} samples were lost waiting for their AudioInfo; {advice}"
            )
        block.sequence = details.get("publication_sequence_number")
        if publisher := details.get("publisher_gid"):
            block.sender = bytes(publisher["data"])
        self._on_block(block)

    def _hold(self, message: Any, details: Any) -> None:
        """Keep the last few seconds of audio whose format is not known yet."""
        self._held.add((message, details, self._node.get_clock().now().nanoseconds), _size(message), self._received_at)
        self._node.reporter.condition(
            f"{self.PREFIX}no_info",
            f"{self.NAME} came before its AudioInfo, and waits for one on {self._info_topic()}; "
            f"if the driver publishes it elsewhere, remap {self.NAME}_info to that topic",
        )

    def _info_topic(self) -> str:
        """``audio_info`` where that is remapped or published, else the one beside the audio."""
        named = self._node.resolve_topic_name("audio_info")
        if named != self._node.resolve_topic_name("audio_info", only_expand=True):
            return named
        nearby = beside(self.topic, "audio_info")
        return named if self._node.count_publishers(named) and not self._node.count_publishers(nearby) else nearby

    def _find_info(self) -> None:
        topic = self._info_topic()
        policies = [each.qos_profile.durability for each in self._node.get_publishers_info_by_topic(topic)]
        source = topic, DurabilityPolicy.VOLATILE not in policies
        if source == self._info_source:
            return
        if self._info_subscription is not None:
            self._node.destroy_subscription(self._info_subscription)
        self._info_source = source
        qos = QoSProfile(
            depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL if source[1] else DurabilityPolicy.VOLATILE
        )
        self._info_subscription = self._node.create_subscription(
            message_class(messages.AUDIO_INFO), topic, self._on_info, qos
        )

    def _on_info(self, info: Any) -> None:
        if info != self._info:
            self._node.reporter.refresh()
        self._info = info
        self._node.reporter.condition(f"{self.PREFIX}no_info", None)
        for held in self._held.release():
            self._decode(*held)
        self._on_arrival()

    def _cause(self, publishers: list[Any]) -> str:
        if not publishers:
            others = [
                name
                for name, types in self._node.get_topic_names_and_types()
                if set(types) & set(messages.AUDIO_TYPES) and self._has_other_publisher(name)
            ]
            hint = f"remap audio to {' or '.join(others[:4])}" if others else "remap audio to its topic"
            return f"it has no publisher; start the driver, or {hint}"
        foreign = sorted({each.topic_type for each in publishers if not readable(each.topic_type)})
        if foreign and foreign[0] in messages.AUDIO_TYPES:
            return f"its type {foreign[0]} is not installed here; source the driver's workspace before this node"
        if foreign:
            return f"it has another type, {foreign[0]}; publish one of {', '.join(messages.AUDIO_TYPES)}"
        return (
            f"{_names(publishers)} has a fitting type and QoS, but nothing arrives; "
            "check that the driver has its device, that the player is not paused, and the network"
        )

    def _has_other_publisher(self, topic: str) -> bool:
        """Whether the topic has a publisher that is no beamformer. Those are known by their ``BeamStatus``."""
        node = self._node
        statuses = [name for name, types in node.get_topic_names_and_types() if _BEAM_STATUS in types]
        beamformers = {_name(each) for name in statuses for each in node.get_publishers_info_by_topic(name)}
        return any(_name(each) not in beamformers for each in node.get_publishers_info_by_topic(topic))


def readable(type_name: str) -> bool:
    """Two drivers call their package audio_common_msgs, each with an ``AudioData`` of its own."""
    if type_name not in messages.AUDIO_TYPES or message_class(type_name) is None:
        return False
    return type_name != messages.AUDIO_DATA or "data" in message_class(type_name).get_fields_and_field_types()


def _size(message: Any) -> int:
    return len(getattr(message, "audio", message).data)


def _names(publishers: list[Any]) -> str:
    return ", ".join(sorted(map(_name, publishers)))


def _name(publisher: Any) -> str:
    return f"{publisher.node_namespace.rstrip('/')}/{publisher.node_name}"
