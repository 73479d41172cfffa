"""Everything that the beamformer publishes of the engine's results."""

from __future__ import annotations

from geometry_msgs.msg import PoseArray
from rclpy.node import Node

from krylov_beam_ros.msg import AudioFrame, BeamStatus, SourceArray, SourcePositionArray, SpatialSpectrum

from ...display.markers import pose_array_fields
from ...dsp.results import Status
from ...dsp.settings import BeamMode
from ...formats import messages
from ...formats.pose_messages import positions_fields
from ...stream.driver import Result
from ..common.publishing import AUDIO_DEPTH, Outlet
from .displays import Displays
from .pcm_output import PcmOutput
from .speech_outputs import SpeechOutputs

_SCAN_DEPTH = 1000


class Outputs:
    """The publishers. Every message carries the audio's time and frame."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._beams = Outlet(node, AudioFrame, "beams", AUDIO_DEPTH)
        self._status = Outlet(node, BeamStatus, "status", AUDIO_DEPTH)
        self._spectrum = Outlet(node, SpatialSpectrum, "spectrum", _SCAN_DEPTH)
        self._sources = Outlet(node, SourceArray, "sources", _SCAN_DEPTH)
        self._poses = Outlet(node, PoseArray, "source_poses", _SCAN_DEPTH)
        self._positions = Outlet(node, SourcePositionArray, "source_positions", _SCAN_DEPTH)
        self._displays = Displays(node)
        self._pcm: PcmOutput | None = None
        self._speech: SpeechOutputs | None = None
        self.status: Status | None = None
        """The engine's latest status."""

    @property
    def subscribed(self) -> str:
        """The results that reach a subscriber. Only the publisher's side can tell: discovery is not mutual at once."""
        outlets = {"beams": self._beams, "status": self._status, "spectrum": self._spectrum, "sources": self._sources}
        outlets |= self._speech.outlets if self._speech else {}
        return " ".join(topic for topic, outlet in outlets.items() if outlet.wanted)

    @property
    def needs_scan(self) -> bool:
        """Whether a topic that comes from the scan has a subscriber."""
        outlets = self._spectrum, self._sources, self._poses, self._positions, *self._displays.outlets
        return any(outlet.needed for outlet in outlets)

    @property
    def figures(self) -> dict[str, object]:
        """For the diagnostics: what ``speech`` mode has given and rejected."""
        return self._speech.figures if self._speech else {}

    def use_mode(self, mode: BeamMode, hri: bool) -> None:
        """Add the topics of ``speech`` mode. They then stay, for what a change of mode finishes."""
        if mode.separates_talkers and self._speech is None:
            self._speech = SpeechOutputs(self._node, self._displays.say)
        if self._speech is not None:
            self._speech.subscribe()
            self._speech.set_hri(hri)

    def pause(self) -> None:
        """Withdraw the ROS4HRI voices and the status, until the next ``use_mode``."""
        self.status = None
        if self._speech is not None:
            self._speech.set_hri(False)

    def set_pcm(self, on: bool) -> None:
        """Start or stop the 16-bit output."""
        if on and self._pcm is None:
            self._pcm = PcmOutput(self._node)
        elif not on and self._pcm is not None:
            self._pcm.close()
            self._pcm = None

    def publish(self, result: Result, frame_id: str, counts: dict[str, int]) -> None:
        """Publish one result, the beams first. ``counts`` are the sample counts of ``BeamStatus``."""
        output, engine = result.output, result.engine
        rate, time_ns = engine.sample_rate, result.time_ns(output.first_sample)
        header = messages.header_fields(time_ns, frame_id)
        speech = engine.settings.mode.separates_talkers
        if len(output.beams):
            if self._beams.needed:
                self._beams.send(messages.audio_fields(header, output.beams, output.first_sample, rate))
            if self._pcm is not None and not speech:
                self._pcm.send(time_ns, frame_id, output.beams[:, 0], rate)
        if self._speech is not None:
            self._speech.publish(result, frame_id, self._pcm if speech else None)
        self.status = output.status or self.status
        if output.status is not None and self._status.wanted:
            self._status.send(
                messages.status_fields(
                    header,
                    output.status,
                    output.first_sample,
                    engine.settings.loading,
                    compute_time_s=result.compute_time_s,
                    audio_time_s=output.status.hops * engine.hop_size / rate,
                    scan_thinning=engine.scan_thinning,
                    **counts,
                )
            )
        if not engine.settings.scan_rate_hz:
            self._displays.show(header, engine, self.status, None)
        for spectrum in output.spectra:
            header = messages.header_fields(result.time_ns(spectrum.time_s * rate), frame_id)
            if self._spectrum.wanted:
                self._spectrum.send(messages.spectrum_fields(header, spectrum))
            if self._sources.wanted:
                self._sources.send(messages.sources_fields(header, spectrum.sources))
            if self._poses.wanted:
                self._poses.send(pose_array_fields(header, spectrum.sources))
            self._displays.show(header, engine, self.status, spectrum)
            if result.fixed_frame:
                header = header | {"frame_id": result.fixed_frame}
                if self._positions.wanted:
                    self._positions.send(positions_fields(header, spectrum.positions or ()))
                self._displays.show_positions(header, spectrum)
