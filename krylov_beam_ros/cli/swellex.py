"""``krylov-beam swellex``: the paper's sea-trial figures."""

from __future__ import annotations

import argparse
import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from ..display.console import progress, say, warn
from ..dsp.array.geometry import wrapped_deg
from ..dsp.settings import Spec
from ..errors import InputError
from ..formats.geometry.loader import load_array
from ..formats.inputs import open_recording
from ..formats.options import add_settings_arguments, settings_from
from ..formats.results.folder import check_replaceable, reserved_folder, staged_folder
from ..formats.results.writer import SUMMARY, check_maker, maker_of
from ..simulation import sea
from . import swellex_files as synthetic

if TYPE_CHECKING:
    from ..simulation.sea_trial import Comparison

HELP = "draw the paper's sea-trial figures from a SWellEx-96 recording, or from a synthetic one"

_SYNTHETIC_S = 600.0
_DURATION = Spec("--duration", float, 0, "", 1, 3900)
_BEARING, _TRACK = (Spec(flag, float, 0, "", -360, 360) for flag in ("--bearing", "--track"))
_FILES = (SUMMARY, "bearings.csv", "bearing_time.png", "bearing_power.png", "broadside.png")
_SET_ELSEWHERE = ("loading", "beam_azimuths_deg", "beam_elevations_deg", "scan_elevations_deg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    add = parser.add_argument
    add("file", nargs="?", type=Path, metavar="FILE", help="the recording, such as J1341145.hla.south.sio.gz")
    add("--positions", type=Path, metavar="FILE", help="the element table: number, north, east, depth")
    add("--out", required=True, metavar="DIR", help="the folder for the figures and results")
    add("--synthetic", action="store_true", help="write a synthetic recording, table and truth to DIR, and use those")
    add("--seed", type=int, default=0, help="chooses the synthetic scene's noise (default 0)")
    add("--bearing", type=float, default=43.0, metavar="DEG", help="where to accumulate power (default 43)")
    add("--track", type=float, metavar="DEG", help="the first bearing of the source to track (default the loudest)")
    add("--start", type=float, default=0.0, metavar="S", help="seconds to skip")
    add("--duration", type=float, metavar="S", help=f"seconds to use (default all; {_SYNTHETIC_S:g} if synthetic)")
    add("--sample-rate", type=float, metavar="HZ", help=f"of an SIO file (default {sea.SAMPLE_RATE})")
    add("--truth", type=Path, metavar="FILE", help="a CSV of time_s, bearing_deg and source, to draw and score against")
    add_settings_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Compare the four methods and draw the three figures."""
    if args.synthetic and (args.file or args.positions or args.truth or args.start or args.sample_rate):
        raise InputError(
            "--synthetic makes its own files; leave out FILE, --positions, --truth, --start, --sample-rate"
        )
    if not args.synthetic and not (args.file and args.positions):
        raise InputError("give FILE and --positions FILE, or --synthetic to try a synthetic scene")
    import matplotlib  # noqa: F401  Its absence should stop the run now, not after the recording.

    from ..simulation import sea_trial

    bearing_deg = _BEARING.check(args.bearing)
    track_from_deg = None if args.track is None else _TRACK.check(args.track)
    settings, others, warnings = settings_from(args, sea_trial.SETTINGS)
    for name in _SET_ELSEWHERE:
        if getattr(settings, name) != getattr(sea_trial.SETTINGS, name):
            warnings.append(f"{name} has no effect here: four fixed methods scan the horizon; --bearing aims the beam.")
    with reserved_folder(args.out), staged_folder(args.out) as folder:
        check_maker(Path(args.out), "swellex")
        if not maker_of(Path(args.out)):
            check_replaceable(Path(args.out), _FILES)
        file, positions, truth_file = args.file, args.positions, args.truth
        if args.synthetic:
            duration_s = _DURATION.check(_SYNTHETIC_S if args.duration is None else args.duration)
            synthetic.write_synthetic(folder, duration_s, args.seed)
            file, positions, truth_file = (
                folder / n for n in (synthetic.RECORDING, synthetic.POSITIONS, synthetic.TRUTH)
            )
        array = load_array(positions)
        truth = synthetic.read_truth(truth_file) if truth_file else {}
        rate = args.sample_rate
        if rate is None and ".sio" in file.name.lower():
            rate = others.get("sample_rate") or sea.SAMPLE_RATE
        recording = open_recording([file], sample_rate=rate, start_s=args.start, duration_s=args.duration)
        array.check_stream(recording.channels)
        with progress("Beamforming", recording.frames and 2 * recording.frames) as advance:

            def blocks() -> Iterator[np.ndarray]:
                for block in recording.blocks(8192):
                    yield block
                    advance(len(block))

            result = sea_trial.compare(blocks, array, recording.sample_rate, settings, bearing_deg)
        is_synthetic = synthetic.is_synthetic(file)
        tracks = {method: result.track_deg(method, track_from_deg) for method in result.records}
        _write(
            folder, result, tracks, args.start, truth, f"{'SYNTHETIC, not measured data: ' * is_synthetic}{file.name}"
        )
        methods = {method: _figures(result, method, track, args.start, truth) for method, track in tracks.items()}
        summary = {
            "format_version": 1,
            "version": __version__,
            "input": file.name,
            "synthetic": is_synthetic,
            "bearing_deg": result.beam_bearings_deg[0],
            "broadside_deg": result.beam_bearings_deg[1],
            "wng_floor_db": result.wng_floor_db,
            "methods": methods,
            "settings": dataclasses.asdict(settings),
            "warnings": warnings + recording.warnings,
        }
        (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n")
    for sentence in warnings + recording.warnings:
        warn(sentence)
    for method, figures in methods.items():
        error = f", track within {figures['max_error_deg']:.2f} deg of the truth" if "max_error_deg" in figures else ""
        say(f"{method:14} lowest WNG {figures['min_wng_db']:6.2f} dB (floor {result.wng_floor_db:.2f}){error}")
    say(f"Figures and results{' of a SYNTHETIC scene' * is_synthetic} are in {args.out}")
    return 0


def _figures(
    result: Comparison, method: str, track_deg: np.ndarray, start_s: float, truth: dict[str, np.ndarray]
) -> dict[str, Any]:
    record = result.records[method]
    bearing_db, broadside_db = 10 * np.log10(np.maximum(record.beam_power.mean(axis=0, dtype=float), 1e-30))
    figures = {
        "bearing_power_db": float(bearing_db),
        "broadside_power_db": float(broadside_db),
        "min_wng_db": float(record.beam_wng_db.min()),
    }
    for rows in list(truth.values())[:1]:
        time_s = start_s + result.scan_time_s
        known = (time_s >= rows[0, 0]) & (time_s <= rows[-1, 0])
        true_deg = np.interp(time_s, rows[:, 0], np.unwrap(rows[:, 1], period=360))
        errors = np.abs(wrapped_deg(track_deg - true_deg))[known]
        if len(errors):
            figures.update(median_error_deg=float(np.median(errors)), max_error_deg=float(errors.max()))
    return figures


def _write(
    folder: Path,
    result: Comparison,
    tracks: dict[str, np.ndarray],
    start_s: float,
    truth: dict[str, np.ndarray],
    title: str,
) -> None:
    from ..display import swellex as pictures

    pictures.save_records(folder / "bearing_time.png", result, start_s, title, truth)
    pictures.save_bearing_power(folder / "bearing_power.png", result, start_s, title)
    pictures.save_broadside(folder / "broadside.png", result, start_s, title)
    columns = {"time_s": start_s + result.scan_time_s, **{f"{m}_deg": track for m, track in tracks.items()}}
    table = np.column_stack(list(columns.values()))
    np.savetxt(folder / "bearings.csv", table, "%.3f", ",", header=",".join(columns), comments="")
