"""What ``process`` makes for people: the utterances' words, and the page to listen to."""

from __future__ import annotations

import argparse
import dataclasses
import functools
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...display.console import progress, say, warn
from ...display.report.collector import NOT_ADDRESSED, Report, remark
from ...dsp.results import HeardSource, Output, Utterance
from ...dsp.settings import Settings
from ...errors import InputError
from ...formats.options import aims_beams, settings_from
from ...formats.results import rejected, speech_files, utterances
from ...formats.results.earlier import earlier_files
from ...formats.results.writer import PICTURE, ResultWriter
from ...recognition.dialogue import DIALOGUE_SPECS, Dialogue, DialogueSettings, ListSpec, talker_of
from ...recognition.phrases import read_phrases
from ...recognition.whisper import BACKENDS, DEFAULT_MODEL, Whisper, Words, check_installed

if TYPE_CHECKING:
    from ...dsp.engine import Engine
    from ...formats.bags.session import BagSession

_HISTORY_SPARE_S = 5.0
_PRINTED = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add ``--transcribe`` and the recogniser's flags."""
    parser.add_argument(
        "--transcribe",
        nargs="?",
        const=DEFAULT_MODEL,
        metavar="MODEL",
        help=f"write down each talker's words, in speech mode, with a Whisper model or folder; default {DEFAULT_MODEL}",
    )
    parser.add_argument("--backend", choices=BACKENDS, help="what runs Whisper; by default CTranslate2 if installed")
    for spec in DIALOGUE_SPECS:
        is_list = isinstance(spec, ListSpec)
        parser.add_argument(
            _flag(spec.name),
            type=functools.partial(_phrases, spec.name) if is_list else float,
            metavar="CODE" if spec.name == "language" else "FILE_OR_LIST" if is_list else "NUMBER",
            help=spec.description + f" Default {spec.default}." * (not is_list),
        )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _phrases(name: str, given: str) -> str:
    """A file is read at once, so that a batch's workers get its phrases, and an edit makes the batch run again."""
    try:
        return "".join(f"{phrase}\n" for phrase in read_phrases(given, name))
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _model(args: argparse.Namespace) -> str | None:
    """A list of phrases implies ``--transcribe``."""
    lists = ("vocabulary", "commands", "wake_words", "exempt_commands")
    implied = args.transcribe is None and any(getattr(args, name, None) for name in lists)
    return DEFAULT_MODEL if implied else args.transcribe


def _backend(args: argparse.Namespace) -> str:
    return getattr(args, "backend", None) or "auto"


def settings_for(args: argparse.Namespace) -> tuple[Settings, dict[str, Any], list[str]]:
    """As ``settings_from``. ``--transcribe`` implies speech mode, and a beam for each talker unless beams are aimed."""
    if _model(args) is None:
        for name in ("backend", *(spec.name for spec in DIALOGUE_SPECS)):
            if getattr(args, name, None):
                raise InputError(f"{_flag(name)} is for --transcribe; add that, or leave it out")
        return settings_from(args)
    DialogueSettings.read(vars(args))
    settings, others, warnings = settings_from(args, Settings(beam_mode="speech"))
    if not settings.mode.separates_talkers:
        raise InputError(f"--transcribe needs speech mode, not {settings.beam_mode}; add --set beam_mode=speech")
    check_installed("--transcribe", _backend(args))
    if settings.scan_rate_hz and not aims_beams(args):
        settings = settings.updated({"follow_sources": True})
    return settings, others, warnings


class Listener:
    """Takes a run's input and output. Making it checks the folder and loads the model."""

    def __init__(self, args: argparse.Namespace, settings: Settings, folder: Path) -> None:
        self._speech = settings.mode.separates_talkers
        self.obsolete = speech_files.replaced_files(
            folder, earlier_files(folder), [*args.input, args.playback or ""], self._speech
        )
        """The earlier run's files that must go."""
        self.page = speech_files.page_name(folder)
        self._unaimed = not settings.follow_sources and not aims_beams(args)
        self._dialogue: Dialogue | None = None
        self._not_addressed = 0
        self.transcribing_s = 0.0
        if (model := _model(args)) is not None:
            with progress("Loading Whisper (the first run downloads it)", None):
                whisper = Whisper(model, backend=_backend(args))
            self._dialogue = Dialogue(whisper, DialogueSettings.read(vars(args)))
            if sentence := whisper.warning(self._dialogue.settings.expected):
                warn(sentence)

    def start(self, folder: Path, engine: Engine, writer: ResultWriter, bag: BagSession | None) -> None:
        """Begin a run that writes into ``folder``."""
        self._folder, self._engine, self._table, self._bag = folder, engine, writer.utterances, bag
        self._rejected = writer.rejected
        history_s = self._speech * (
            engine.settings.max_utterance_s + engine.settings.utterance_pause_s + _HISTORY_SPARE_S
        )
        self._report = Report(folder, engine.sample_rate, engine.array.channel_map[0], history_s)

    def add_input(self, samples: np.ndarray, first_sample: int) -> None:
        """Take (n, channels) samples of the recording."""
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
            self._add_utterance(utterance)

    def _add_utterance(self, utterance: Utterance) -> None:
        start, words = time.perf_counter(), Words("")
        if self._dialogue:
            found = self._dialogue.process(utterance.samples, talker_of(utterance), utterance.start_s)
            words = found or words
            self._not_addressed += found is None
            line = remark(words.wake_word, words.command, words.command_confidence) if found else NOT_ADDRESSED
            self._report.remarks[utterance.source_id, utterance.start_s] = line
        self.transcribing_s += time.perf_counter() - start
        self._report.add_utterance(utterance, words.text)
        if self._table:
            confidence = words.command_confidence if words.command else words.confidence
            self._table.add(utterance, words.text, confidence if words.text else None, words.command)
        if self._bag and words.command:
            self._bag.add_command(utterance, words.command, words.command_confidence)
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
            "whisper_model": self._dialogue.whisper.name if self._dialogue else None,
            "vad": self._engine.vad,
            "rejected_sounds": len(self._rejected),
            "whisper_backend": self._dialogue.whisper.backend if self._dialogue else None,
            "not_addressed": self._not_addressed,
        }

    def tell(self, folder: Path) -> None:
        """Print the first words, and where to listen."""
        if self._table is not None:
            worded = [row for row in self._table.rows if row.text]
            for row in worded[:_PRINTED]:
                who = f"source {row.source_id}" if row.source_id >= 0 else "beam"
                found = self._report.remarks.get((row.source_id, row.start_s))
                text = f"{row.text} [{found}]" if found else row.text
                say(f"{row.start_s:7.1f} s, {who} at azimuth {round(row.azimuth_deg) % 360}: {text}")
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
        if self._dialogue is None:
            return "For the words, add --transcribe."
        ignored = f" Without words because their talker had said no wake word: {self._not_addressed}."
        return f"The words are by {self._dialogue.whisper.name}." + ignored * bool(self._not_addressed)
