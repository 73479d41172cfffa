"""``krylov-beam compare``: whether two results agree, and where they first differ."""

from __future__ import annotations

import argparse
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..display.console import say, warn
from ..errors import InputError
from ..formats.results.reader import Row, StoredResult, open_result
from ..formats.sound.recording import Recording, reblocked

HELP = "say whether two result folders or bags agree: exit status 0 if so, 1 if not"

_BLOCK = 1 << 14
_TIME_TOLERANCE_S = 1e-3
_PROBABILITY_TOLERANCE = 0.05
"""The allowed difference of a source's activity and a sound's speech probability."""


@dataclass(frozen=True)
class Agreement:
    """How one stream compares. ``time_s`` is where it first differs."""

    agrees: bool
    text: str
    time_s: float = math.inf


def _tolerance(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is no tolerance; give 0 or more")
    return float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("first", metavar="A", help="a folder written by process, or a bag")
    parser.add_argument("second", metavar="B", help="another; a folder can be held against a bag")
    for flag, default, unit, meaning in (
        ("--tolerance", 1e-4, "SHARE", "for samples, as a share of their peak"),
        ("--tolerance-db", 0.05, "DB", "for power and WNG"),
        ("--tolerance-deg", 0.5, "DEG", "for directions"),
        ("--tolerance-evidence", 0.001, "SHARE", "for evidence and strength"),
        ("--tail", 0.0, "S", "seconds by which one may end sooner, as a live node's beams do"),
    ):
        parser.add_argument(flag, type=_tolerance, default=default, metavar=unit, help=f"{meaning} (default {default})")
    streams = "audio, beams, voice, spectrum, sources, utterances, rejected_sounds, transcripts or summary"
    parser.add_argument("--only", action="append", metavar="STREAM", help=f"{streams}; repeat for more")


def run(args: argparse.Namespace) -> int:
    """Print a line for each stream, and the conclusion."""
    first, second = open_result(args.first), open_result(args.second)
    names = list(dict.fromkeys([*first.sounds, *second.sounds, *first.tables, *second.tables]))
    if unknown := [name for name in args.only or () if name not in names]:
        raise InputError(f"neither result has {unknown[0]!r}; give --only one of {', '.join(names)}")
    agreements = {}
    for name in args.only or names:
        if agreement := _compare(name, first, second, args):
            agreements[name] = agreement
            say(f"{name}: {agreement.text}")
    for sentence in dict.fromkeys([*first.warnings, *second.warnings]):
        warn(sentence)
    if not agreements:
        raise InputError(f"{first.name} and {second.name} have no stream in common; compare results of the same kind")
    differing = sorted((agreement.time_s, name) for name, agreement in agreements.items() if not agreement.agrees)
    if not differing:
        say("The results agree.")
        return 0
    time_s, name = differing[0]
    say(f"The results differ, first in {name}" + (f" at {time_s:.4f} s." if math.isfinite(time_s) else "."))
    return 1


def _compare(name: str, first: StoredResult, second: StoredResult, args: argparse.Namespace) -> Agreement | None:
    """None for a stream that only one side is expected to have."""
    if name in first.sounds and name in second.sounds:
        one, other = first.sounds[name](), second.sounds[name]()
        agreement = _compare_sounds(one, other, args)
        first.warnings += [*one.warnings, *other.warnings]
        return agreement
    if name in first.tables and name in second.tables:
        return _compare_tables(first.tables[name](), second.tables[name](), args)
    has, lacks = (first, second) if name in first.sounds or name in first.tables else (second, first)
    # Inputs need not be recorded, and the results of earlier releases have no rejected sounds.
    optional = name.rpartition("/")[2] in ("audio", "playback", "rejected_sounds")
    optional |= name == "summary" and lacks.is_bag
    optional |= name.rpartition("/")[2] == "voice" and not lacks.is_bag
    # With the scan off, or no speech, a folder has empty tables where a bag has no topics; a recorder's are empty.
    empty = (lacks.is_bag or has.is_bag) and name in has.tables and next(has.tables[name](), None) is None
    if (optional or empty) and not args.only:
        return None
    return Agreement(False, f"is missing from {lacks.name} (--only names the streams to compare)")


def _even_blocks(recording: Recording) -> Iterator[np.ndarray]:
    return (block for block in reblocked(recording.blocks(_BLOCK), _BLOCK) if isinstance(block, np.ndarray))


def _gaps(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Absolute differences. NaN equals NaN, and is infinitely far from any number."""
    with np.errstate(invalid="ignore", over="ignore"):
        gaps = np.abs(one - other)
    return np.where((one == other) | (np.isnan(one) & np.isnan(other)), 0.0, np.where(np.isnan(gaps), np.inf, gaps))


def _compare_sounds(one: Recording, other: Recording, args: argparse.Namespace) -> Agreement:
    rate = one.sample_rate
    if (one.channels, rate) != (other.channels, other.sample_rate):
        shapes = (f"{sound.channels} channels at {sound.sample_rate:g} Hz" for sound in (one, other))
        return Agreement(False, " against ".join(shapes), 0.0)
    peak, lengths = 0.0, [0, 0]
    for side, sound in enumerate((one, other)):
        for block in sound.blocks(_BLOCK):
            peak = max(peak, float(np.abs(block[np.isfinite(block)]).max(initial=0.0)))
            lengths[side] += len(block)
    worst = 0.0
    for number, (left, right) in enumerate(zip(_even_blocks(one), _even_blocks(other))):
        gaps = _gaps(left[: len(right)], right[: len(left)])
        worst = max(worst, float(gaps.max()))
        if worst > args.tolerance * peak:
            row, channel = np.argwhere(gaps > args.tolerance * peak)[0]
            sample = number * _BLOCK + int(row)
            where = f"{sample / rate:.4f} s (sample {sample}, channel {channel})"
            values = f"{left[row, channel]:.6g} against {right[row, channel]:.6g}"
            return Agreement(False, f"first differs at {where}: {values}", sample / rate)
    if max(lengths) - min(lengths) > args.tail * rate:
        text = f"{lengths[0]} samples against {lengths[1]}; they agree until the shorter ends (--tail allows that)"
        return Agreement(False, text, min(lengths) / rate)
    return Agreement(True, f"agrees over {min(lengths)} samples, to {worst / (peak or 1.0):.2g} of the peak")


def _allowed(name: str, args: argparse.Namespace) -> float:
    """A column's tolerance, by the last word of its name. Ids and beams must be equal."""
    allowed = {"s": _TIME_TOLERANCE_S, "db": args.tolerance_db, "deg": args.tolerance_deg}
    allowed |= {"evidence": args.tolerance_evidence, "strength": args.tolerance_evidence}
    allowed |= {"activity": _PROBABILITY_TOLERANCE, "probability": _PROBABILITY_TOLERANCE}
    return allowed.get(name.split("_")[-1], 0.0)


def _compare_tables(one: Iterator[Row], other: Iterator[Row], args: argparse.Namespace) -> Agreement:
    """Row against row. The two clocks may differ by a constant."""
    count, offset_s, latest_s = 0, 0.0, -math.inf
    for left, right in itertools.zip_longest(one, other):
        if left is None or right is None:
            rest = [row.get("time_s", 0.0) + offset_s * (left is None) for row in (left or right, *one, *other)]
            if args.tail and count and rest[-1] - rest[0] <= args.tail and rest[-1] - latest_s <= 2 * args.tail:
                break
            return Agreement(False, f"{'A' if left else 'B'} has {len(rest)} more rows, from {rest[0]:.4f} s", rest[0])
        if "time_s" in left:
            offset_s = offset_s if count else left["time_s"] - right["time_s"]
            right["time_s"] += offset_s
            latest_s = left["time_s"]
        if difference := _difference(left, right, args):
            when = f"first differs at {latest_s:.4f} s (row {count})" if "time_s" in left else "differs"
            return Agreement(False, f"{when}: {difference}", left.get("time_s", math.inf))
        count += 1
    return Agreement(True, f"agrees over {count} rows" if count != 1 else "agrees")


def _difference(left: Row, right: Row, args: argparse.Namespace) -> str:
    for name in (name for name in left if name in right):  # A folder keeps no samples of rejected sounds.
        if isinstance(left[name], str):
            if left[name] != right[name]:
                return f"{name} is {left[name]!r} against {right[name]!r}"
            continue
        one, other = (np.atleast_1d(np.asarray(row[name], np.float64)) for row in (left, right))
        if one.shape != other.shape:
            return f"{name} has {len(one)} entries against {len(other)}"
        gaps = _gaps(one, other)
        if name == "azimuth_deg":
            gaps = np.minimum(gaps, np.abs(gaps - 360))
        allowed = args.tolerance * np.abs(one).max(initial=0.0) if name == "samples" else _allowed(name, args)
        if gaps.max(initial=0.0) > allowed:
            at = int(gaps.argmax())
            place = ""
            if name in ("power_db", "evidence"):
                place = f" at azimuth {left['azimuth_deg'][at]:.1f}, elevation {left['elevation_deg'][at]:.1f}"
            return f"{name}{place} is {one[at]:.6g} against {other[at]:.6g}"
    return ""
