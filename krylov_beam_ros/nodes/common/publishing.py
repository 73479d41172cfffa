"""Publishers that take a message's fields as nested dictionaries."""

from __future__ import annotations

import array
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile

from ...formats.messages import AUDIO_FRAME, Fields
from . import audio_cdr, middleware
from .rclpy_internals import subscription_counter

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

__all__ = ["AUDIO_DEPTH", "Outlet", "SubscriptionEventCallbacks", "build", "message_class"]

AUDIO_DEPTH = 4096
"""Blocks of audio that the middleware keeps for a reader that is behind."""


@cache
def message_class(name: str) -> Any:
    """The class of ``package/msg/Name`` or ``package/Name``; None where it is not installed."""
    parts = name.split("/")
    try:
        return getattr(import_module(f"{parts[0]}.msg"), parts[-1], None)
    except ImportError:
        return None


@cache
def _item_class(field_type: str) -> Any:
    return message_class(field_type.removeprefix("sequence<").removesuffix(">"))


def build(kind: Any, fields: Fields) -> Any:
    """A message of the class ``kind``. NumPy arrays must have their field's element type."""
    return _fill(kind(), fields)


def _fill(message: Any, fields: Fields) -> Any:
    for name, value in fields.items():
        if isinstance(value, dict):
            _fill(getattr(message, name), value)
        elif isinstance(value, np.ndarray):
            setattr(message, name, array.array(value.dtype.char, value.tobytes()))
        elif isinstance(value, list):
            kind = _item_class(message.get_fields_and_field_types()[name])
            setattr(message, name, [_fill(kind(), item) for item in value])
        else:
            setattr(message, name, value)
    return message


class Outlet:
    """A reliable publisher."""

    def __init__(self, node: Node, kind: Any, topic: str, qos: int | QoSProfile = 10) -> None:
        # Each event handler costs time in every turn of the executor, and a reliable publisher suits every reader.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        if isinstance(qos, int) and qos >= AUDIO_DEPTH and middleware.drops_when_congested():
            qos = QoSProfile(history=HistoryPolicy.KEEP_ALL, depth=AUDIO_DEPTH)
        self.publisher = node.create_publisher(kind, topic, qos, event_callbacks=events)
        self._count = subscription_counter(self.publisher)
        self._kind, self._is_audio = kind, kind is message_class(AUDIO_FRAME)
        self._is_latched = self.publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL

    @property
    def wanted(self) -> bool:
        """Whether the topic has a subscriber."""
        return self._count() > 0

    @property
    def needed(self) -> bool:
        """Whether a message could reach a subscriber: now, or later from the history of a latched topic."""
        return self._is_latched or self._count() > 0

    def send(self, fields: Fields) -> None:
        """Publish a message with these fields."""
        try:
            message = audio_cdr.encode(fields) if self._is_audio else build(self._kind, fields)
        except KeyError:  # A field that is left out keeps its default.
            message = build(self._kind, fields)
        self.publisher.publish(message)
