"""The ``beamformer`` node: audio in; beams, spectra and sources out."""

from __future__ import annotations

import gc
import time
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rclpy.parameter import Parameter
from rclpy.qos import ReliabilityPolicy

from ...dsp.array.ambiguity import assumed_side
from ...dsp.echo.status import PlaybackStatus
from ...dsp.settings import SPECS, Settings, Spec
from ...errors import InputError
from ...formats.geometry.loader import load_array
from ...stream.block import Block
from ...stream.sequencer import Piece, Sequencer
from ...supervision import is_supervised
from ..common import memory
from ..common.base import DEFAULT_ARRAY, DEFAULT_FRAME, TURN_S, run_node
from ..common.lifecycle import AUTOSTART, ManagedNode
from . import pcm_output, playback_input, pose_input
from .audio_input import QUEUE_DEPTH, AudioInput
from .backlog import Backlog
from .outputs import Outputs
from .pipeline import Pipeline, Result
from .steering import SteerInput
from .switching import Switch

PARAMETERS = (
    Spec("array", str, DEFAULT_ARRAY, "A preset's name or a geometry file. A new one restarts the engine."),
    Spec("frame_id", str, DEFAULT_FRAME, "The array's frame, for audio that names none."),
    Spec("max_latency_s", float, 5.0, "Audio that has waited this long is dropped. The scan thins sooner.", 0.01, 3600),
    Spec("publish_pcm", bool, False, "Also publish the first beam, or the voice, as audio_common_msgs under beam/."),
    Spec("publish_hri", bool, True, "In speech mode, publish the talkers as ROS4HRI voices if hri_msgs is installed."),
    AUTOSTART,
    *pose_input.PARAMETERS,
    *SPECS.values(),
)
_REORDER_WAIT_S = 0.3
_STOPPED_S = 0.5
"""Without audio for so long, open utterances are published. Shorter would cut sentences at a network's stalls."""


