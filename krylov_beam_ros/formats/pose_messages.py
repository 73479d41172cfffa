"""The fields of messages that hold poses and positions."""

from __future__ import annotations

from collections.abc import Iterable

from ..dsp.motion.rigid import Transform
from ..dsp.results import SourcePosition
from .messages import Fields


def positions_fields(header: Fields, positions: Iterable[SourcePosition]) -> Fields:
    """A ``SourcePositionArray``."""
    rows = [
        {
            "id": estimate.id,
            "position": dict(zip("xyz", estimate.position_m)),
            "covariance": estimate.covariance_m2.ravel(),
            "position_std_m": estimate.std_m,
        }
        for estimate in positions
    ]
    return {"header": header, "positions": rows}


def pose_fields(pose: Transform) -> Fields:
    """A ``geometry_msgs/Pose``."""
    return {"position": dict(zip("xyz", pose.position)), "orientation": dict(zip("xyzw", pose.orientation))}


def transform_fields(header: Fields, child_frame: str, pose: Transform) -> Fields:
    """A ``geometry_msgs/TransformStamped``."""
    transform = dict(zip(("translation", "rotation"), pose_fields(pose).values()))
    return {"header": header, "child_frame_id": child_frame, "transform": transform}
