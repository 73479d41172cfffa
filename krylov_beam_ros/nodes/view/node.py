"""The ``view`` node: a live beamformer in a terminal. Without a terminal it prints a line a second."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rich.console import Console
from rich.live import Live

from krylov_beam_ros.msg import BeamStatus, GroundTruth, SourceArray, SpatialSpectrum, Transcript

from ...display.captions import Caption
from ...display.console import say
from ...display.terminal import Dashboard
from ...dsp.results import Source, Spectrum
from ...formats.messages import stamp_ns
from ...formats.speech_messages import has_direction
from ..common.base import ProductNode, run_node

_LINE_PERIOD_S = 1.0
_STALE_S = 3.0
_WATCHING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A viewer on a poor link must not hold the robot's publishers up."""


def spectrum_of(message: Any, sources: tuple[Source, ...] = ()) -> Spectrum | None:
    """A ``SpatialSpectrum`` as a result; None if its arrays do not agree."""
    arrays = [np.asarray(getattr(message, name)) for name in ("azimuth_deg", "elevation_deg", "power_db", "evidence")]
    if not 0 < len(arrays[0]) == len(arrays[1]) == len(arrays[2]) or not np.isfinite(arrays[:2]).all():
        return None
    time_s = stamp_ns(message.header.stamp) * 1e-9
    return Spectrum(time_s, arrays[0], arrays[1], arrays[2], arrays[3], sources)


def sources_of(message: Any) -> tuple[Source, ...]:
    """A ``SourceArray`` as results."""
    return tuple(
        Source(each.id, each.azimuth_deg, each.elevation_deg, each.strength, each.activity, each.beam)
        for each in message.sources
    )


class ViewNode(ProductNode):
    """Draws the topics of its own namespace."""

    expected: tuple[str, ...] = ()
    """Keys of diagnostics that are not worth showing."""

    def __init__(self) -> None:
        super().__init__("view", ())
        self.dashboard = Dashboard(f"krylov_beam_ros in {self.get_namespace()}   (Ctrl-C ends)")
        self.heard_at = time.monotonic()
        """When the beamformer last published."""
        self._sources: tuple[Source, ...] = ()
        self._problems: dict[str, tuple[float, list[str]]] = {}
        self._lowest_wng_db = math.inf
        self._line, self._line_due = "", 0.0
        self._console = Console()
        self._live = Live(console=self._console, auto_refresh=False)
        self._drawing = self._console.is_terminal and not self._console.is_dumb_terminal
        self.listen(SpatialSpectrum, "spectrum", self._on_spectrum)
        self.listen(BeamStatus, "status", self._on_status)
        self.listen(SourceArray, "sources", self._on_sources)
        self.listen(GroundTruth, "truth", self._on_truth)
        self.listen(Transcript, "transcripts", self._on_transcript)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, _WATCHING)
        if self._drawing:
            self._live.start()

    def listen(self, kind: Any, topic: str, callback: Callable[[Any], None]) -> None:
        """Subscribe to one of the topics that are drawn. A transcript is not repeated, so it must not be lost."""
        self.create_subscription(kind, topic, callback, _WATCHING.depth if kind is Transcript else _WATCHING)

    def take_figures(self, figures: dict[str, str]) -> None:
        """Called with the keys and values of each diagnostics message from this namespace."""

    def waiting_text(self) -> str:
        """Why there may be no spectrum."""
        topic = self.resolve_topic_name("spectrum")
        if self.count_publishers(topic):
            return f"no spectrum on {topic}: the beamformer is starting, has no audio, or has scan_rate_hz 0"
        for name, types in self.get_topic_names_and_types():
            if "krylov_beam_ros/msg/SpatialSpectrum" in types and self.count_publishers(name):
                return f"a beamformer is elsewhere; add: --ros-args -r __ns:={name.rpartition('/')[0] or '/'}"
        return f"nobody publishes {topic}; start the beamformer, with the same ROS_DOMAIN_ID"

    def tick(self) -> None:
        now, board = time.monotonic(), self.dashboard
        if self._lowest_wng_db < math.inf:
            board.wng_db.append(self._lowest_wng_db)
            self._lowest_wng_db = math.inf
        board.problems = [text for at, texts in self._problems.values() if now < at + _STALE_S for text in texts]
        if now > self.heard_at + _STALE_S:  # an old picture must not pass for a live one
            board.spectrum = None
            board.wng_db.clear()
        if board.spectrum is None:
            board.waiting = self.waiting_text()
        if self._drawing:
            self._live.update(board.render(*self._console.size, self._console.options.ascii_only), refresh=True)
        elif now >= self._line_due and (board.wng_db or board.line() != self._line):
            self._line, self._line_due = board.line(), now + _LINE_PERIOD_S
            self._print(self._line)

    def destroy_node(self) -> None:
        self._live.stop()
        super().destroy_node()

    def _print(self, line: str) -> None:
        try:
            say(line)
            self._console.file.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._console.file.fileno())
            self.finished = True

    def _on_spectrum(self, message: Any) -> None:
        self.dashboard.spectrum, self.heard_at = spectrum_of(message, self._sources), time.monotonic()

    def _on_sources(self, message: Any) -> None:
        self._sources = sources_of(message)

    def _on_transcript(self, message: Any) -> None:
        if has_direction(message):
            caption = Caption(message.source_id, message.azimuth_deg, message.elevation_deg, message.text)
            self.dashboard.words.append(caption)
            if not self._drawing:
                self._print(caption.line)

    def _on_truth(self, message: Any) -> None:
        self.dashboard.truth_deg = [(each.azimuth_deg, each.elevation_deg) for each in message.sources]

    def _on_status(self, status: Any) -> None:
        board, self.heard_at = self.dashboard, time.monotonic()
        self._lowest_wng_db = min(self._lowest_wng_db, status.min_wng_db)
        board.floor_db, board.loading, board.lost_samples = status.wng_floor_db, status.loading, status.lost_samples
        beams = list(zip(status.beam_azimuths_deg, status.beam_elevations_deg))
        board.beams_deg = [beam for beam, source in zip(beams, status.beam_source_ids) if source >= 0] or beams
        if status.audio_time_s > 0:
            board.load += 0.02 * (status.compute_time_s / status.audio_time_s - board.load)

    def _on_diagnostics(self, message: Any) -> None:
        for status in message.status:
            namespace, _, name = f"/{status.name}".rpartition("/")
            if (namespace or "/") == self.get_namespace():
                problems = [
                    p.value for p in status.values if p.key.startswith("problem.") and p.key not in self.expected
                ]
                self._problems[name] = time.monotonic(), [f"{name}: {text}" for text in problems]
                self.take_figures({pair.key: pair.value for pair in status.values})


def main() -> int:
    """The executable."""
    return run_node(ViewNode)
