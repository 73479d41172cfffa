"""What ``process`` makes for people: the utterances' words, and the page to listen to."""

from __future__ import annotations

import argparse
import dataclasses
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...display.console import progress, say
from ...display.report.collector import Report
from ...dsp.results import HeardSource, Output
from ...dsp.settings import Settings
from ...errors import InputError
from ...formats.options import aims_beams, settings_from
from ...formats.results import rejected, speech_files, utterances
from ...formats.results.writer import PICTURE, ResultWriter, read_summary
from ...recognition.whisper import DEFAULT_MODEL, Whisper, Words, check_installed

if TYPE_CHECKING:
    from ...dsp.engine import Engine
    from ...formats.bags.session import BagSession

_HISTORY_SPARE_S = 5.0
_PRINTED = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add ``--transcribe`` and ``--language``."""
    parser.add_argument(
        "--transcribe",
        nargs="?",
        const=DEFAULT_MODEL,
        metavar="MODEL",
        help=f"write down each talker's words, in speech mode, with a Whisper model or folder; default {DEFAULT_MODEL}",
    )
    parser.add_argument("--language", metavar="CODE", help="for --transcribe, such as en; by default it is detected")


def settings_for(args: argparse.Namespace) -> tuple[Settings, dict[str, Any], list[str]]:
    """As ``settings_from``. ``--transcribe`` implies speech mode, and a beam for each talker unless beams are aimed."""
    if args.transcribe is None:
        if args.language:
            raise InputError("--language is for --transcribe; add that, or leave it out")
        return settings_from(args)
    settings, others, warnings = settings_from(args, Settings(beam_mode="speech"))
    if settings.beam_mode != "speech":
        raise InputError(f"--transcribe needs speech mode, not {settings.beam_mode}; add --set beam_mode=speech")
    check_installed("--transcribe")
    if settings.scan_rate_hz and not aims_beams(args):
        settings = settings.updated({"follow_sources": True})
    return settings, others, warnings


class Listener:
    """Takes a run's input and output. Making it checks the folder and loads the model."""

    def __init__(self, args: argparse.Namespace, settings: Settings, folder: Path) -> None:
        listed = read_summary(folder).get("files")
        self._speech = settings.beam_mode == "speech"
        self.obsolete = speech_files.replaced_files(
            folder, listed if isinstance(listed, list) else (), [*args.input, args.playback or ""], self._speech
        )
        """The earlier run's files that must go."""
        self.page = speech_files.page_name(folder)
        self._unaimed = not settings.follow_sources and not aims_beams(args)
        self._whisper: Whisper | None = None
        self.transcribing_s = 0.0
        if args.transcribe is not None:
            with progress("Loading Whisper (the first run downloads it)", None):
                self._whisper = Whisper(args.transcribe, args.language or "")

    def start(self, folder: Path, engine: Engine, writer: ResultWriter, bag: BagSession | None) -> None:
        """Begin a run that writes into ``folder``."""
        self._folder, self._engine, self._table, self._bag = folder, engine, writer.utterances, bag
        self._rejected = writer.rejected
        history_s = self._speech * (
            engine.settings.max_utterance_s + engine.settings.utterance_pause_s + _HISTORY_SPARE_S
        )
        self._report = Report(folder, engine.sample_rate, engine.array.channel_map[0], history_s)

    def add_input(self, samples: np.ndarray, first_sample: int) -> None:
        """Take a block of the recording."""
        self._report.add_input(samples, first_sample)

    def add_output(self, output: Output) -> None:
        """Take what one push completed."""
        self._report.add_beams(output.beams, output.first_sample)
        if output.status and self._report.channel in output.status.excluded_channels:
            sound = [each for each in self._engine.array.channel_map if each not in output.status.excluded_channels]
            self._report.channel = sound[0] if sound else self._report.channel
        for other in output.rejected:
            self._report.add_utterance(other)
        for utterance in output.utterances:
            start = time.perf_counter()
            words = self._whisper.transcribe(utterance.samples) if self._whisper else Words("")
            self.transcribing_s += time.perf_counter() - start
            self._report.add_utterance(utterance, words.text)
            if self._table:
                self._table.add(utterance, words.text)
            if self._bag and words.text:
                self._bag.add_transcript(utterance, words.text, words.language, words.confidence)

    def finish(self, name: str, sources: list[HeardSource], details: dict[str, Any]) -> dict[str, Any]:
        """Write the page, and return what the summary gains."""
        array, settings = self._engine.array, self._engine.settings
        facts = [
            f"{details['duration_s']:.1f} s from {array.size} microphones at {self._engine.sample_rate:g} Hz,",
            f"with {settings.beam_mode} beams.",
        ]
        found = [dataclasses.asdict(source) for source in sources]
        picture = self._folder / PICTURE
        self._report.write(Path(name).name, facts, details["warnings"], found, picture, self._note(), self.page)
        if self._table is None:
            return {}
        return {
            "utterances": len(self._table.rows),
            "whisper_model": self._whisper.name if self._whisper else None,
            "vad": self._engine.vad,
            "rejected_sounds": len(self._rejected),
        }

    def tell(self, folder: Path) -> None:
        """Print the first words, and where to listen."""
        if self._table is not None:
            worded = [row for row in self._table.rows if row.text]
            for row in worded[:_PRINTED]:
                who = f"source {row.source_id}" if row.source_id >= 0 else "beam"
                say(f"{row.start_s:7.1f} s, {who} at azimuth {round(row.azimuth_deg) % 360}: {row.text}")
            say(f"Utterances in {utterances.TABLE}: {len(self._table.rows)}. {self._note()}")
            if self._rejected:
                say(f"Sounds that gave none, in {rejected.TABLE}: {len(self._rejected)}.")
        say(f"To look and listen, open {folder / self.page}")

    def _note(self) -> str:
        if self._table is None:
            return "For each talker's utterances, add --set beam_mode=speech --set follow_sources=true."
        if self._unaimed:
            return "The one beam points at azimuth 0; for a beam on each talker, add --set follow_sources=true."
        if not self._table.rows:
            return "No speech was found."
        return f"The words are by {self._whisper.name}." if self._whisper else "For the words, add --transcribe."
