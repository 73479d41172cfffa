"""``process`` on a robot that moves: poses from a file, or from the bag that is the input."""

from __future__ import annotations

import argparse
import math
import os
import statistics
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from ...display.console import as_sentence
from ...dsp.motion.rigid import Transform, product, rotated, spin
from ...errors import InputError
from ...formats.sound.recording import Recording
from ...formats.trajectory import filled, read_trajectory
from ...stream.poses import AddPose

_FILE_FRAME, _ARRAY_FRAME = "odom", "mic_array"
_SINCE_1970_S = 1e8
_BODY_IN_OPTICAL = Transform(orientation=(0.5, -0.5, 0.5, 0.5))
"""A camera's body frame (x forward, z up) in its optical frame (z forward, y down)."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that say where the poses come from."""
    parser.add_argument(
        "--poses",
        metavar="FILE",
        help="the array's poses: lines of 't x y z qx qy qz qw', or named columns; t in seconds of the recording",
    )
    parser.add_argument(
        "--mounting",
        metavar="X,Y,Z,ROLL,PITCH,YAW",
        help="where the array sits on the body whose poses --poses holds, in metres and degrees; "
        "'optical', alone or before the numbers, if that body is a camera's optical frame",
    )
    parser.add_argument("--pose-topic", metavar="TOPIC", help="take the poses from this Odometry or Imu of the bag")
    parser.add_argument(
        "--fixed-frame", metavar="FRAME", help="of the bag's transforms; by default odom. An empty one ignores them"
    )
    parser.add_argument("--frame-id", metavar="FRAME", help="the array's frame in the bag, if its audio names none")
    parser.add_argument(
        "--tf-topic",
        action="append",
        metavar="TOPIC",
        help="the bag's transforms; by default those in the audio's namespace. Repeat it to join trees",
    )


def _parse_mounting(text: str) -> Transform:
    """The array's pose in the frame of a pose file."""
    words = text.lower().replace(",", " ").split()
    optical = words[:1] == ["optical"]
    try:
        values = [float(word) for word in words[optical:]]
    except ValueError:
        values = [math.nan]
    if not words or len(values) not in (0, 3, 6) or not all(map(math.isfinite, values)):
        raise InputError(
            f"--mounting cannot be {text!r}; give X,Y,Z in metres and optionally ROLL,PITCH,YAW in degrees, "
            "or optical, or both, as in optical,0,0,0.1"
        )
    values += [0.0] * (6 - len(values))
    roll, pitch, yaw = map(math.radians, values[3:])
    turn = product(spin((0, 0, yaw)), product(spin((0, pitch, 0)), spin((roll, 0, 0))))
    mounting = Transform.checked(values[:3], turn)
    return _BODY_IN_OPTICAL.times(mounting) if optical else mounting


class Poses(ABC):
    """Gives an engine the poses of each piece of a recording."""

    def __init__(self, recording: Recording, fixed_frame: str) -> None:
        self._recording, self._fixed_frame = recording, fixed_frame

    @property
    def fixed_frame(self) -> str:
        """The frame in which positions are given."""
        return self._fixed_frame

    @abstractmethod
    def feed(self, add_pose: AddPose, position: int, count: int, restarted: bool) -> None:
        """Call before pushing ``count`` samples from ``position`` on. ``restarted``: the engine was reset for them."""


class _FilePoses(Poses):
    def __init__(self, recording: Recording, path: str, fixed_frame: str, mounting: str | None) -> None:
        super().__init__(recording, fixed_frame or _FILE_FRAME)
        poses, rate = read_trajectory(os.path.expanduser(path), recording.warn), recording.sample_rate
        if mounting is not None:
            offset = _parse_mounting(mounting)
            poses = [(time_s, pose.times(offset)) for time_s, pose in poses]
        elif statistics.fmean(rotated(pose.orientation, (0, 1, 0))[2] for _, pose in poses) < -0.5:
            recording.warn(
                f"The y axis of the poses in {path} points down, as a camera's does, and is taken for the array's. "
                "For a camera's poses, add --mounting optical."
            )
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
    def __init__(self, recording: Any, frame: str, fixed_frame: str, topic: str, tf_topics: list[str]) -> None:
        from ...formats.bags.poses import BagPoses

        super().__init__(recording, fixed_frame)
        self._clock = recording.stamp_ns
        self._poses = BagPoses(recording.bag, frame, fixed_frame, topic, recording.topic, tf_topics)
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
            self._recording.warn(as_sentence(text))


def open_poses(args: argparse.Namespace, parameters: Mapping[str, Any], recording: Recording) -> Poses | None:
    """What the options ask for; else what the node's ``parameters`` do; else a bag's transforms, if the array moves."""
    options = "poses", "pose_topic", "fixed_frame", "mounting", "tf_topic", "frame_id"
    path, topic, named, mounting, tf_topics, frame = (getattr(args, name, None) for name in options)
    if path is not None and (topic or tf_topics):
        raise InputError(f"--poses and {'--pose-topic' if topic else '--tf-topic'} both give the poses; choose one")
    if path is None and mounting is not None:
        raise InputError("--mounting applies to the file of --poses; in a bag, /tf_static gives the mounting")
    fixed_frame = str(parameters.get("fixed_frame") or "") if named is None else named
    if path is not None:
        return _FilePoses(recording, path, fixed_frame, mounting)
    if not hasattr(recording, "bag"):
        if topic or named or tf_topics:
            raise InputError(f"{recording.name} is no bag, and has no poses; give them in a file, with --poses")
        return None
    if named is None:
        topic = topic or str(parameters.get("odometry_topic") or parameters.get("imu_topic") or "")
    elif not named and not topic:
        return None
    frame = recording.frame_id or frame or str(parameters.get("frame_id") or _ARRAY_FRAME)
    poses = _BagPoses(recording, frame, fixed_frame, topic or "", tf_topics or [])
    if topic or poses.fixed_frame:
        return poses
    if tf_topics:
        raise InputError(f"the array's frame {frame!r} does not move in {', '.join(tf_topics)}; check --frame-id")
    return None
