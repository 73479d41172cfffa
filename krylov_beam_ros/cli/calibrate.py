"""``krylov-beam calibrate``: a corrected geometry from a talker at known azimuths, or an array's responses."""

from __future__ import annotations

import argparse
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..display.console import as_sentence, say, warn
from ..dsp.array.geometry import MicArray
from ..dsp.settings import SPECS
from ..errors import InputError
from ..formats.geometry.loader import load_array
from ..formats.geometry.sofa import import_h5py, is_from_calibrate
from ..formats.geometry.writer import geometry_yaml
from ..formats.results.folder import staged_folder
from ..formats.text import read_text
from .check import take_of
from .processing import poses as pose_input
from .recordings import add_recording_arguments

if TYPE_CHECKING:
    from ..dsp.wiring.verdict import Take

HELP = "write a corrected geometry from a talker at known azimuths, or a head's responses from one turn"
_MAX_PLAYING = 0.25
"""A recording is refused if its playback channels are active for a larger share of the time."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    method = parser.add_mutually_exclusive_group(required=True)
    method.add_argument(
        "--talker",
        action="append",
        nargs="+",
        metavar=("AZ", "FILE"),
        help="an azimuth in degrees, counter-clockwise from forward, and 10 s of speech from there; best given twice",
    )
    method.add_argument(
        "--turn",
        nargs="+",
        metavar="RECORDING",
        help="the array turning once in about 40 s, before one who keeps talking",
    )
    method.add_argument(
        "--impulse",
        action="append",
        nargs="+",
        metavar=("AZ [EL]", "FILE"),
        help="a direction in degrees, and the impulse responses from there; given 8 times or more",
    )
    parser.add_argument("--out", required=True, metavar="FILE", help="a .yaml for --talker, and else a .sofa")
    parser.add_argument("--force", action="store_true", help="replace a file at --out that calibrate did not write")
    parser.add_argument(
        "--array", metavar="NAME_OR_FILE", help="a preset or a geometry file. Responses take its channels and heights"
    )
    parser.add_argument(
        "--sound-speed", type=float, default=SPECS["sound_speed"].default, metavar="M_PER_S", help="for --talker"
    )
    source = parser.add_argument_group("where the source of a turn is, seen from the array at the start")
    source.add_argument("--azimuth", type=float, metavar="DEG", help="by default from the positions of --array, or 0")
    source.add_argument("--elevation", type=float, default=0.0, metavar="DEG", help="by default 0; also of --impulse")
    source.add_argument("--distance", type=float, default=1.2, metavar="M", help="by default 1.2")
    add_recording_arguments(parser)
    pose_input.add_arguments(parser)
    parser.set_defaults(params=None)


def _azimuth_deg(words: list[str]) -> float:
    try:
        azimuth_deg = float(words[0])
    except ValueError:
        azimuth_deg = math.nan
    if len(words) < 2 or not math.isfinite(azimuth_deg):
        raise InputError(f"--talker {' '.join(words)}: give the azimuth and then the file, as in --talker 90 left.wav")
    return azimuth_deg % 360


def run(args: argparse.Namespace) -> int:
    """Check every input, then calibrate. The file appears only if all goes well."""
    array, out = load_array(args.array) if args.array else None, Path(os.path.expanduser(args.out))
    what, endings = ("a geometry", (".yaml", ".yml")) if args.talker else ("responses", (".sofa",))
    if out.suffix.lower() not in endings or out.is_dir():
        raise InputError(f"cannot write {what} to {out}; give --out a file's name that ends in {endings[0]}")
    given = os.path.expanduser(args.array or "")
    if out.exists() and os.path.exists(given) and out.samefile(given):
        raise InputError(f"{out} is the geometry to be corrected; give --out another name, so that it is kept")
    if args.talker:
        _protect(out, _is_corrected_geometry(out), args)
        return _correct_geometry(args, array, out)
    from .calibrate_responses import calibrate_responses, picture_of

    import_h5py()
    for path in (out, picture_of(out)):
        _protect(path, out.is_file() and is_from_calibrate(out), args)
    calibrate_responses(args, array, out, _check_take)
    return 0


def _protect(path: Path, is_earlier_result: bool, args: argparse.Namespace) -> None:
    if os.path.lexists(path) and not (is_earlier_result or getattr(args, "force", False)):
        raise InputError(f"{path} exists, and is not as calibrate wrote it; give --out another name, or add --force")


def _is_corrected_geometry(path: Path) -> bool:
    """Whether a file is just what ``calibrate`` would write for the array that it holds."""
    try:
        return path.is_file() and read_text(path) == geometry_yaml(replace(load_array(path), name=path.stem))
    except InputError:
        return False


def _check_take(name: str, take: Take, array: MicArray) -> None:
    """Refuse a recording whose channels are faulty."""
    from ..dsp.wiring.causes import named
    from ..dsp.wiring.sync import SYNC_FIX

    if take.late_channels:
        raise InputError(f"in {name}, {take.late_channels}. {SYNC_FIX}")
    if not take.sufficient:
        raise InputError(f"{name} has too little sound that the microphones share; check that they are not muted")
    if take.faulty.any():
        channels = named(np.array(array.channel_map)[take.faulty])
        raise InputError(f"{name} has no working microphone on {channels}; mend it, or leave it out of --array")
    if take.mono:
        raise InputError(f"{name} has the same signal on every channel; record from the hardware device")
    if take.playing > _MAX_PLAYING:
        raise InputError(
            f"the playback on {named(np.array(array.playback_channels))} sounds in {name}, and the loudspeaker "
            "would be taken for the talker; record while the robot is silent"
        )
    if take.shift:
        warn(f"The channels of {name} are rotated by {take.shift}. That is undone, here and in every later run.")


def _correct_geometry(args: argparse.Namespace, array: MicArray | None, out: Path) -> int:
    if array is None:
        raise InputError("--talker corrects a geometry; give that with --array")
    if array.responses:
        raise InputError(f"{array.name} has measured responses, which --talker cannot correct; learn them with --turn")
    azimuths_deg = [_azimuth_deg(words) for words in args.talker]
    takes = [take_of(words[1:], args, array) for words in args.talker]
    from ..dsp.wiring.calibration import calibrate

    for words, take in zip(args.talker, takes):
        _check_take(words[1], take, array)
    result = calibrate(array, takes, azimuths_deg)
    with staged_folder(out.parent) as scratch:
        (scratch / out.name).write_text(geometry_yaml(replace(result.array, name=out.stem)), "utf-8")
    if not result.mirror_known:
        warn("A mirrored array would sound the same. To rule that out, add a --talker about 90 degrees further round.")
    say(f"Found in {array.name}, and corrected:" if result.changes else f"{array.name} needs no correction.")
    for change in result.changes:
        say(f"  {as_sentence(change)}")
    if len(takes) > 1:
        say(f"The talkers are then found within {max(1, np.abs(result.errors_deg).max()):.0f} degrees of their places.")
    say(f"Wrote {out}; give it as --array, or as the parameter array.")
    return 0
