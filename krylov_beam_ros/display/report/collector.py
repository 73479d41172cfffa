"""Gathers a run's sounds as they pass, and writes the page at its end."""

from __future__ import annotations

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...dsp.results import VOICE_RATE, RejectedSound, Utterance
from . import page
from .clips import History, write_clip

PAGE, CLIPS = "report.html", "report_clips"
NOT_ADDRESSED = "Not passed on: this talker had said no wake word."
_EXCERPT_S, _EXCERPT_BEAMS = 10.0, 4
_MAX_REJECTED_S = 3600.0
"""Later rejected sounds are listed without clips, which take 230 MB an hour."""
_EMBEDDED_BYTES = 8 << 20
"""Up to so much sound goes into the page, which can then be sent alone. More would make it slow to open."""


def remark(wake_word: str, command: str, confidence: float) -> str:
    """The line that names an utterance's wake word and command, of which either may be empty."""
    parts = [f'Wake word "{wake_word}".'] * bool(wake_word)
    return " ".join(parts + [f'Command "{command}", with confidence {confidence:.2f}.'] * bool(command))


class Report:
    """``history_s`` is how long after its start an utterance may come; 0 for a run without any."""

    def __init__(self, folder: Path, sample_rate: float, channel: int, history_s: float) -> None:
        self._folder, self._rate = folder, sample_rate
        self.channel = channel
        """The stream's channel that is played as the microphone."""
        self._history = History(round(history_s * sample_rate)) if history_s else None
        self._excerpt_size = round(_EXCERPT_S * sample_rate)
        self._excerpts: dict[int, History] = {}
        """The opening of the microphone (-1) and of each beam."""
        self._first: int | None = None
        self._waiting: list[tuple[Utterance, str]] = []
        self._rows: list[page.Row] = []
        self._rejected: list[page.Row] = []
        self._rejected_s = 0.0
        self._clips = 0
        self.words: Mapping[tuple[int, float], str] = {}
        """Texts that came after their utterances, by ``source_id`` and ``start_s``."""
        self.remarks: dict[tuple[int, float], str] = {}
        """A line to show under an utterance's text, by the same keys."""

    def add_input(self, samples: np.ndarray, first_sample: int) -> None:
        """Take (n, channels) samples of the stream."""
        self._keep_opening(-1, samples[:, self.channel], first_sample)
        if self._history:
            self._history.add(samples[:, self.channel], first_sample)
            while self._waiting and self._waiting[0][0].end_s * self._rate <= self._history.end:
                self._add_row(*self._waiting.pop(0))

    def add_beams(self, beams: np.ndarray, first_sample: int) -> None:
        """Take (n, beams) samples of the beams."""
        for channel in range(min(beams.shape[1], _EXCERPT_BEAMS)):
            self._keep_opening(channel, beams[:, channel], first_sample)

    def add_utterance(self, utterance: Utterance, text: str = "") -> None:
        """Take an utterance or a ``RejectedSound``, before or after the input that it was made of."""
        if self._history and utterance.end_s * self._rate > self._history.end:
            self._waiting.append((utterance, text))
        else:
            self._add_row(utterance, text)

    def write(
        self,
        title: str,
        facts: Sequence[str],
        warnings: Sequence[str],
        sources: Sequence[Mapping[str, Any]],
        picture: Path,
        note: str = "",
        name: str = PAGE,
    ) -> None:
        """Write the page. ``sources`` are as in the summary, and ``note`` stands over the utterances."""
        for utterance, text in self._waiting:
            self._add_row(utterance, text)
        excerpts = [] if self._rows else self._write_excerpts()
        embed = sum(file.stat().st_size for file in (self._folder / CLIPS).glob("*")) <= _EMBEDDED_BYTES
        rows = [replace(row, text=self.words.get((row.source_id, row.start_s), row.text)) for row in self._rows]
        rows = [replace(row, remark=self.remarks.get((row.source_id, row.start_s), "")) for row in rows]
        rows.sort(key=lambda row: (row.start_s, row.source_id))
        rejected = sorted(self._rejected, key=lambda row: row.start_s)
        content = page.Content(title, facts, warnings, sources, picture, note, rows, excerpts, rejected)
        (self._folder / name).write_text(page.render(content, self._folder if embed else None), encoding="utf-8")
        if embed and self._clips:
            shutil.rmtree(self._folder / CLIPS)

    def _keep_opening(self, key: int, samples: np.ndarray, first_sample: int) -> None:
        self._first = first_sample if self._first is None else self._first
        if len(samples) and (room := self._first + self._excerpt_size - first_sample) > 0:
            self._excerpts.setdefault(key, History(self._excerpt_size)).add(samples[:room], first_sample)

    def _write_excerpts(self) -> list[tuple[str, str]]:
        sounds = {key: held.cut(self._first or 0, held.end) for key, held in sorted(self._excerpts.items())}
        return [
            ("Microphone" if key < 0 else f"Beam {key}", self._clip(sound, self._rate))
            for key, sound in sounds.items()
            if key < 0 or sound.any()
        ]

    def _add_row(self, utterance: Utterance, text: str) -> None:
        rows, clips = self._rows, ("", "")
        if isinstance(utterance, RejectedSound):
            rows, text = self._rejected, f"{utterance.reason} (speech probability {utterance.speech_probability:.2f})"
            self._rejected_s += utterance.end_s - utterance.start_s
        if rows is self._rows or self._rejected_s <= _MAX_REJECTED_S:
            span = round(utterance.start_s * self._rate), round(utterance.end_s * self._rate)
            microphone = (self._history or History(0)).cut(*span)
            clips = self._clip(microphone, self._rate), self._clip(utterance.samples, VOICE_RATE)
        origin = utterance.start_s, utterance.end_s, utterance.source_id, utterance.azimuth_deg
        rows.append(page.Row(*origin, text, *clips, warning=utterance.warning))

    def _clip(self, samples: np.ndarray, sample_rate: float) -> str:
        self._clips += 1
        (self._folder / CLIPS).mkdir(exist_ok=True)
        name = f"{CLIPS}/{self._clips:04d}.wav"
        write_clip(self._folder / name, samples, sample_rate)
        return name
