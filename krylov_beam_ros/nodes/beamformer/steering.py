"""The ``steer`` subscription, which aims the first beam at a point."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.time import Time

from ...dsp.array.geometry import angles_deg
from ...errors import InputError
from ..common.base import ProductNode
from ..common.subscribing import CommandSubscription

_TRANSFORM_WAIT_S = 3.0
_ORIGIN_M = 1e-9


class SteerInput:
    """Turns points into the parameters ``beam_azimuths_deg`` and ``beam_elevations_deg``."""

    def __init__(self, node: ProductNode, array_frame: Callable[[], str]) -> None:
        self._node = node
        self._array_frame = array_frame
        self._transforms: Any = None
        self._listener: Any = None
        self._pending: tuple[np.ndarray, str, float] | None = None
        self.users_elevations: tuple[float, ...] | None = None
        """``beam_elevations_deg`` as the user left it, while the parameter holds what a point wrote."""
        CommandSubscription(node, PointStamped, "steer", self._on_point)

    @property
    def subscribes_to_tf(self) -> bool:
        """Whether /tf is subscribed to, which needs the executor's full attention."""
        return self._listener is not None

    def tick(self) -> None:
        """Try again with a point whose transform had not arrived."""
        if self._pending is not None:
            self._attempt(*self._pending)

    def completed(self, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """Fit the elevations that a point wrote to new azimuths. A beam that moves gets the user's own, or 0."""
        if self.users_elevations is None or "beam_azimuths_deg" not in given or "beam_elevations_deg" in given:
            return given
        values, given_elevations, wanted = self._node.values, self.users_elevations, given["beam_azimuths_deg"]
        azimuths = self._node.specs["beam_azimuths_deg"].check(() if wanted is None else wanted)
        elevations = (
            [*given_elevations * len(azimuths)]
            if len(given_elevations) == 1
            else [*given_elevations, *[0.0] * len(azimuths)]
        )
        for beam, (old, new) in enumerate(zip(values["beam_azimuths_deg"], azimuths)):
            if old == new:
                elevations[beam] = values["beam_elevations_deg"][beam]
        return {**given, "beam_elevations_deg": tuple(elevations[: len(azimuths)])}

    def _on_point(self, message: Any) -> None:
        point = np.array([message.point.x, message.point.y, message.point.z])
        self._attempt(point, message.header.frame_id.lstrip("/"), time.monotonic() + _TRANSFORM_WAIT_S)

    def _attempt(self, point: np.ndarray, frame: str, deadline: float) -> None:
        self._pending = None
        try:
            if not (np.abs(point) < 1e100).all():
                raise InputError(f"the point {point.tolist()} is not finite (NaN or infinite); send one in metres")
            local = point if frame in ("", self._array_frame()) else self._transformed(point, frame, deadline)
            if local is None:
                self._pending = point, frame, deadline
            else:
                self._aim(local)
        except InputError as error:
            self._node.reporter.event("refused_steer", f"steer refused: {error}")

    def _aim(self, point: np.ndarray) -> None:
        if not np.linalg.norm(point) > _ORIGIN_M:
            raise InputError("the point is zero, the array's own centre, and has no direction; send one away from it")
        values = self._node.values
        if values["follow_sources"]:
            raise InputError("the beams follow the sources; set follow_sources to false first")
        azimuth, elevation = map(float, angles_deg(point))
        azimuths = values["beam_azimuths_deg"]
        elevations = np.broadcast_to(values["beam_elevations_deg"] or 0.0, len(azimuths)).tolist()
        given_elevations = values["beam_elevations_deg"] if self.users_elevations is None else self.users_elevations
        self._node.change(
            {"beam_azimuths_deg": (azimuth, *azimuths[1:]), "beam_elevations_deg": (elevation, *elevations[1:])}
        )
        self.users_elevations = given_elevations

    def _transformed(self, point: np.ndarray, frame: str, deadline: float) -> np.ndarray | None:
        """The point in the array's frame by the latest transform, or None while that may still arrive."""
        target = self._array_frame()
        try:
            import tf2_ros
        except ImportError:
            raise InputError(
                f"the point is in the frame {frame!r}, and tf2 is not installed to transform it; "
                f"send it in {target!r}, or install tf2_ros"
            ) from None
        if self._transforms is None:  # only now, because a robot's /tf can cost more than the beams
            self._transforms = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._transforms, self._node)
        try:
            transform = self._transforms.lookup_transform(target, frame, Time()).transform
        except tf2_ros.TransformException as error:
            if time.monotonic() < deadline:
                return None
            raise InputError(f"no transform leads from {frame!r} to {target!r}; publish one ({error})") from None
        return transform_point(transform, point)


def transform_point(transform: Any, point: np.ndarray) -> np.ndarray:
    """Apply a ``geometry_msgs/Transform``."""
    rotation, shift = transform.rotation, transform.translation
    axis = np.array([rotation.x, rotation.y, rotation.z])
    turned = point + 2.0 * np.cross(axis, np.cross(axis, point) + rotation.w * point)
    return turned + np.array([shift.x, shift.y, shift.z])
