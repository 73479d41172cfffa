"""The subscriptions that tell where the array is: TF, or an ``Odometry`` or ``Imu`` topic."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.validate_full_topic_name import validate_full_topic_name

from ...dsp.settings import Spec
from ...errors import InputError
from ...stream.poses import IMU, ODOMETRY, TRANSFORMS, PoseFeed
from ..common.base import ProductNode
from ..common.publishing import SubscriptionEventCallbacks, message_class
from ..common.rclpy_internals import take_messages

PARAMETERS = (
    Spec("fixed_frame", str, "", "Take the array's poses in this frame from TF, such as odom. Empty takes none."),
    Spec("odometry_topic", str, "", "Take the poses from this nav_msgs/Odometry instead, in its own frame."),
    Spec("imu_topic", str, "", "Take the orientation alone from this sensor_msgs/Imu instead."),
)
_DEPTH = 4096
_BATCH = 2000


def check(node: ProductNode, values: Mapping[str, Any]) -> None:
    """Refuse parameters that can give no poses."""
    if values["odometry_topic"] and values["imu_topic"]:
        raise InputError("odometry_topic and imu_topic both give the poses; empty one of them")
    topic, type_name = _source(values)
    if type_name and message_class(type_name) is None:
        other = ", or set odometry_topic or imu_topic" if type_name == TRANSFORMS else ""
        raise InputError(f"these poses need the ROS package {type_name.partition('/')[0]}; install it{other}")
    if topic:
        try:
            validate_full_topic_name(node.resolve_topic_name(topic))
        except Exception:  # rclpy has several types for this, which differ between releases
            raise InputError(f"{topic!r} is no topic's name; give one such as odom or /imu/data") from None


def _source(values: Mapping[str, Any]) -> tuple[str, str]:
    """The body's topic, if there is one, and the type that the poses come in."""
    if values["odometry_topic"]:
        return values["odometry_topic"], ODOMETRY
    return (values["imu_topic"], IMU) if values["imu_topic"] else ("", TRANSFORMS if values["fixed_frame"] else "")


class PoseInput:
    """Fills a ``PoseFeed``. Without any of the parameters it subscribes to nothing, as a robot's /tf is costly."""

    def __init__(self, node: ProductNode) -> None:
        self._node = node
        self._subscriptions: list[tuple[Any, Any]] = []
        self.feed: PoseFeed | None = None

    def use(self, values: Mapping[str, Any]) -> None:
        """Start afresh on checked parameters."""
        for subscription, _ in self._subscriptions:
            self._node.destroy_subscription(subscription)
        self._subscriptions, self.feed = [], None
        topic, type_name = _source(values)
        if not type_name:
            return
        self.feed = PoseFeed(values["fixed_frame"], topic and self._node.resolve_topic_name(topic))
        if topic:  # Best effort suits every publisher.
            self._subscribe(self.feed, type_name, topic, reliability=ReliabilityPolicy.BEST_EFFORT)
        if message_class(TRANSFORMS):  # Beside a topic, they give the array's mounting.
            self._subscribe(self.feed, TRANSFORMS, "/tf_static", durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._subscribe(self.feed, TRANSFORMS, "/tf")

    def drain(self) -> None:
        """Take what waits in the middleware, so that audio never overtakes the poses that came before it."""
        for subscription, take in self._subscriptions:
            for message, _ in take_messages(subscription, _BATCH):
                take(message)

    def report(self) -> None:
        """Keep the diagnostics up to date."""
        self._node.reporter.condition("poses", self.feed.trouble if self.feed else None)
        if self.feed and self.feed.refusal:
            self._node.reporter.event("bad_pose", self.feed.refusal)
            self.feed.refusal = None

    def _subscribe(self, feed: PoseFeed, type_name: str, topic: str, **policies: Any) -> None:
        take = partial(feed.take, type_name, static=topic == "/tf_static")
        subscription = self._node.create_subscription(
            message_class(type_name),
            topic,
            lambda message: take(message),
            QoSProfile(depth=_DEPTH, **policies),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        )
        self._subscriptions.append((subscription, take))
