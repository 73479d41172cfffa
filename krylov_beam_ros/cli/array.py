"""``krylov-beam array``: what a geometry looks like, and which directions it resolves."""

from __future__ import annotations

import argparse

import numpy as np

from ..display.array_plot import length_unit, save_array, sketch
from ..display.console import say
from ..dsp.array.acoustic_positions import flattened, lacks_heights
from ..dsp.array.ambiguity import ambiguities, useful_band_hz
from ..dsp.array.geometry import MicArray, angles_deg
from ..dsp.settings import SPECS
from ..formats.geometry.loader import PRESETS, load_array
from ..formats.results.folder import picture_path, staged_folder

HELP = "draw an array, and give its useful band and its ambiguities"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("array", nargs="?", metavar="NAME_OR_FILE", help="without it, the presets are listed")
    parser.add_argument("--out", metavar="PATH", help="also save a picture: a .png, .svg or .pdf, or a folder for one")
    parser.add_argument("--sound-speed", type=float, default=SPECS["sound_speed"].default, metavar="M_PER_S")


def run(args: argparse.Namespace) -> int:
    """Describe one array, or list the presets."""
    if args.array is None:
        for name, preset in PRESETS.items():
            say(f"{name:20} {_stream(preset)}")
        return 0
    array = load_array(args.array)
    speed = SPECS["sound_speed"].check(args.sound_speed)
    unit, scale = length_unit(array)
    low, high = useful_band_hz(array, speed)
    notes = [
        f"Aperture {array.aperture_m * scale:.4g} {unit}, typical spacing {array.spacing_m * scale:.4g} {unit}.",
        f"Useful band at {speed:g} m/s: {low:.{int(low < 10)}f} to {high:.0f} Hz. Above it, directions start to alias.",
        *(ambiguities(array) or ["No ambiguity: it tells front from back and up from down."]),
        *_measured(array),
    ]
    if picture := args.out and picture_path(args.out, "array.png"):
        with staged_folder(picture.parent) as scratch:
            save_array(scratch / picture.name, array, notes)
    table = [f"{'channel':>9}" + "".join(f"{f'{axis} ({unit})':>12}" for axis in "xyz")]
    for channel, position in zip(array.channel_map, array.positions * scale):
        table.append(f"{channel:9}" + "".join(f"{round(value, 3) + 0.0:12.3f}" for value in position))
    ending = f"Picture: {picture}" if picture else "For a picture to scale, add --out array.png."
    say("\n".join([f"{array.name}: {_stream(array)}", "", *table, "", *sketch(array), "", *notes, ending]))
    return 0


def _measured(array: MicArray) -> list[str]:
    """What the responses cover, and where the positions come from."""
    if not (responses := array.responses):
        return []
    elevations_deg = np.rint(angles_deg(responses.directions)[1]) + 0.0
    span = " to ".join(f"{each:g}" for each in np.unique([elevations_deg.min(), elevations_deg.max()]))
    notes = [
        f"Measured responses: {len(elevations_deg)} directions at elevation {span}, "
        f"up to {responses.frequencies_hz[-1]:.0f} Hz."
    ]
    if any(
        np.allclose(array.positions, each, 0, 2e-5) for each in (responses.positions, flattened(responses.positions))
    ):
        notes.append("The positions are fitted to their delays, as no others were given that agree with them.")
        if lacks_heights(responses.positions, responses.directions):
            notes.append("One level ring cannot show heights. If they differ, give the positions in a YAML geometry.")
    return notes


def _stream(array: MicArray) -> str:
    rate = f", usually at {array.sample_rate:g} Hz" if array.sample_rate else ""
    width = array.stream_channels or f"{array.width} or more"
    return f"{array.size} microphones in a stream of {width} channels{rate}"
