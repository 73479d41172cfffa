"""The ``simulator`` node: plays a synthetic scene with its ground truth, or a recording."""

from __future__ import annotations

import time
from collections.abc import Collection, Mapping
from typing import Any

from rclpy.duration import Duration
from visualization_msgs.msg import MarkerArray

from krylov_beam_ros.msg import AudioFrame, BeamStatus, GroundTruth

from ...display import markers
from ...dsp.limits import MAX_SAMPLE_RATE
from ...dsp.settings import Spec
from ...errors import InputError
from ...formats import messages
from ...simulation.drive import DriveScene
from ...simulation.machines import MachinesScene
from ...simulation.scenes import SCENES
from ..common import middleware
from ..common.base import DEFAULT_ARRAY, DEFAULT_FRAME, ProductNode, run_node
from ..common.discovery import DISCOVERY_S
from ..common.publishing import AUDIO_DEPTH, Outlet
from .camera import Camera
from .playback import Replay
from .robot import Robot

_CONTENT = (
    Spec("array", str, DEFAULT_ARRAY, "A preset's name or a geometry file, for all scenes but paper and swellex."),
    Spec("input", str, "", "A sound file, a pattern of mono files, an SIO file or a bag. Empty plays the scene."),
    Spec("scene", str, SCENES[0], "The synthetic scene. paper and swellex bring their array and rate.", choices=SCENES),
    Spec("seed", int, 0, "Seeds the scene.", 0, 2**31 - 1),
    Spec(
        "sample_rate", float, 0.0, "For those scenes and SIO files. 0 takes the array's or file's.", 0, MAX_SAMPLE_RATE
    ),
    Spec("topic", str, "", "The audio topic of a bag that has several."),
    Spec("start_s", float, 0.0, "Where in the recording to start.", 0, 1e9),
    Spec("block_size", int, 0, "Samples in a message. 0 takes 16 ms, and at least 64.", 0, 1 << 20),
)
"""A change to one of these starts a new stream."""
PARAMETERS = (
    *_CONTENT,
    Spec("speed", float, 1.0, "Times real time. 0 is as fast as the beamformer keeps up.", 0, 1e6),
    Spec("loop", bool, False, "Play the recording again and again, as one stream."),
    Spec("duration_s", float, 0.0, "Exit after this much audio. 0 plays to the end, or a scene for ever.", 0, 1e9),
    Spec("wait_for_subscriber", bool, True, "Start only when audio is subscribed to, so that no block is lost."),
    Spec("subscribers", int, 1, "How many subscribers to wait for.", 1, 100),
    Spec("settle_s", float, DISCOVERY_S, "Then wait so long, for the beamformer to find its own listeners.", 0, 3600),
    Spec("frame_id", str, DEFAULT_FRAME, "The array's frame."),
)
_MIN_PERIOD_S = 0.002
_TURN_S = 0.05
_TRUTH_PERIOD_S = 0.1
_LINGER_S = 0.3
"""Subscribers get this long to take the last blocks."""
_BLIND_LINGER_S = 5.0
"""A fixed wait instead, where the middleware gives no acknowledgements."""
_LEAD_BLOCKS = 32
_STALL_S = 1.0


