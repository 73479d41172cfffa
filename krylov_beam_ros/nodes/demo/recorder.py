"""The demo's own node: the terminal view, which also records what it receives."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from subprocess import Popen
from typing import Any

import numpy as np
from rclpy.serialization import serialize_message
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from krylov_beam_ros.msg import AudioFrame, Command, RejectedSound, Utterance, UtteranceWarning

from ...display.bearing_time import save_bearing_time
from ...dsp.array.directions import angles_of, vector_of
from ...dsp.results import HeardSource
from ...formats.bags.writer import BagWriter
from ...formats.messages import stamp_ns
from ...formats.results import writer as results
from ...formats.results.spectra import SpectrumLog
from ...formats.sound.wav import WavWriter
from ..common.publishing import AUDIO_DEPTH
from ..view.node import ViewNode, sources_of, spectrum_of
from .listening import Listening

_QUIET_S = 0.5
_PATIENCE_S = 10.0


class Recorder(ViewNode):
    """Writes into ``folder`` until the simulator has ended and the beamformer has caught up. ``stack`` closes files."""

    expected = ("problem.no_audio", "problem.no_utterances")
    length_s = math.inf
    """How much will be played, if that is known."""

    def __init__(
        self,
        title: str,
        folder: Path,
        stack: contextlib.ExitStack,
        nodes: Sequence[Popen[bytes]],
        listening: Listening | None = None,
    ) -> None:
        self.listening = listening
        self._bag = stack.enter_context(BagWriter(folder / results.BAG, key=results.DEMO_MARK))
        self._title, self._folder, self._stack, self._processes = title, folder, stack, nodes
        self._keepers = {"spectrum": self._keep_spectrum, "sources": self._keep_sources, "status": self._keep_status}
        if listening and listening.speech:
            self._keepers["utterances"] = listening.add_utterance
            self._keepers["rejected_sounds"] = listening.add_rejected
        self._figures: dict[str, str] = {}
        self._speaking = False
        self.problems: dict[str, str] = {}
        """The latest text of each kind that a node has reported."""
        self._origin_ns: int | None = None
        self._beams: WavWriter | None = None
        self._spectra: SpectrumLog | None = None
        self._tracks: list[tuple[float, int, float, float]] = []
        self._ended_at = math.inf
        self._played = self._beamformed = 0
        self._connected = False
        self.played_s = 0.0
        self.min_wng_db = math.inf
        self.status: Any = None
        self.last_channel = 0
        """The highest that has followed a source, which a slow scan may never have shown."""
        self._sums: dict[tuple[int, int], np.ndarray] = {}
        """For each id and channel, over the time that it sounded: strength times direction, strength, and 1."""
        self._sources_s = 0.0
        super().__init__()
        self.listen(AudioFrame, "beams", self._keep_beams)
        if listening and listening.speech:
            self.listen(Utterance, "utterances", lambda _: None)
            self.listen(RejectedSound, "rejected_sounds", lambda _: None)
            self.listen(Command, "commands", listening.add_command)
            self.listen(UtteranceWarning, "utterance_warnings", listening.add_warning)
            self.listen(AudioFrame, "voice", lambda _: None)
            self.create_subscription(Bool, "voice/detected", self._on_detected, AUDIO_DEPTH)
        for topic in ("markers", "truth_markers"):
            self.listen(MarkerArray, topic, lambda _: None)

    @property
    def followed(self) -> list[HeardSource]:
        """Every source that had a channel, at its mean direction."""
        return [
            HeardSource(number, *angles_of((x, y, z)), mass / active_s, active_s, beam)
            for (number, beam), (x, y, z, mass, active_s) in self._sums.items()
            if beam >= 0 and active_s > 0
        ]

    @property
    def heard(self) -> list[HeardSource]:
        """Those, and then the sources that never had a channel, such as a fan."""
        followed = self.followed
        return followed + [
            HeardSource(number, *angles_of((x, y, z)), mass / active_s, active_s)
            for (number, _), (x, y, z, mass, active_s) in self._sums.items()
            if active_s > 0 and all(number != each.id for each in followed)
        ]

    def listen(self, kind: Any, topic: str, callback: Callable[[Any], None]) -> None:
        type_name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"

        def take(message: Any) -> None:
            self._bag.write_serialized(topic, type_name, serialize_message(message), time.time_ns())
            if self._origin_ns is None and topic in ("audio", "beams"):
                self._origin_ns = stamp_ns(message.header.stamp)
            if topic in self._keepers:
                self._keepers[topic](message)
            callback(message)

        self.create_subscription(kind, topic, take, AUDIO_DEPTH)

    def take_figures(self, figures: dict[str, str]) -> None:
        """The simulator waits for this node to subscribe to the audio: do so once no result can be missed."""
        if "received" in figures and self._awaits_words():  # its last words may come after this count of them
            self._ended_at = max(self._ended_at, time.monotonic())
        self._figures |= figures
        self.problems |= {k: text for k, text in figures.items() if k.startswith("problem.") and k not in self.expected}
        wanted = {"beams", *self._keepers, *(["voice"] if "utterances" in self._keepers else [])}
        found = wanted <= set(self._figures.get("subscribed_outputs", "").split())
        if self.listening and self.listening.transcribed:  # the beamformer and this node take its transcripts
            found &= int(self._figures.get("subscribers", 0)) >= 2
            found &= int(self._figures.get("command_subscribers", 0)) >= 1
        if found and not self._connected:
            self._connected = True
            self.listen(AudioFrame, "audio", self._on_audio)

    def waiting_text(self) -> str:
        return "waiting for a spectrum" if self._played else "starting the nodes"

    def tick(self) -> None:
        now = time.monotonic()
        self.dashboard.title = f"{self._title}   {self.played_s:.1f} s"
        super().tick()
        if self.played_s >= self.length_s or any(process.poll() is not None for process in self._processes):
            self._ended_at = min(self._ended_at, now)
        caught_up = self._beamformed >= self._played and not self._speaking
        if now > max(self._ended_at, self.heard_at) + (_QUIET_S if caught_up else _PATIENCE_S):
            self.finished = not self._awaits_words()

    def draw(self, beams_deg: Sequence[tuple[float, float]]) -> None:
        """Write the spectra and their picture."""
        if (log := self._spectra) is not None:
            log.save(self._folder / results.SPECTRUM)
            maps = log.rows("power_db"), log.rows("evidence")
            axes = log.time_s, log.azimuth_deg, log.elevation_deg
            path = self._folder / results.PICTURE
            save_bearing_time(path, *axes, *maps, tracks=self._tracks, beams_deg=beams_deg, title=self._title)

    def _awaits_words(self) -> bool:
        if not (self.listening and self.listening.transcribed) or self._processes[-1].poll() is not None:
            return False
        return int(self._figures.get("received", 0)) - int(self._figures.get("waiting", 0)) < self.listening.count

    def _on_detected(self, message: Any) -> None:
        self._speaking, self.heard_at = message.data, time.monotonic()

    def _on_transcript(self, message: Any) -> None:
        super()._on_transcript(message)
        self.heard_at = time.monotonic()
        if self.listening:
            self.listening.add_transcript(message)

    def _on_audio(self, message: Any) -> None:
        if self.listening:
            self.listening.add_audio(message)
        # The beams end up to a frame early, so the last quarter second is not waited for.
        end = message.first_sample + len(message.data) // message.channels
        self._played, self.played_s = max(1, end - round(message.sample_rate / 4)), end / message.sample_rate

    def _keep_beams(self, message: Any) -> None:
        if self._beams is None:
            writer = WavWriter(self._folder / results.BEAMS, message.sample_rate, message.channels)
            self._beams = self._stack.enter_context(writer)
        samples = np.asarray(message.data).reshape(-1, message.channels)
        if (missing := message.first_sample - self._beams.frames) > 0:
            self._beams.write(np.zeros((missing, message.channels), np.float32))
        self._beams.write(samples)
        if self.listening:
            self.listening.add_beams(samples, message.first_sample)
        self._beamformed = self._beams.frames

    def _keep_spectrum(self, message: Any) -> None:
        if self._origin_ns is None or (spectrum := spectrum_of(message)) is None:
            return
        if self._spectra is None:
            self._spectra = SpectrumLog(self._folder, spectrum.azimuth_deg, spectrum.elevation_deg)
            self._stack.callback(self._spectra.close)
        self._spectra.add(dataclasses.replace(spectrum, time_s=self._time_s(message)))

    def _keep_sources(self, message: Any) -> None:
        if self._origin_ns is not None:
            sounding = [each for each in sources_of(message) if each.active]
            before_s, self._sources_s = self._sources_s, self._time_s(message)
            self._tracks += [(self._sources_s, e.id, e.azimuth_deg, e.elevation_deg) for e in sounding]
            for each in sounding:
                weighted = each.strength * np.array([*vector_of(each.azimuth_deg, each.elevation_deg), 1.0])
                sums = self._sums.setdefault((each.id, each.beam), np.zeros(5))
                sums += (self._sources_s - before_s) * np.append(weighted, 1.0)

    def _keep_status(self, message: Any) -> None:
        self.status, self.min_wng_db = message, min(self.min_wng_db, message.min_wng_db)
        following = [channel for channel, source in enumerate(message.beam_source_ids) if source >= 0]
        self.last_channel = max([self.last_channel, *following])

    def _time_s(self, message: Any) -> float:
        return (stamp_ns(message.header.stamp) - (self._origin_ns or 0)) * 1e-9
