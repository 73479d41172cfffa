"""Runs a recording through the stream driver, and stores the results."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...display.console import as_sentence
from ...dsp.array.geometry import separation_deg, unit_vectors
from ...dsp.engine import Engine
from ...dsp.motion.rigid import Transform
from ...dsp.results import HeardSource
from ...formats.results.writer import ResultWriter
from ...formats.sound.recording import Gap, Recording
from ...stream.driver import Result, StreamDriver
from ...stream.playback import PlaybackEvent
from ...stream.sequencer import Piece

if TYPE_CHECKING:
    from ...formats.bags.session import BagSession
    from .playback import Playback
    from .poses import Poses
    from .speech import Listener

_BLOCK_HOPS = 32
_NOTICES_OF_A_KIND = 3
_SAME_SOURCE_DEG = 10.0


class RecordingProcessor:
    """One pass over one recording."""

    def __init__(self, engine: Engine, results: ResultWriter, bag: BagSession | None) -> None:
        self._engine, self._results, self._bag = engine, results, bag
        self.playback: Playback | None = None
        self.listener: Listener | None = None
        self.poses: Poses | None = None
        self._first_sample = 0
        self._kinds: Counter[str] = Counter()
        self._notices: list[tuple[str, str]] = []
        self._sources: list[HeardSource] = []
        self.engine_s = 0.0
        """Seconds spent in the engine."""

    def feed(self, recording: Recording, advance: Callable[[float], None]) -> None:
        """Process the whole recording, and call ``advance`` with each count of samples done."""
        driver = StreamDriver(lambda _: self._engine, self._add_poses, self._store, self._store_playback)
        if self.playback:
            driver.playback = self.playback.queue
        rate, no_samples = recording.sample_rate, np.zeros((0, recording.channels), np.float32)
        position = self._first_sample = recording.first_frame
        # A bag gets blocks as short as a driver's, so that it plays back smoothly.
        for part in recording.pieces(self._engine.hop_size * (1 if self._bag else _BLOCK_HOPS)):
            if isinstance(part, Gap):
                count = part.frames
                driver.process(Piece(no_samples, rate, position + count, 0, "", count, part.restart))
            else:
                count = len(part)
                if self._bag:
                    self._bag.add_input(part, position)
                if self.listener:
                    self.listener.add_input(part, position)
                stamp_ns = self.playback.stamp_ns(position, rate) if self.playback else 0
                driver.process(Piece(part, rate, position, stamp_ns, ""))
            position += count
            advance(count)
        driver.end()
        if self.playback:
            self.playback.finish(position / rate)

    def _add_poses(self, engine: Engine, piece: Piece, was_reset: bool) -> None:
        if self.poses:
            restarted = was_reset and piece.first_sample > self._first_sample
            self.poses.feed(self._add_pose, piece.first_sample, len(piece.samples), restarted)

    def _add_pose(self, time_s: float, position_m: ArrayLike, orientation_xyzw: ArrayLike) -> None:
        self._engine.add_pose(time_s, position_m, orientation_xyzw)
        if self._bag and self.poses:
            self._bag.add_pose(time_s, Transform.checked(position_m, orientation_xyzw), self.poses.fixed_frame)

    def _store_playback(self, event: PlaybackEvent) -> None:
        if self._bag and event.samples is not None:
            self._bag.add_playback(event.samples, event.sample_rate, event.time_s)
        elif self._bag:
            self._bag.stop_playback()

    def _store(self, result: Result) -> None:
        output, beams = result.output, self._results.beams
        while (unbridged := output.first_sample - self._first_sample - beams.frames) > 0:
            beams.write(np.zeros((min(unbridged, 1 << 16), self._engine.beam_count), np.float32))
        self.engine_s += result.compute_time_s
        self._results.add(output)
        if self._bag:
            self._bag.add_output(output, result.compute_time_s)
        if self.listener:
            self.listener.add_output(output)
        for notice in output.notices:
            self._kinds[notice.kind] += 1
            if self._kinds[notice.kind] <= _NOTICES_OF_A_KIND:
                self._notices.append((notice.kind, notice.text))
        if result.last:
            if (status := self._engine.playback_status) and status.state != "silent":  # It has played since.
                self._notices = [notice for notice in self._notices if notice[0] != "playback_silent"]
            self._merge_sources()

    def _merge_sources(self) -> None:
        """Add the sources of the stream that has ended to those from before it restarted."""
        earlier = list(enumerate(self._sources))
        for source in self._engine.heard_sources():
            same = next((index for index, known in earlier if _angle_deg(known, source) < _SAME_SOURCE_DEG), None)
            if same is None:
                self._sources.append(source)
                continue
            known = self._sources[same]
            active_s = known.active_s + source.active_s
            strength = (_evidence(known) + _evidence(source)) / active_s
            self._sources[same] = dataclasses.replace(known, strength=strength, active_s=active_s)
        self._sources.sort(key=_evidence, reverse=True)

    @property
    def sources(self) -> list[HeardSource]:
        """Each distinct source, the most evidence first."""
        return self._sources

    @property
    def warnings(self) -> list[str]:
        """The engine's notices as sentences: the first few of each kind, and a count of the rest."""
        last = {kind: index for index, (kind, _) in enumerate(self._notices)}
        sentences = []
        for index, (kind, text) in enumerate(self._notices):
            more = self._kinds[kind] - _NOTICES_OF_A_KIND if index == last[kind] else 0
            sentences.append(as_sentence(text) + f" {more} more like it." * (more > 0))
        return sentences


def _evidence(source: HeardSource) -> float:
    return source.strength * source.active_s


def _angle_deg(*pair: HeardSource) -> float:
    return float(separation_deg(*(unit_vectors(source.azimuth_deg, source.elevation_deg) for source in pair)))
