"""The demo's utterances, their words, and its report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...display.report.collector import Report
from ...dsp.results import HeardSource, RejectedSound, Utterance
from ...formats.results.utterances import UtteranceWriter
from ...formats.results.writer import PICTURE

_HISTORY_S = 100.0
"""The longest utterance, and the most that the demo lets the beamformer fall behind."""


class Listening:
    """Takes the messages of a run. ``channel`` is the stream's first microphone."""

    def __init__(self, folder: Path, sample_rate: float, channel: int, speech: bool, transcribed: bool) -> None:
        self._folder = folder
        self.speech, self.transcribed = speech, transcribed
        self._report = Report(folder, sample_rate, channel, _HISTORY_S * speech)
        self._table = UtteranceWriter(folder) if speech else None
        self._words: dict[tuple[int, float], str] = {}
        self.count = 0
        """Of utterances."""

    def add_audio(self, message: Any) -> None:
        """Take an ``AudioFrame`` of the microphones."""
        self._report.add_input(np.asarray(message.data).reshape(-1, message.channels), message.first_sample)

    def add_beams(self, samples: np.ndarray, first_sample: int) -> None:
        """Take (n, beams) samples."""
        self._report.add_beams(samples, first_sample)

    def add_utterance(self, message: Any) -> None:
        """Take an ``Utterance``."""
        utterance = Utterance(*_fields(message))
        self.count += 1
        self._report.add_utterance(utterance)
        if self._table:
            self._table.add(utterance)

    def add_rejected(self, message: Any) -> None:
        """Take a ``RejectedSound``."""
        self._report.add_utterance(
            RejectedSound(*_fields(message.sound), "", message.speech_probability, message.reason)
        )

    def add_transcript(self, message: Any) -> None:
        """Take a ``Transcript``."""
        self._words[message.source_id, message.start_s] = message.text

    def write(self, title: str, facts: str, problems: Sequence[str], sources: Sequence[HeardSource], page: str) -> None:
        """Write the table and the page."""
        note = "For the words, add --transcribe." if self.speech else "For utterances, add --set beam_mode=speech."
        if self._table:
            self._table.add_words(self._words)
            self._table.finish()
        self._report.words = self._words
        found = [asdict(source) for source in sources]
        note = "The words are Whisper's." if self.transcribed else note
        self._report.write(title, [facts], problems, found, self._folder / PICTURE, note, page)


def _fields(message: Any) -> tuple[int, int, float, float, float, float, np.ndarray]:
    where, when = (message.azimuth_deg, message.elevation_deg), (message.start_s, message.end_s)
    return message.source_id, message.beam, *where, *when, np.asarray(message.data)
