"""Makes the array's frame known to rviz, where no robot publishes it.

It gives the frame a child, never a parent, so that a robot which comes late still has the frame to itself.
"""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Any

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ...dependencies import require
from ..common.discovery import DISCOVERY_S
from ..common.publishing import Outlet
from .helper import run_helper

_LISTEN_S = DISCOVERY_S + 1.0
_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_STREAMED = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


def stand_in(frame: str) -> dict[str, Any]:
    """The fields of the ``TransformStamped`` that names ``frame``."""
    return {"header": {"frame_id": frame}, "child_frame_id": f"{frame}_rviz", "transform": {"rotation": {"w": 1.0}}}


def is_named(frame: str, transforms: Iterable[Any]) -> bool:
    """Whether a transform other than the stand-in has ``frame`` at either end."""
    ends = ((each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")) for each in transforms)
    return any(frame in pair and pair[1] != stand_in(frame)["child_frame_id"] for pair in ends)


def supply(node: Any, frame: str) -> None:
    """Publish the stand-in while no other transform names the frame, and return as soon as one does."""
    kind, frame = require("tf2_msgs.msg", "rviz:=true").TFMessage, frame.lstrip("/")
    named, outlet = False, None

    def on_transforms(message: Any) -> None:
        nonlocal named
        named = named or is_named(frame, message.transforms)

    node.create_subscription(kind, "/tf_static", on_transforms, _LATCHED)
    node.create_subscription(kind, "/tf", on_transforms, _STREAMED)
    due = time.monotonic() + _LISTEN_S
    while not named:
        if outlet is None and time.monotonic() > due:
            outlet = Outlet(node, kind, "/tf_static", _LATCHED)
            outlet.send({"transforms": [stand_in(frame)]})
        rclpy.spin_once(node, timeout_sec=0.2)


if __name__ == "__main__":
    raise SystemExit(run_helper("frame_supplier", supply))
