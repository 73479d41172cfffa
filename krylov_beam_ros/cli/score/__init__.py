"""``krylov-beam score``: a result's utterances against a table of labels."""

from __future__ import annotations

import argparse
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...display.console import say, warn
from ...errors import InputError
from ...formats.labels import Label, read_labels
from ...formats.results import rejected, utterances
from ...formats.results.writer import read_summary
from . import _words
from ._matching import Score, error_deg, overlap_s, score

HELP = "score a result's utterances, directions and words against labels: exit status 1 past a given limit"

_LIMITS = {
    "--max-missed": ("missed", "N", "labels that are missed"),
    "--max-false": ("false", "N", "utterances that match no label"),
    "--max-error-deg": ("max_error_deg", "DEG", "the largest error of azimuth"),
    "--max-wer": ("wer_percent", "PERCENT", "the word error rate, in percent"),
}


def _limit(text: str) -> float:
    try:
        if 0 <= (value := float(text.removesuffix("%"))) < math.inf:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is no limit; give a number from 0 up")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("result", metavar="RESULT", help="a folder that process wrote in speech mode")
    columns = "a table of start_s, end_s, and optionally azimuth_deg and text; or an Audacity label track"
    parser.add_argument("--labels", required=True, metavar="FILE", help=columns)
    within = "an utterance counts for a label within this azimuth of it (default 15)"
    parser.add_argument("--tolerance-deg", type=_limit, default=15.0, metavar="DEG", help=within)
    for flag, (figure, unit, meaning) in _LIMITS.items():
        parser.add_argument(flag, dest=figure, type=_limit, metavar=unit, help=f"the limit for {meaning}")
    parser.add_argument("--json", action="store_true", help="print only the figures, as JSON")


def run(args: argparse.Namespace) -> int:
    """Print each error and the figures, and hold those against the limits."""
    folder = Path(os.path.expanduser(args.result))
    if not (folder / utterances.TABLE).is_file():
        raise InputError(
            f"{folder} has no {utterances.TABLE}; give the --out folder of process with --transcribe, or with "
            "--set beam_mode=speech --set follow_sources=true"
        )
    labels, given = read_labels(os.path.expanduser(args.labels)), utterances.read_utterances(folder)
    summary = read_summary(folder)
    _check_span(labels, summary)
    if not (summary.get("whisper_model", True) and (summary or any(each.text for each in given))):
        if args.wer_percent is not None:
            raise InputError(f"{folder} has no words for --max-wer; run process with --transcribe")
        labels = [Label(label.start_s, label.end_s, label.azimuth_deg) for label in labels]
    if args.wer_percent is not None and not any(_words.normalised(label.text) for label in labels):
        raise InputError(f"{args.labels} has no words for --max-wer; add a column text")
    if args.max_error_deg is not None and all(label.azimuth_deg is None for label in labels):
        raise InputError(f"{args.labels} has no directions for --max-error-deg; add a column azimuth_deg")
    result = score(labels, given, args.tolerance_deg)
    figures = result.figures()
    exceeded = [
        f"{flag} {limit:g} is exceeded: {figures[name]:.4g}"
        for flag, (name, _, _) in _LIMITS.items()
        if (limit := getattr(args, name)) is not None and (figures[name] or 0) > limit
    ]
    if args.json:
        say(json.dumps(figures | {"limits_exceeded": exceeded}, indent=2))
    else:
        for _, line in sorted(_errors(result, rejected.read_rejected(folder))):
            say(line)
        for line in (*_totals(figures), *exceeded):
            say(line)
    return int(bool(exceeded))


def _check_span(labels: list[Label], summary: dict[str, Any]) -> None:
    """Labels beyond the audio are most often in milliseconds or samples, or of another recording."""
    start_s, duration_s = summary.get("start_s"), summary.get("duration_s")
    if isinstance(start_s, (int, float)) and isinstance(duration_s, (int, float)):
        end_s = start_s + duration_s
        if outside := sum(label.start_s > end_s or label.end_s < start_s for label in labels):
            warn(
                f"{outside} of {len(labels)} labels lie outside the result's {start_s:g} to {end_s:g} s, and count as "
                "missed; give seconds from the start of the recording"
            )


def _place(item: Any) -> str:
    direction = "" if item.azimuth_deg is None else f" at azimuth {round(item.azimuth_deg) % 360}"
    return f"{item.start_s:.2f} to {item.end_s:.2f} s{direction}"


def _errors(result: Score, sounds: list[rejected.StoredSound]) -> Iterator[tuple[float, str]]:
    """Each error's time and line."""
    for match in (match for match in result.matches if not match.found):
        label, cause = match.label, ""
        if match.utterances:
            cause = "; less than half of it is in utterances"
        elif during := [each for each in (*sounds, *result.false) if overlap_s(label, each) > 0]:
            nearest = min(during, key=lambda each: error_deg(label, each))
            what = f"was rejected: {nearest.reason}" if isinstance(nearest, rejected.StoredSound) else "was given"
            cause = f"; a sound of {_place(nearest)} {what}"
        yield label.start_s, f"missed: {_place(label)}" + f", {label.text!r}" * bool(label.text) + cause
    for utterance in result.false:
        yield utterance.start_s, f"false: {_place(utterance)}, {utterance.file}"
    for passage in (passage for passage in result.passages if _words.errors(passage.alignment)):
        yield passage.start_s, f"words: {passage.start_s:.2f} s: {_words.diff(passage.alignment)}"


def _totals(figures: dict[str, Any]) -> Iterator[str]:
    yield "Of {labels} labels, {found} were found ({whole} whole) and {missed} missed.".format(**figures)
    yield "False utterances: {false}.".format(**figures)
    if figures["max_error_deg"] is not None:
        yield "Azimuth error: median {median_error_deg:.1f} degrees, at most {max_error_deg:.1f}.".format(**figures)
    if figures["words"]:
        yield "Word errors: {word_errors} in {words} words, {wer_percent:.1f}%.".format(**figures)
