"""The ``audio`` subscription, which takes the type and the reliability of whoever publishes."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Mapping
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ...dsp.array.geometry import MicArray
from ...errors import InputError
from ...formats import messages
from ...formats.bags.topics import beside, channel_topics, microphone_topics
from ...formats.geometry.loader import load_array
from ...stream.block import Block
from ...supervision import is_supervised
from ..common import audio_cdr
from ..common.base import ProductNode
from ..common.discovery import DISCOVERY_S
from ..common.publishing import SubscriptionEventCallbacks, message_class
from ..common.rclpy_internals import Waiter, take_messages, with_message_info
from ._channel_input import ChannelInput
from .held_audio import HeldAudio

QUEUE_DEPTH = 16384
"""Messages that the middleware keeps until the node takes them: over a minute of 64-sample blocks at 16 kHz."""
_BATCH = 1000
_FLOWING_S = 0.5
_CHANNELS_ENDED_S = 1.0
"""After so long without a message, blocks no longer wait for the other channels' topics."""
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
    Where the graph has a topic for each channel under ``audio``, it subscribes to those instead.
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
        self._channels: ChannelInput | None = None
        self._loaded: tuple[str, MicArray | None] = "", None
        self._reported_losses = ""
        self._subscription = self._subscribe(self.NAME, self._on_message)
        self._waiter = Waiter(node)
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
        if self._channels:
            return f"{self.type_name} on {len(self._channels.topics)} topics"
        described = self.type_name in messages.NEEDS_INFO and self._info is not None
        return self.type_name + (f" ({self._info.sample_format})" if described else "")

    def drain(self) -> None:
        """Take what waits in the middleware. That lets the node measure its backlog."""
        before = self.streak
        if self._channels:
            self.streak += self._channels.drain(_BATCH)
            self._deliver_rows(self._channels, flush=self.quiet_s > _CHANNELS_ENDED_S)
        else:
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
        awaits_info = self.type_name in messages.NEEDS_INFO and self._info is None and not self._channels
        if flowing and not awaits_info and time.monotonic() < self._graph_check_due:
            return
        self._graph_check_due = time.monotonic() + _GRAPH_CHECK_S
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        # A driver with a topic for each channel may also send one channel here, without a format.
        may_switch = not flowing or self._channels or self.type_name in messages.NEEDS_INFO
        if channels := self._channel_publishers(publishers) if may_switch else {}:
            self._match_publishers([each for found in channels.values() for each in found], channels)
            publishers = max(channels.values(), key=len)
        elif not flowing and (not self._channels or any(readable(each.topic_type) for each in publishers)):
            self._match_publishers(publishers, {})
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

    def _channel_publishers(self, publishers: list[Any]) -> dict[str, list[Any]]:
        """The publishers of each channel's topic, if the audio comes that way. ``publishers`` are ``audio``'s."""
        if self.NAME != AudioInput.NAME:
            return {}
        node = self._node
        names = [name for name, _ in node.get_topic_names_and_types() if name.startswith(f"{self.topic}/channel")]
        found = {self.topic: publishers} | {name: node.get_publishers_info_by_topic(name) for name in names}
        types = {name: each.topic_type for name in found for each in found[name]}
        return {name: found[name] for name in channel_topics(self.topic, types).values()}

    def _array(self) -> MicArray | None:
        """The node's array, for the drivers whose messages depend on it. The node reports one that cannot be loaded."""
        if (name := self._node.values["array"]) != self._loaded[0]:
            try:
                self._loaded = name, load_array(name)
            except InputError:
                self._loaded = name, None
        return self._loaded[1]

    def _match_publishers(self, publishers: list[Any], channels: Collection[str]) -> None:
        usable = [each for each in publishers if readable(each.topic_type)]
        types = {each.topic_type for each in usable}
        type_name = self.type_name if self.type_name in types or not types else min(types)
        policies = [each.qos_profile.reliability for each in usable if each.topic_type == type_name]
        reliable = ReliabilityPolicy.BEST_EFFORT not in policies
        subscribed = (self._channels.topics, self._channels.width) if self._channels else ({}, 0)
        topics, width = {}, 0
        if channels and usable:  # A topic whose publisher has gone is kept, so that its silence is reported.
            topics = subscribed[0] | channel_topics(self.topic, dict.fromkeys(channels, type_name))
            width = array.stream_channels if (array := self._array()) else 0
        if (type_name, reliable, topics, width) == (self.type_name, self.reliable, *subscribed):
            return
        self.drain()
        self._unsubscribe()
        if type_name != self.type_name or topics:
            self._held = HeldAudio()
        self.type_name, self.reliable = type_name, reliable
        if topics:
            self._subscribe_to_channels(topics, width)
        else:
            self._subscription = self._subscribe(self.NAME, self._on_message)
        self._node.get_logger().info(f"listening to {self.description}, {'reliable' if reliable else 'best effort'}")
        self._on_arrival()

    def _subscribe_to_channels(self, topics: Mapping[int, str], width: int) -> None:
        self._channels = ChannelInput(topics, width, self._subscribe, self._decode_channel, self._on_channel_message)
        self._subscription = self._channels.subscriptions[max(topics)]  # The one to wait for comes last.
        self._node.reporter.condition("no_info", None)
        array = self._array()
        absent = [channel for channel in self._channels.merger.unfilled if array and channel in array.channel_map]
        text = (
            f"{self.topic} has no topic for the microphone on channel {', '.join(map(str, absent))}; check the driver"
        )
        self._node.reporter.condition("channel_topics", text if absent else None)

    def _unsubscribe(self) -> None:
        if self._channels:
            self._deliver_rows(self._channels, flush=True)
            self._node.reporter.condition("channel_topics", None)
        for subscription in self._channels.subscriptions.values() if self._channels else [self._subscription]:
            self._node.destroy_subscription(subscription)
        self._channels = None

    def _on_message(self, message: Any, details: Any) -> None:
        self._receive(message, details)
        self.drain()
        self._on_arrival()

    def _on_channel_message(self) -> None:
        self.drain()
        self._on_arrival()

    def _decode_channel(self, message: Any, details: Any) -> Block | None:
        self._note_message()
        array = self._array()
        info = messages.channel_topic_info(self._info, "", array.sample_rate if array else 0.0)
        return self._decoded(message, details, info, self._node.get_clock().now().nanoseconds)

    def _deliver_rows(self, channels: ChannelInput, flush: bool) -> None:
        for block in channels.merger.take(flush):
            self._on_block(block)
        if (losses := channels.merger.losses) not in ("", self._reported_losses):
            self._reported_losses = losses
            self._node.reporter.event("channel_lost", f"{losses}; check the driver and the network")

    def _subscribe(self, topic: str, on_message: Callable[[Any, Any], None]) -> Any:
        policy = ReliabilityPolicy.RELIABLE if self.reliable else ReliabilityPolicy.BEST_EFFORT
        return self._node.create_subscription(
            message_class(self.type_name),
            topic,
            with_message_info(on_message),
            QoSProfile(depth=QUEUE_DEPTH, reliability=policy),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            raw=self.type_name == messages.AUDIO_FRAME,
        )

    def _note_message(self) -> None:
        before, self._received_at = self._received_at, time.monotonic()
        if self._received_at - before > _SILENT_S:
            self._node.reporter.condition(f"no_{self.NAME}", None)

    def _receive(self, message: Any, details: Any) -> None:
        self._note_message()
        self.streak += 1
        if self.type_name not in messages.NEEDS_INFO:
            self._decode(message, details, 0)
        elif self._info is None:
            self._hold(message, details)
        else:
            self._decode(message, details, self._node.get_clock().now().nanoseconds)

    def _decoded(self, message: Any, details: Any, info: Any, arrival_ns: int) -> Block | None:
        try:
            if isinstance(message, bytes):
                block = audio_cdr.decode(message)
            else:
                block = messages.decode_audio(self.type_name, message, info, arrival_ns)
        except InputError as error:
            if self._undecoded is not None and is_supervised():
                self._undecoded += 1
                if self._undecoded >= _MAX_UNDECODED:
                    raise
            self._node.reporter.event(f"{self.PREFIX}bad_audio", str(error), error=True)
            return None
        self._undecoded = None
        block.sequence = details.get("publication_sequence_number")
        if publisher := details.get("publisher_gid"):
            block.sender = bytes(publisher["data"])
        return block

    def _decode(self, message: Any, details: Any, arrival_ns: int) -> None:
        if (block := self._decoded(message, details, self._info, arrival_ns)) is None:
            return
        if self.type_name == messages.AUDIO_BUFFER and self.NAME == AudioInput.NAME and (array := self._array()):
            self._node.reporter.condition("head", messages.head_mismatch(self.type_name, message, array.name))
        if self.type_name in messages.NEEDS_INFO and (lost := self._held.take_lost(len(block.samples), _size(message))):
            self.lost_samples += lost
            advice = "have the driver publish that sooner, or latched"
            self._node.reporter.event(
                f"{self.PREFIX}late_info", f"{lost} samples were lost waiting for their AudioInfo; {advice}"
            )
        self._on_block(block)

    def _hold(self, message: Any, details: Any) -> None:
        """Keep the last few seconds of audio whose format is not known yet."""
        self._held.add((message, details, self._node.get_clock().now().nanoseconds), _size(message), self._received_at)
        parent, _, name = self.topic.rpartition("/")
        one_channel = f". For the topics of all channels, remap audio to {parent}" * name.startswith("channel")
        self._node.reporter.condition(
            f"{self.PREFIX}no_info",
            f"{self.NAME} came before its AudioInfo, and waits for one on {self._info_topic()}; "
            f"if the driver publishes it elsewhere, remap {self.NAME}_info to that topic{one_channel}",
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
            hint = (
                f"remap audio to {' or '.join(microphone_topics(others)[:4])}" if others else "remap audio to its topic"
            )
            return f"it has no publisher; start the driver, or {hint}"
        foreign = sorted({each.topic_type for each in publishers if not readable(each.topic_type)})
        if foreign and foreign[0] in messages.AUDIO_TYPES:
            return f"its type {foreign[0]} is not installed here; source the driver's workspace before this node"
        if foreign:
            return f"it has another type, {foreign[0]}; publish one of {', '.join(messages.AUDIO_TYPES)}"
        return (
            f"{_names(publishers)} has a fitting type and QoS, but nothing arrives; "
            "check that the driver is active and has its device, that the player is not paused, and the network"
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
