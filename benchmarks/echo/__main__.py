"""Prints the tables of docs/echo.md: ``python -m benchmarks.echo [PART...] [--pairs FOLDER]``."""

from __future__ import annotations

import argparse
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import scipy.signal

from krylov_beam_ros import MicArray

from ..accuracy.store import RATE
from ..markdown import print_head, print_row
from ..speech import scores
from ..speech.readers import FIRST_REPORTED_SEED
from ..speech.scenes import BOARDS, scene
from . import classifier, ours, pairs, real, speex
from .conditions import CONDITIONS, EARLY_S, condition

_SPANS_S = ((1, 2), (2, 4), (4, 9), (11, 12), (12, 16))
_ARRAY = MicArray(BOARDS[4])


def _beam(samples: np.ndarray, playback: ours.Playback, direct: np.ndarray) -> tuple[np.ndarray, int]:
    """The beam of the strongest source that the engine finds by itself, and how many it finds."""
    outputs, engine = ours.heard(_ARRAY, samples, playback, RATE, follow_sources=True)
    sources = engine.heard_sources()
    beams = np.concatenate([output.beams for output in outputs])
    return beams[:, sources[0].beam] if sources else 0 * direct, len(sources)


def devices(args: argparse.Namespace) -> None:
    """Each canceller on real devices."""
    print_head("On real devices", "Ours", "Speex", "AEC3")
    for row in real.devices(pairs.load(args.pairs, args.tuning)):
        print_row(*row)


def words(args: argparse.Namespace) -> None:
    """Word errors of a talker 10 dB under real echo."""
    print_head("", "Word errors")
    for row in real.words(pairs.load(args.pairs, args.tuning), args.tuning):
        print_row(*row)


def fit(args: argparse.Namespace) -> None:
    """The echo classifier's weights from the tuning clips, and its errors on each device when fitted on the others."""
    examples = list(classifier.examples(pairs.load(args.pairs, tuning=True)))
    print_head("Feature", "Weight")
    for name, weight in zip(classifier.WEIGHTS, classifier.fitted(examples)):
        print_row(name, f"{weight:.1f}")
    print_head("Sounds", "Wrong")
    for row in classifier.cross_validated(examples):
        print_row(*row)


def speech(args: argparse.Namespace) -> None:
    """STOI in the ``own`` scenes, with the reference early."""
    rows: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    for seed in args.seeds:
        own = scene("own", seed, 4)
        playback, direct = [(own.playback[round(EARLY_S * RATE) :], RATE, 0.0)], own.direct[:, 0]
        sounds = {
            "One microphone": (own.samples[:, 0], np.nan),
            "Our canceller, one microphone": (ours.cancelled(_ARRAY, own.samples, playback, RATE)[0][:, 0], np.nan),
            "Our canceller, then the beam": _beam(own.samples, playback, direct),
        }
        if speex.available():
            theirs = speex.cancelled(own.samples, own.playback, RATE)
            sounds["Speex, one microphone"] = theirs[:, 0], np.nan
            sounds["Speex, then the beam"] = _beam(theirs, [], direct)
        for name, (sound, sources) in sounds.items():
            rows[name].append((scores.stoi(direct, sound), sources))
    print_head("", "STOI", "Sources found")
    for name, row in rows.items():
        stoi, sources = np.mean(row, axis=0)
        print_row(name, f"{stoi:.2f}", "" if np.isnan(sources) else f"{sources:.1f}")


def depth(args: argparse.Namespace) -> None:
    """The echo's power over that of the echo left over, in dB: ours, and Speex's in brackets."""
    print_head("", *(f"{start} to {stop} s" for start, stop in _SPANS_S))
    for name, title in CONDITIONS.items():
        figures = []
        for seed in args.seeds:
            own = condition(name, seed)
            samples = own.echo + own.rest
            left = [ours.cancelled(_ARRAY, samples, own.playback, RATE)[0] - own.rest]
            if speex.available():  # It also filters out the lowest frequencies, of the talker too.
                rest = speex.cancelled(own.rest, 0 * own.aligned, RATE)
                left.append(speex.cancelled(samples, own.aligned, RATE) - rest)
            spans = [slice(start * RATE, stop * RATE) for start, stop in _SPANS_S]
            figures.append([[20 * np.log10(own.echo[span].std() / x[span].std()) for x in left] for span in spans])
        print_row(title, *(f"{x:.0f}" + "".join(f" ({y:.0f})" for y in rest) for x, *rest in np.mean(figures, axis=0)))


def alone(args: argparse.Namespace) -> None:
    """What the engine makes of the robot's voice with nobody else in the room."""
    print_head("Seed", "Sources", "Utterances")
    for seed in args.seeds:
        own = condition("alone", seed)
        outputs, engine = ours.heard(_ARRAY, own.echo + own.rest, own.playback, RATE, follow_sources=True)
        print_row(seed, len(engine.heard_sources()), sum(len(output.utterances) for output in outputs))


def cost(args: argparse.Namespace) -> None:
    """Processor time over the audio's length, while the robot talks."""
    own = condition("double", args.seeds[0])
    print_head("Microphones", "Rate", "Ours", "Speex")
    for copies, factor in ((1, 1), (1, 3), (4, 3)):
        samples = np.tile(scipy.signal.resample_poly(own.echo + own.rest, factor, 1), copies)
        played, rate = scipy.signal.resample_poly(own.aligned, factor, 1), factor * RATE
        array = MicArray(BOARDS[4 * copies])
        ours.cancelled(array, samples[:rate], [(played, rate, 0.0)], rate)
        times = [time.process_time()]
        ours.cancelled(array, samples, [(played, rate, 0.0)], rate)
        times.append(time.process_time())
        if speex.available():
            speex.cancelled(samples, played, rate)
            times.append(time.process_time())
        print_row(array.size, f"{rate // 1000} kHz", *(f"{each * rate / len(samples):.1%}" for each in np.diff(times)))


def main() -> None:
    parts = {part.__name__: part for part in (devices, words, fit, speech, depth, alone, cost)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.echo")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(FIRST_REPORTED_SEED, FIRST_REPORTED_SEED + 4))
    parser.add_argument("--pairs", type=Path, metavar="FOLDER", help="real *_mic.wav and *_lpb.wav, for three parts")
    parser.add_argument("--tuning", action="store_true", help="use the half of the pairs that may be tuned on")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(parts)}")
    if not args.pairs and {"devices", "words", "fit"} & set(args.parts):
        parser.error("the parts devices, words and fit need --pairs FOLDER")
    for name in args.parts or list(parts)[0 if args.pairs else 3 :]:
        parts[name](args)


if __name__ == "__main__":
    main()