class Simulator(ProductNode):
    """Each block goes out when its last sample is due, as from a sound card."""

    def __init__(self) -> None:
        super().__init__("simulator", PARAMETERS)
        self._audio = Outlet(self, AudioFrame, "audio", AUDIO_DEPTH)
        self._truth = Outlet(self, GroundTruth, "truth", 100)
        self._truth_markers = Outlet(self, MarkerArray, "truth_markers")
        self._board = markers.MarkerBoard()
        self._timer = self.create_timer(1.0, self._play, clock=self.steady_clock)
        self._feedback: Any = None
        self._robot: Robot | None = None
        self._camera: Camera | None = None
        self._playback: Replay | None = None
        self._now_s = 0.0
        self._subscribed_at: float | None = None
        self._exit_at: float | None = None
        try:
            self._load(Replay(self.values))
        except InputError as error:
            self.cannot_work("input", str(error))
        self._set_pace(self.values["speed"])

    def apply(self, values: Mapping[str, Any], changed: Collection[str]) -> None:
        if any(spec.name in changed for spec in _CONTENT):
            self._load(Replay(values))
        if self._playback is not None:
            self._playback.loop, self._playback.duration_s = values["loop"], values["duration_s"]
        self._set_pace(values["speed"])

    def summary(self) -> tuple[str, Mapping[str, object]]:
        if self._playback is None:
            return "nothing to play", {}
        waiting = "waiting for a subscriber" if self._subscribed_at is None else "about to play"
        state = waiting if self._origin_ns is None else f"playing {self._playback.name}"
        return state, {"played_samples": self._playback.position, "sample_rate": self._playback.sample_rate}

    def tick(self) -> None:
        if self._playback is not None:
            self.reporter.condition("recording", " ".join(self._playback.warnings) or None)
        self._play()
        if self._exit_at is not None and time.monotonic() > self._exit_at:
            self.finished = True
        super().tick()

    def _load(self, playback: Replay) -> None:
        self._playback, self._exit_at = playback, None
        self._origin_ns: int | None = None
        if isinstance(playback.scene, DriveScene):
            self._robot = self._robot or Robot(self)
        if isinstance(playback.scene, MachinesScene):
            self._camera = self._camera or Camera(self)
        self._truth_due_s = 0.0
        self._lead = _LEAD_BLOCKS * playback.block_size
        self._beamformed = 0, time.monotonic()
        self.reporter.condition("input", None)
        self.get_logger().info(f"{playback.name!r}: {playback.channels} channels at {playback.sample_rate:g} Hz")

    def _set_pace(self, speed: float) -> None:
        self._paced_from: tuple[float, int] | None = None
        block_s = self._playback.block_size / self._playback.sample_rate if self._playback else 1.0
        self._timer.timer_period_ns = round(1e9 * min(1.0, max(_MIN_PERIOD_S, block_s / speed if speed else 0.0)))
        self._timer.reset()
        if not speed and self._feedback is None:
            self._feedback = self.create_subscription(BeamStatus, "status", self._on_status, 1)
        elif speed and self._feedback is not None:
            self.destroy_subscription(self._feedback)
            self._feedback = None

    def _on_status(self, status: Any) -> None:
        self._beamformed = status.first_sample, time.monotonic()

    def _may_start(self) -> bool:
        if not self.values["wait_for_subscriber"]:
            return True
        if self._audio.publisher.get_subscription_count() < self.values["subscribers"]:
            self._subscribed_at = None
            return False
        self._subscribed_at = self._subscribed_at or time.monotonic()
        return time.monotonic() >= self._subscribed_at + self.values["settle_s"]

    def _play(self) -> None:
        playback = self._playback
        if playback is None or self._exit_at is not None or (self._origin_ns is None and not self._may_start()):
            return
        due, end = self._due(playback), time.monotonic() + _TURN_S
        while playback.position + playback.block_size <= due and time.monotonic() < end:
            first = playback.position
            try:
                samples = playback.next_block()
            except InputError as error:
                self.cannot_work("input", str(error))
                self._playback = None
                return
            if samples is None:
                self._audio.publisher.wait_for_all_acked(Duration(seconds=5))
                self.get_logger().info(f"played {first} samples")
                self._exit_at = time.monotonic() + (_LINGER_S if middleware.waits_for_acks() else _BLIND_LINGER_S)
                return
            self._publish(playback, samples, first)

    def _due(self, playback: Replay) -> float:
        """The index up to which samples may go out now."""
        clock = self.get_clock()
        now_ns = clock.now().nanoseconds
        if clock.ros_time_is_active and not now_ns:
            return 0.0  # no /clock yet
        now_s = now_ns * 1e-9 if clock.ros_time_is_active else time.monotonic()
        if self._origin_ns is None or now_s < self._now_s:
            self._origin_ns, self._paced_from = now_ns - round(playback.position * 1e9 / playback.sample_rate), None
            self._beamformed = playback.position, time.monotonic()
        self._now_s = now_s
        self._paced_from = self._paced_from or (now_s, playback.position)
        if speed := self.values["speed"]:
            # Half a block of slack keeps the timer's jitter from holding a block for a whole period.
            slack = playback.block_size / 2
            return self._paced_from[1] + (now_s - self._paced_from[0]) * speed * playback.sample_rate + slack
        if not self.count_publishers(self._feedback.topic_name):
            return float("inf")
        index, received_at = self._beamformed
        if time.monotonic() > received_at + _STALL_S:  # its frames are longer than the lead, or it takes no audio
            self._lead, self._beamformed = 2 * self._lead, (index, time.monotonic())
        return (index if index <= playback.position else 0) + self._lead

    def _publish(self, playback: Replay, samples: Any, first: int) -> None:
        time_s = first / playback.sample_rate
        header = messages.header_fields((self._origin_ns or 0) + round(time_s * 1e9), self.values["frame_id"])
        if self._robot and isinstance(playback.scene, DriveScene):
            end_s = (first + len(samples)) / playback.sample_rate
            self._robot.publish(playback.scene, self._origin_ns or 0, time_s, end_s, self.values["frame_id"])
        self._audio.send(messages.audio_fields(header, samples, first, playback.sample_rate))
        if playback.scene is None or time_s < self._truth_due_s:
            return
        self._truth_due_s = time_s + _TRUTH_PERIOD_S
        if self._camera and isinstance(playback.scene, MachinesScene):
            self._camera.publish(playback.scene, header)
        if self._truth.wanted:
            self._truth.send(messages.truth_fields(header, playback.scene.truth(time_s)))
        if self._truth_markers.wanted:
            drawn = markers.truth(playback.scene.array, playback.scene.truth(time_s))
            self._truth_markers.send(self._board.fields(header, drawn))


def main() -> int:
    """The executable."""
    return run_node(Simulator)
