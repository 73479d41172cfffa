"""A subscription for commands, which should not be lost and may come from any kind of publisher."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from .publishing import SubscriptionEventCallbacks


class CommandSubscription:
    """Reliable until a best-effort publisher appears, from which a reliable subscription would get nothing."""

    def __init__(self, node: Node, kind: Any, topic: str, callback: Callable[..., None], depth: int = 1) -> None:
        self._node, self._arguments, self._depth = node, (kind, topic, callback), depth
        self._reliable = True
        self.subscription = self._subscribe()

    def _subscribe(self) -> Any:
        policy = ReliabilityPolicy.RELIABLE if self._reliable else ReliabilityPolicy.BEST_EFFORT
        events = SubscriptionEventCallbacks(incompatible_qos=self._on_incompatible, use_default_callbacks=False)
        qos = QoSProfile(depth=self._depth, reliability=policy)
        return self._node.create_subscription(*self._arguments, qos, event_callbacks=events)

    def _on_incompatible(self, _: Any) -> None:
        if self._reliable:
            self._reliable = False
            self._node.destroy_subscription(self.subscription)
            self.subscription = self._subscribe()
