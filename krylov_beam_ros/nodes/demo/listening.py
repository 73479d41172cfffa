"""The demo's utterances, their words, and its report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...display.report.collector import Report, remark
from ...dsp.results import HeardSource, RejectedSound, Utterance
from ...formats.results.utterances import UtteranceWriter
from ...formats.results.writer import PICTURE
from ...recognition.phrases import find_phrases

_HISTORY_S = 100.0
"""The longest utterance, and the most that the demo lets the beamformer fall behind."""


class Listening:
    """Takes the messages of a run. ``channel`` is the stream's first microphone."""

    def __init__(self, folder: Path, sample_rate: float, channel: int, speech: bool, transcribed: bool) -> None:
        self._folder = folder
        self.speech, self.transcribed = speech, transcribed
        self._report = Report(folder, sample_rate, channel, _HISTORY_S * speech)
        self._table = UtteranceWriter(folder) if speech else None
        self._transcripts: dict[tuple[int, float], Any] = {}
        self._commands: dict[tuple[int, float], Any] = {}
        self._warnings: dict[tuple[int, float], str] = {}
        self.wake_words: Sequence[str] = ()
        """The transcriber's."""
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
        utterance = Utterance(*_fields(message), self._warnings.get((message.source_id, message.start_s), ""))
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
        self._transcripts[message.source_id, message.start_s] = message

    def add_command(self, message: Any) -> None:
        """Take a ``Command``."""
        self._commands[message.source_id, message.start_s] = message

    def add_warning(self, message: Any) -> None:
        """Take an ``UtteranceWarning``."""
        self._warnings[message.source_id, message.start_s] = message.text

    def events(self) -> list[str]:
        """A line for each utterance with a wake word or a command."""
        return [
            f"{each.start_s:5.1f} s, source {each.source_id} at azimuth {round(each.azimuth_deg) % 360}: {found}"
            for key, each in self._transcripts.items()
            if (found := self._remark(key))
        ]

    def _remark(self, key: tuple[int, float]) -> str:
        wake_word = next((found for found, _, _ in find_phrases(self._transcripts[key].text, self.wake_words)), "")
        command = self._commands.get(key)
        return remark(wake_word, command.command, command.confidence) if command else remark(wake_word, "", 0.0)

    def write(self, title: str, facts: str, problems: Sequence[str], sources: Sequence[HeardSource], page: str) -> None:
        """Write the table and the page."""
        note = "For the words, add --transcribe." if self.speech else "For utterances, add --set beam_mode=speech."
        words = {key: transcript.text for key, transcript in self._transcripts.items()}
        if self._table:
            self._table.add_words(words)
            for key, transcript in self._transcripts.items():
                self._table.amend(*key, confidence=transcript.confidence)
            for key, command in self._commands.items():
                self._table.amend(*key, command=command.command, confidence=command.confidence)
            for key, warning in self._warnings.items():
                self._table.amend(*key, warning=warning)
            self._table.finish()
        self._report.words = words
        if self._table and self.wake_words:
            self._report.remarks = {(row.source_id, row.start_s): "Not passed on." for row in self._table.rows}
        self._report.remarks |= {key: self._remark(key) for key in self._transcripts}
        found = [asdict(source) for source in sources]
        note = "The words are Whisper's." if self.transcribed else note
        if self.wake_words:
            note += f' Only a talker who has lately said "{self.wake_words[0]}" is passed on; --transcribe writes all.'
        self._report.write(title, [facts], problems, found, self._folder / PICTURE, note, page)


def _fields(message: Any) -> tuple[int, int, float, float, float, float, np.ndarray]:
    where, when = (message.azimuth_deg, message.elevation_deg), (message.start_s, message.end_s)
    return message.source_id, message.beam, *where, *when, np.asarray(message.data)
