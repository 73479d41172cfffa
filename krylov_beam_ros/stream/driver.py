"""Runs a stream through an engine: gaps, restarts, playback, poses and the final flush.

The node and ``krylov-beam process`` both use it, and so treat a stream alike.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from ..dsp.engine import Engine
from ..dsp.results import Output
from ..errors import InputError
from .playback import PlaybackEvent, PlaybackQueue
from .reordering import MAX_GAP_S, Piece


@dataclass(frozen=True, eq=False)
class Result:
    """An engine's output, with the piece of audio that ties it to the stream's time."""

    output: Output
    piece: Piece
    engine: Engine
    compute_time_s: float
    last: bool = False
    """Whether the audio has ended or stalled here."""
    fixed_frame: str = ""
    """The frame of the source positions; empty if there can be none."""

    def time_ns(self, sample: float) -> int:
        """The audio's time at an index of the stream."""
        return self.piece.stamp_ns + round((sample - self.piece.first_sample) * 1e9 / self.piece.sample_rate)


class StreamDriver:
    """Keeps the engine's sample count equal to the stream's, and counts every sample as processed or lost.

    ``engine_for`` returns the engine for a piece; it may be another one only where the stream restarts.
    ``add_poses`` gives the engine the poses of a piece, and is told whether the engine has just been reset.
    ``deliver`` receives each result, and ``on_playback`` each playback event the first time that the engine gets it.
    """

    def __init__(
        self,
        engine_for: Callable[[Piece], Engine],
        add_poses: Callable[[Engine, Piece, bool], None],
        deliver: Callable[[Result], None],
        on_playback: Callable[[PlaybackEvent], None] | None = None,
    ) -> None:
        self._engine_for, self._add_poses = engine_for, add_poses
        self._deliver, self._on_playback = deliver, on_playback
        self.playback = PlaybackQueue()
        self.processed_samples = self.lost_samples = 0
        self._current: tuple[Engine, Piece] | None = None
        """The engine and the latest piece, between the start and the end of a stream."""
        self._was_reset = self._utterances_open = False

    @property
    def running(self) -> bool:
        """Whether the engine is in the middle of a stream."""
        return self._current is not None

    def process(self, piece: Piece) -> float:
        """Bridge the gap before a piece and push its samples, if it has any. Returns the push's compute time.

        On ``InputError`` the piece counts as lost. The engine may have consumed any part of it, so the stream is
        ended, and the next piece starts a new one at its own index.
        """
        self.lost_samples += piece.lost
        if piece.restart or piece.lost > MAX_GAP_S * piece.sample_rate:
            self.end()
        try:
            engine = self._advance_to(piece)
            if not len(piece.samples):
                return 0.0
            self._add_playback(engine, piece)
            self._add_poses(engine, piece, self._was_reset)
            result = _timed(engine, piece, lambda: engine.push(piece.samples))
        except InputError:
            self.lost_samples += len(piece.samples)
            self.end()
            raise
        self.processed_samples += len(piece.samples)
        self._was_reset, self._utterances_open = False, engine.settings.mode.separates_talkers
        self._deliver(result)
        return result.compute_time_s

    def end_utterances(self) -> None:
        """Finish the utterances under way, because the audio has stalled. The stream may still go on."""
        if self._current and self._utterances_open:
            engine, piece = self._current
            self._utterances_open = False
            self._deliver(_timed(engine, piece, engine.end_utterances, last=True))

    def end(self) -> None:
        """Flush the engine, if a stream is running."""
        if self._current:
            (engine, piece), self._current = self._current, None
            self._deliver(_timed(engine, piece, engine.flush, last=True))

    def _advance_to(self, piece: Piece) -> Engine:
        """Bring the engine to the piece's first sample, by a reset or across the gap."""
        engine = self._engine_for(piece)
        if self._current is None:
            engine.reset(piece.first_sample)
            self.playback.restart()
            self._was_reset = True
        elif piece.lost:
            self._deliver(_timed(engine, piece, lambda: engine.skip(piece.lost)))
        self._current = engine, piece
        return engine

    def _add_playback(self, engine: Engine, piece: Piece) -> None:
        rate = piece.sample_rate
        for event in self.playback.due(piece.first_sample / rate, piece.stamp_ns, len(piece.samples) / rate):
            if event.samples is None:
                engine.stop_playback(event.time_s)
            else:
                engine.add_playback(event.samples, event.sample_rate, event.time_s)
            if self._on_playback and not event.repeated:
                self._on_playback(event)


def _timed(engine: Engine, piece: Piece, step: Callable[[], Output], last: bool = False) -> Result:
    start = time.perf_counter()
    output = step()
    return Result(output, piece, engine, time.perf_counter() - start, last)
