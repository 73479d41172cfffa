"""``process`` on a robot that moves: poses from a file, or from the bag that is the input."""

from __future__ import annotations

import argparse
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...formats.sound.recording import Recording
from ...formats.trajectory import filled, read_trajectory
from ...stream.poses import AddPose

_FILE_FRAME, _ARRAY_FRAME = "odom", "mic_array"
_SINCE_1970_S = 1e8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add ``--poses``, ``--pose-topic`` and ``--fixed-frame``."""
    parser.add_argument(
        "--poses",
        metavar="FILE",
        help="the array's poses: lines of 't x y z qx qy qz qw', t in seconds of the recording",
    )
    parser.add_argument("--pose-topic", metavar="TOPIC", help="take the poses from this Odometry or Imu of the bag")
    parser.add_argument(
        "--fixed-frame", metavar="FRAME", help="of the bag's transforms; by default odom. An empty one ignores them"
    )


class Poses(ABC):
    """Gives an engine the poses of each piece of a recording."""

    def __init__(self, recording: Recording, fixed_frame: str) -> None:
        self._recording, self._fixed_frame = recording, fixed_frame

    @property
    def fixed_frame(self) -> str:
        """That of the positions."""
        return self._fixed_frame

    @abstractmethod
    def feed(self, add_pose: AddPose, position: int, count: int, restarted: bool) -> None:
        """Call before pushing ``count`` samples from ``position`` on. ``restarted``: the engine was reset for them."""


class _FilePoses(Poses):
    def __init__(self, recording: Recording, path: str, fixed_frame: str) -> None:
        super().__init__(recording, fixed_frame or _FILE_FRAME)
        poses, rate = read_trajectory(os.path.expanduser(path)), recording.sample_rate
        self._path, self._origin_s = path, 0.0
        if poses[0][0] > _SINCE_1970_S:
            if not recording.start_ns:
                raise InputError(
                    f"the times in {path} start at {poses[0][0]:.0f} s, and {recording.name} has no clock; "
                    "give them in seconds from the recording's first sample"
                )
            self._origin_s = recording.start_ns * 1e-9
        self._span_s = poses[0][0] - self._origin_s, poses[-1][0] - self._origin_s
        start_s = recording.first_frame / rate
        if self._span_s[1] < start_s or (recording.frames and self._span_s[0] > start_s + recording.frames / rate):
            raise InputError(f"{self._coverage()}, outside the audio; give t in seconds of the recording")
        if self._span_s[0] > start_s + 1:
            recording.warn(f"{self._coverage()}; before that, the array is taken to stand still.")
        self._poses = filled(poses)
        self._next = next(self._poses, None)

    def _coverage(self) -> str:
        return f"{self._path} has poses from {self._span_s[0]:.6g} to {self._span_s[1]:.6g} s"

    def feed(self, add_pose: AddPose, position: int, count: int, restarted: bool) -> None:
        end_s = (position + count) / self._recording.sample_rate
        while self._next and (time_s := self._next[0] - self._origin_s) <= end_s:
            add_pose(time_s, *self._next[1])
            self._next = next(self._poses, None)


class _BagPoses(Poses):
    def __init__(self, recording: Any, frame: str, fixed_frame: str, topic: str) -> None:
        from ...formats.bags.poses import BagPoses

        super().__init__(recording, fixed_frame)
        self._clock, self._poses = recording.stamp_ns, BagPoses(recording.bag, frame, fixed_frame, topic)
        self._refusal: str | None = None

    @property
    def fixed_frame(self) -> str:
        return self._poses.feed.fixed_frame

    def feed(self, add_pose: AddPose, position: int, count: int, restarted: bool) -> None:
        rate, feed = self._recording.sample_rate, self._poses.feed
        if restarted:
            self._poses.restart()
        self._poses.give(add_pose, position / rate, self._clock(position), count / rate)
        self._refusal = self._refusal or feed.refusal
        for text in filter(None, (feed.trouble, self._refusal)):
            self._recording.warn(f"{text[0].upper()}{text[1:]}.")


def open_poses(args: argparse.Namespace, parameters: Mapping[str, Any], recording: Recording) -> Poses | None:
    """What the options ask for; else what the node's ``parameters`` do; else a bag's transforms, if the array moves."""
    path, topic, named = (getattr(args, name, None) for name in ("poses", "pose_topic", "fixed_frame"))
    if path is not None and topic:
        raise InputError("--poses and --pose-topic both give the poses; choose one")
    fixed_frame = str(parameters.get("fixed_frame") or "") if named is None else named
    if path is not None:
        return _FilePoses(recording, path, fixed_frame)
    if not hasattr(recording, "bag"):
        if topic or named:
            raise InputError(f"{recording.name} is no bag, and has no poses; give them in a file, with --poses")
        return None
    if named is None:
        topic = topic or str(parameters.get("odometry_topic") or parameters.get("imu_topic") or "")
    elif not named and not topic:
        return None
    frame = recording.frame_id or str(parameters.get("frame_id") or _ARRAY_FRAME)
    poses = _BagPoses(recording, frame, fixed_frame, topic or "")
    return poses if topic or poses.fixed_frame else None
