"""``krylov-beam check``: whether a recording fits a geometry."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..display.console import as_sentence, progress, say, warn
from ..display.figures import check_name
from ..dsp.array.ambiguity import scans_both_sides
from ..dsp.array.geometry import MicArray, angles_deg
from ..dsp.settings import SPECS
from ..errors import InputError
from ..formats.geometry.loader import load_array
from ..formats.inputs import expanded
from ..formats.results.folder import picture_path, staged_folder
from .recordings import INPUT_HELP, add_recording_arguments, opened

if TYPE_CHECKING:
    from ..dsp.wiring.verdict import Take, Verdict

HELP = "say whether a recording fits an array's geometry, and if not, why"
_NEAR_THE_AXIS = 0.55


def add_listening_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare what ``check`` and ``calibrate`` share."""
    parser.add_argument("--array", required=True, metavar="NAME_OR_FILE", help="a preset or a geometry file")
    parser.add_argument("--sound-speed", type=float, default=SPECS["sound_speed"].default, metavar="M_PER_S")
    add_recording_arguments(parser)
    parser.set_defaults(params=None)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("input", nargs="+", metavar="RECORDING", help=f"about 10 s of speech in a room: {INPUT_HELP}")
    parser.add_argument("--out", metavar="PATH", help="also save a picture: a .png, .svg or .pdf, or a folder for one")
    add_listening_arguments(parser)


def take_of(paths: Sequence[str], args: argparse.Namespace, array: MicArray) -> Take:
    """Measure a recording, and refuse one that has too little sound, unless late channels are the cause."""
    speed = SPECS["sound_speed"].check(args.sound_speed)
    with opened(expanded(paths), args, array) as recording:
        from ..dsp.wiring.verdict import measure  # Numba takes a second to import.

        with progress("Measuring (the first run compiles the kernels)", None):
            take = measure(array, recording.sample_rate, recording.blocks(4096), speed)
    for sentence in recording.warnings:
        warn(sentence)
    if not (take.sufficient or take.late_channels):
        raise InputError(
            f"{recording.name} has too little sound that the microphones share; record 10 s of speech a metre or two "
            "from the array, and check that they are not muted"
        )
    return take


def run(args: argparse.Namespace) -> int:
    """Returns 0 if the audio fits, and 1 if not."""
    array, picture = load_array(args.array), args.out and picture_path(args.out, "check.png")
    if picture:
        check_name(picture)
    take = take_of(args.input, args, array)
    if take.late_channels:
        from ..dsp.wiring.sync import SYNC_FIX

        say(f"The channels are out of step: {take.late_channels}.")
        say(f"{SYNC_FIX} Until then, the geometry cannot be checked.")
        return 1
    from ..dsp.wiring.verdict import judge

    verdict = judge(array, take)
    lines = [f"The audio {'does not fit' if verdict.faults else 'fits'} the geometry of {array.name}."]
    lines += [as_sentence(fault) for fault in verdict.faults] or _talker(verdict)
    if picture:
        from ..display.check_plot import save_check

        with staged_folder(picture.parent) as scratch:
            save_check(scratch / picture.name, verdict, lines)
    if array.responses:
        mirrored = "Audio alone cannot show that left and right are swapped; compare the azimuth with where you stood."
        lines.append(
            "Correct the wiring, or learn the responses again with calibrate --turn." if verdict.faults else mirrored
        )
    elif verdict.correction.needed:
        lines.append("Correct the wiring or the file, or let krylov-beam calibrate write a corrected geometry.")
    elif not verdict.faults:
        lines.append("Audio alone cannot show a turned or mirrored array; krylov-beam calibrate can.")
    say("\n".join([*lines, f"Picture: {picture}" if picture else "For a picture, add --out check.png."]))
    return int(bool(verdict.faults))


def _talker(verdict: Verdict) -> list[str]:
    """Where the loudest source seems to be, for the user to compare with the truth."""
    array, direction = verdict.array, verdict.direction
    along = float(np.linalg.norm(array.axes[: array.dimensions] @ direction))
    level = array.dimensions == 2 and abs(array.axes[2, 2]) > 0.95
    if array.dimensions == 3 or (level and along > _NEAR_THE_AXIS) or (array.responses and scans_both_sides(array)):
        return [f"The loudest source is at azimuth {angles_deg(direction)[0].round() % 360:.0f} degrees."]
    facing = "broadside" if array.dimensions == 1 else "the board's axis"
    caveat = " If it was much further round, the positions are too large." * (
        along <= _NEAR_THE_AXIS and not array.responses
    )
    return [f"The loudest source is {np.degrees(np.arcsin(min(along, 1.0))):.0f} degrees from {facing}.{caveat}"]
