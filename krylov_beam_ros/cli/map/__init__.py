"""``krylov-beam map``: a recording in; a sound map, its peaks and a report out."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from ...display.console import say, warn
from ...formats.inputs import expanded
from ...formats.results import writer as results
from ...formats.results.earlier import earlier_files
from ...formats.results.folder import check_inputs_kept, check_replaceable, reserved_folder, staged_folder
from ..recordings import INPUT_HELP, add_recording_arguments, array_from, opened
from . import _options

HELP = "map where a recording's sound comes from, and how loud each source is"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("input", nargs="+", metavar="RECORDING", help=INPUT_HELP)
    parser.add_argument("--array", metavar="NAME_OR_FILE", help="a preset or a geometry file; else that of --params")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")
    _options.add_arguments(parser)
    add_recording_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Check every input, then map. The folder changes only if all goes well."""
    settings, given = _options.settings_from(args)
    array, folder = array_from(args, given), Path(os.path.expanduser(args.out))
    with opened(expanded(args.input), args, array) as recording, reserved_folder(folder):
        results.check_maker(folder, "map")
        from ...formats.results import sound_maps  # Numba and Matplotlib take a second to import.
        from ._job import MapJob

        check_inputs_kept(folder, [sound_maps.PICTURE], filter(None, [args.photo]))
        earlier, films = earlier_files(folder), (sound_maps.FILM, sound_maps.FILM_PEAKS)
        names = results.SUMMARY, sound_maps.PICTURE, sound_maps.LEVELS, sound_maps.PEAKS, *films * bool(args.film)
        check_replaceable(folder, names, earlier)
        job = MapJob(args, array, settings, "map_width" in given, recording)
        with staged_folder(folder, [name for name in films if name in earlier]) as scratch:
            summary = job.run(scratch, folder)
    for sentence in summary["warnings"]:
        warn(sentence)
    say("\n".join(job.facts))
    for number, row in enumerate(summary["peaks"], 1):
        place = ", ".join(f"{axis} = {round(row[f'{axis}_m'], 3) + 0.0:.3f}" for axis in "xyz")
        say(f"Source {number}: {row['level_db']:.1f} {summary['unit']} at {place} m")
    if not summary["peaks"]:
        say("No source stands out from the noise in this band and view.")
    say(f"Results in {folder}: {', '.join([*summary['files'], results.SUMMARY])}")
    return 0
