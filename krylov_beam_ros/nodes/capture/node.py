"""The ``capture`` node: a sound card's channels, published as ``audio``."""

from __future__ import annotations

import time
from collections.abc import Collection, Mapping
from typing import Any

from krylov_beam_ros.msg import AudioFrame, AudioFrame16

from ...dsp.limits import MAX_CHANNELS, MAX_SAMPLE_RATE
from ...dsp.settings import Spec
from ...formats.geometry.loader import load_array
from ...formats.messages import audio_fields, header_fields
from ...stream.block import Block
from ...stream.pcm import to_int16
from ...stream.sound_cards import portaudio
from ...supervision import is_supervised
from ..common.base import DEFAULT_ARRAY, DEFAULT_FRAME, TURN_S, run_node
from ..common.lifecycle import AUTOSTART, ManagedNode
from ..common.publishing import AUDIO_DEPTH, Outlet
from ..common.rclpy_internals import Waiter
from .stream import CaptureStream

PARAMETERS = (
    Spec("array", str, DEFAULT_ARRAY, "A preset's name or a geometry file. It gives the channel count and the rate."),
    Spec("device", str, "", "Part of a name from krylov-beam devices. Empty takes the one card that fits the array."),
    Spec("channels", int, 0, "Channels to record. 0 takes the array's.", 0, MAX_CHANNELS),
    Spec("sample_rate", float, 0.0, "Hertz. 0 takes the array's, or else the device's.", 0, MAX_SAMPLE_RATE),
    Spec("block_size", int, 0, "Samples in a message. 0 takes 16 ms.", 0, 1 << 16),
    Spec("buffer_s", float, 0.1, "The device's buffer. More gives fewer overruns and a longer delay.", 0.001, 2),
    Spec("frame_id", str, DEFAULT_FRAME, "The array's frame."),
    Spec("sample_format", str, "float32", "int16 halves the bandwidth.", choices=("float32", "int16"), live=False),
    AUTOSTART,
)


class Capture(ManagedNode):
    """Lost audio leaves a gap in ``first_sample``, so that what follows keeps its place in time."""

    def __init__(self) -> None:
        super().__init__("capture", PARAMETERS)
        self._is_16_bit = self.values["sample_format"] == "int16"
        self._audio = Outlet(self, AudioFrame16 if self._is_16_bit else AudioFrame, "audio", AUDIO_DEPTH)
        self._published_samples = 0
        self.topic = self.resolve_topic_name("audio")
        self._wake, self._waiter = self.create_guard_condition(self._on_wake), Waiter(self)
        self.start()

    def configure(self) -> None:
        if is_supervised() or not self.values["autostart"]:  # A missing card is waited for, but these are errors.
            portaudio()
            load_array(self.values["array"])

    def activate(self) -> None:
        self._reported_overruns = self._reported_connections = 0
        self._stream = CaptureStream(self.values, self._wake.trigger)

    def deactivate(self) -> None:
        self._stream.close()
        self.forward()

    def apply(self, values: Mapping[str, Any], changed: Collection[str]) -> None:
        if "array" in changed:
            load_array(values["array"])
        if self.active and set(changed) - {"frame_id"}:
            self._stream.values = values

    def summary(self) -> tuple[str, Mapping[str, object]]:
        stream, device = self._stream, self._stream.device
        return "capturing" if device else "opening the device", {
            "array": self.values["array"],
            "device": device.name if device else "",
            "published_samples": self._published_samples,
            "lost_samples": stream.lost_samples,
            "overruns": stream.overruns,
            "reconnects": max(0, stream.connections - 1),
        }

    def tick(self) -> None:
        stream, device = self._stream, self._stream.device
        self.reporter.condition("device", stream.problem, error=True)
        if device is not None and stream.connections > self._reported_connections:
            self._reported_connections = stream.connections
            self.get_logger().info(f"capturing from {device.name!r}")
        if stream.overruns > self._reported_overruns:
            self._reported_overruns = stream.overruns
            self.reporter.event(
                "overrun",
                f"overrun {stream.overruns}: about {stream.lost_samples} samples have been lost so far; "
                "raise buffer_s, or lighten the computer's load",
            )
        super().tick()

    def destroy_node(self) -> None:
        if self.active:
            self._stream.close()
        super().destroy_node()

    @property
    def is_streaming(self) -> bool:
        return self.active and self._stream.device is not None

    def follow_stream(self) -> None:
        self.wait(TURN_S)

    def wait(self, timeout_s: float) -> None:
        """Wait for the next block without the executor, and ``forward`` it."""
        self._waiter.wait(self._wake, timeout_s)
        self.forward()

    def forward(self) -> None:
        """Send the blocks that have been captured."""
        for _ in range(len(self._stream.blocks)):
            block = self._stream.blocks.popleft()
            time_ns = self.get_clock().now().nanoseconds - round(1e9 * (time.monotonic() - block.time_s))
            self._send(
                Block(block.samples, block.sample_rate, max(time_ns, 0), block.first_sample, self.values["frame_id"])
            )
            self._published_samples += len(block.samples)

    def _on_wake(self) -> None:
        self.forward()

    def _send(self, block: Block) -> None:
        if self._audio.needed:
            header = header_fields(block.stamp_ns, block.frame_id)
            fields = audio_fields(header, block.samples, block.first_sample or 0, block.sample_rate)
            self._audio.send(fields | {"data": to_int16(fields["data"])} if self._is_16_bit else fields)


def main() -> int:
    """The executable."""
    return run_node(Capture)