class BeamformerNode(ManagedNode):
    """Blocks go from the subscription through the sequencer and the backlog to the engine."""

    _input_class = AudioInput

    def __init__(self) -> None:
        super().__init__("beamformer", PARAMETERS)
        self._frame, self._has_frozen_heap = "", False
        self._block_s = 0.0
        self._subscribed = ""
        self._recently_lost = 0
        """Samples lost since the middleware's queue was last empty."""
        self._playback: playback_input.PlaybackInput | None = None
        self._heap = memory.Heap()
        self._backlog = Backlog(self.values["max_latency_s"])
        self._outputs = Outputs(self)
        self._more_work = self.create_guard_condition(self._work)
        self.offer_reset(lambda: self._pipeline.reset())
        self.start()

    def configure(self) -> None:
        self._pipeline = Pipeline(_settings(self.values), self._publish)
        self._outputs.set_pcm(self.values["publish_pcm"])
        self.get_logger().info("loading the kernels; the first start after an install compiles them")
        # A launch or a lifecycle manager takes the start to mean that all outputs are ready.
        is_alone = self.self_starting and not is_supervised()
        self._switch = Switch(
            self._pipeline, self.reporter, (lambda: not self._outputs.needs_scan) if is_alone else None
        )
        try:
            self._pipeline.array = load_array(self.values["array"])
            self._pipeline.configure(self._pipeline.settings, self._pipeline.array)
            self._log_assumed_side()
        except InputError as error:
            self.cannot_work("engine", str(error))

    def activate(self) -> None:
        if self._switch.array is None and not self.self_starting:
            raise InputError("there is no array; set the parameter array")
        if not self._has_frozen_heap:  # A full collection over all that Numba has imported would stall several hops.
            gc.freeze()
            self._has_frozen_heap = True
        self._sequencer = Sequencer()
        self._backlog, self._reported_drops = Backlog(self.values["max_latency_s"]), 0
        self._steering = SteerInput(self, self._array_frame)
        self._poses = pose_input.PoseInput(self)
        self._input = self._input_class(self, self._accept, self._work)
        self._use_topics(self.values, self.values)
        self.get_logger().info(f"ready for audio of {self.values['array']!r} on {self._input.topic}")

    def deactivate(self) -> None:
        """What has arrived is still processed, within a limit, so that the last sentence is published."""
        self._input.drain()
        self._enqueue(self._sequencer.flush())
        end = time.monotonic() + _STOPPED_S
        while self._backlog and time.monotonic() < end:
            self._process(self._backlog.take(self._pipeline.slice_size, time.monotonic()))
        if self._backlog:
            self.reporter.event("deactivated", "audio that was still waiting has been dropped at the deactivation")
        self._pipeline.reset()
        self._pipeline.playback.restart()
        self._pipeline.playback.stop(None)
        self._outputs.pause()
        self._backlog, self._playback = Backlog(self.values["max_latency_s"]), None
        del self._sequencer, self._input, self._steering, self._poses

    def cleanup(self) -> None:
        self._switch.close()
        del self._switch, self._pipeline

    def check(self, values: Mapping[str, Any]) -> None:
        _settings(values)
        pose_input.check(self, values)
        if values["publish_pcm"]:
            pcm_output.check_installed()

    def change(self, given: Mapping[str, Any], others: Sequence[Parameter] = ()) -> None:
        super().change(self._steering.completed(given) if self.active else given, others)
        if self.active and "beam_elevations_deg" in given:
            self._steering.users_elevations = None

    def apply(self, values: Mapping[str, Any], changed: Collection[str]) -> None:
        if any(name == "array" or name in SPECS for name in changed):
            array = load_array(values["array"]) if "array" in changed else self._switch.array
            self._switch.configure(_settings(values), array)
            if array is not None:
                self.reporter.condition("engine", None)
            if {"array", "facing", "mask_sectors_deg"} & set(changed):
                self._log_assumed_side()
        self._backlog.max_latency_s = values["max_latency_s"]
        if self.active:
            self._use_topics(values, changed)
        self._outputs.set_pcm(values["publish_pcm"])

    def _log_assumed_side(self) -> None:
        if self._pipeline.array and (sentence := assumed_side(self._pipeline.array, self._pipeline.settings)):
            self.get_logger().info(sentence)

    def destroy_node(self) -> None:
        if self.state in ("inactive", "active"):
            self._switch.close()
        super().destroy_node()

    @property
    def is_streaming(self) -> bool:
        is_steady = self.active and self._input.quiet_s < TURN_S and 2 * self._block_s < TURN_S
        return is_steady and not self._backlog and not self._steering.subscribes_to_tf

    def follow_stream(self) -> None:
        self._input.wait(TURN_S)
        self._work()

    def tick(self) -> None:
        self._switch.tick()
        self._input.tick()
        if self._playback:
            self._playback.tick()
            playback_input.report(self, self._playback_status())
        self._steering.tick()
        self._poses.report()
        self._input.drain()  # so that a long call of this node's own is not taken for a pause in the audio
        if self._input.quiet_s > _REORDER_WAIT_S + 2 * self._sequencer.block_s:
            self._enqueue(self._sequencer.flush(ended=False))
        if self._backlog:
            self._more_work.trigger()
        elif self._input.quiet_s > _STOPPED_S + 2 * self._sequencer.block_s:
            self._pipeline.end_utterances()
        self._backlog.adjust_thinning(time.monotonic())
        self._heap.tidy(self._backlog.bytes, time.monotonic())
        self._report_state()
        super().tick()

    def summary(self) -> tuple[str, Mapping[str, object]]:
        figures: dict[str, object] = {
            "array": self.values["array"],
            "input_type": self._input.description,
            "input_reliability": "reliable" if self._is_input_reliable() else "best effort",
            "subscribed_outputs": self._subscribed,
            **self._counts(),
            "ignored_blocks": self._sequencer.ignored_blocks,
            "settings_waiting": self._switch.waiting,
            "restarts": self._sequencer.restarts,
            "scan_thinning": self._backlog.thinning,
            "backlog_s": f"{self._backlog.waited_s(time.monotonic()):.3f}",
            "load": f"{self._pipeline.load:.3f}",
            **playback_input.figures(self._playback_status()),
            **self._outputs.figures,
        }
        if self._pipeline.engine and self._pipeline.engine.vad:
            figures["vad"] = self._pipeline.engine.vad
        if (status := self._outputs.status) is None:
            return "waiting for audio", figures
        figures |= {"wng_floor_db": f"{status.wng_floor_db:.2f}", "min_wng_db": f"{status.min_wng_db:.2f}"}
        return "beamforming", figures

    def _is_input_reliable(self) -> bool:
        """By the subscription itself, because a QoS override wins over what the input has chosen."""
        policies = [each.qos_profile.reliability for each in self.subscriptions if each.topic_name == self._input.topic]
        return ReliabilityPolicy.BEST_EFFORT not in policies

    def _use_topics(self, values: Mapping[str, Any], changed: Collection[str]) -> None:
        mode = _settings(values).mode
        self._outputs.use_mode(mode, values["publish_hri"])
        if self._playback is None and mode.cancels_echo:
            self._playback = playback_input.PlaybackInput(self, self._pipeline.playback)
        if any(spec.name in changed for spec in pose_input.PARAMETERS):
            self._poses.use(values)
        self._pipeline.poses, self._pipeline.frame_id = self._poses.feed, values["frame_id"]

    def _playback_status(self) -> PlaybackStatus | None:
        return self._pipeline.engine.playback_status if self._pipeline.engine else None

    def _array_frame(self) -> str:
        return (self._frame or self.values["frame_id"]).lstrip("/")

    def _counts(self) -> dict[str, int]:
        return {
            "processed_samples": self._pipeline.processed_samples,
            "lost_samples": self._pipeline.lost_samples + self._input.lost_samples,
            "dropped_samples": self._backlog.dropped_samples,
        }

    def _accept(self, block: Block) -> None:
        self._block_s = len(block.samples) / block.sample_rate
        if self._input.streak <= 1:
            self._recently_lost = 0
        self._enqueue(self._sequencer.put(block))
        if self._input.streak >= QUEUE_DEPTH and self._recently_lost:  # this node's own queue has run over
            self._backlog.dropped_samples += self._recently_lost
            self._recently_lost = 0
            self._sequencer.withdraw("lost")

    def _enqueue(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            self._recently_lost += piece.lost
            if self._playback:
                self._playback.note_audio(piece)
            self._backlog.add(piece, time.monotonic())

    def _work(self) -> None:
        """Beamform for one turn: what waits and, while the node is behind, what arrives meanwhile."""
        if self._switch.defers_scan and self._outputs.needs_scan:
            self._switch.start_scan()
        end = time.monotonic() + TURN_S
        while self._backlog:
            if (now := time.monotonic()) > end:
                self._more_work.trigger()
                return
            piece = self._backlog.take(self._pipeline.slice_size, now)
            if self._playback:
                self._playback.drain()
            self._poses.drain()
            self._process(piece)
            if self._backlog:
                self._heap.tidy(self._backlog.bytes, now)
                self._input.drain()

    def _process(self, piece: Piece) -> None:
        start = time.monotonic()
        try:
            self._pipeline.process(piece, self._backlog.thinning)
            self.reporter.condition("engine", None)
        except InputError as error:
            if self._pipeline.processed_samples:
                self.reporter.condition("engine", str(error), error=True)
            elif self._pipeline.array is not None:  # else the report of the bad array stands
                self.cannot_work("engine", str(error))
        self._backlog.done(piece, time.monotonic() - start)

    def _publish(self, result: Result) -> None:
        self._frame = result.piece.frame_id
        self._outputs.publish(result, self._array_frame(), self._counts())
        for notice in result.output.notices:
            self.reporter.event(notice.kind, notice.text)

    def _report_state(self) -> None:
        if (subscribed := self._outputs.subscribed) != self._subscribed:
            self._subscribed = subscribed
            self.reporter.refresh()
        if not 0 < self._input.streak < QUEUE_DEPTH:  # else it is not yet known whether the node's queue caused a gap
            for notice in self._sequencer.take_notices():
                self.reporter.event(notice.kind, notice.text)
        remedy = "lower scan_rate_hz, narrow band_hz, raise threads, or play more slowly"
        if self._backlog.thinning > 1:
            self.reporter.event("thinned", f"overload: only 1 scan in {self._backlog.thinning} is computed; {remedy}")
        if (dropped := self._backlog.dropped_samples) > self._reported_drops:
            self._reported_drops = dropped
            self.reporter.event("dropped", f"overload: {dropped} samples have been dropped so far; {remedy}")
        excluded = self._outputs.status.excluded_channels if self._outputs.status else ()
        faulty = f"left out as faulty: channel {', '.join(map(str, excluded))}; check the microphone and its cable"
        self.reporter.condition("excluded_channels", faulty if excluded else None)


def _settings(values: Mapping[str, Any]) -> Settings:
    return Settings(**{name: values[name] for name in SPECS})


def main() -> int:
    """The executable."""
    memory.prepare()
    return run_node(BeamformerNode)
