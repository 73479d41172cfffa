"""``krylov-beam process``: a recording in, beams, spectra and sources out."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import __version__
from ..display.console import progress, say, warn
from ..dsp.array.ambiguity import assumed_side
from ..dsp.array.geometry import MicArray
from ..dsp.settings import Settings
from ..errors import InputError
from ..formats.inputs import Recording, expanded
from ..formats.options import add_settings_arguments
from ..formats.results import writer as results
from ..formats.results.earlier import earlier_files
from ..formats.results.folder import check_inputs_kept, check_replaceable, reserved_folder, staged_folder
from .processing import playback as playback_input
from .processing import poses as pose_input
from .processing import speech
from .recordings import INPUT_HELP, add_recording_arguments, array_from, opened

if TYPE_CHECKING:
    from ..dsp.engine import Engine

HELP = "beamform a recording, and find the sources in it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("input", nargs="+", metavar="INPUT", help=INPUT_HELP)
    parser.add_argument("--array", metavar="NAME_OR_FILE", help="a preset or a geometry file; else that of --params")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")
    add_settings_arguments(parser)
    add_recording_arguments(parser)
    parser.add_argument("--playback", metavar="FILE", help=playback_input.HELP)
    speech.add_arguments(parser)
    pose_input.add_arguments(parser)
    parser.add_argument("--bag", action="store_true", help="also write the input and the outputs as the bag DIR/bag")
    parser.add_argument("--bag-storage", choices=("mcap", "sqlite3"), help="implies --bag; the default is mcap")


def run(args: argparse.Namespace) -> int:
    """Check every input, then process. The folder changes only if all goes well."""
    with reserved_folder(os.path.expanduser(args.out)):
        return run_in_reserved_folder(args)


def run_in_reserved_folder(args: argparse.Namespace) -> int:
    """``run``, for a caller that has reserved the folder."""
    settings, others, warnings = speech.settings_for(args)
    array = array_from(args, others)
    args.input = expanded(args.input)
    folder = Path(os.path.expanduser(args.out))
    storage = args.bag_storage or ("mcap" if args.bag else None)
    with opened(args.input, args, array) as recording:
        results.check_maker(folder, "process")
        playback = playback_input.open_playback(args.playback, recording, settings)
        poses = pose_input.open_poses(args, others, recording)
        obsolete = _check_folder(folder, [*args.input, *filter(None, [args.playback])], bool(storage))
        listener = speech.Listener(args, settings, folder)
        with staged_folder(folder, obsolete + listener.obsolete) as scratch:
            summary = _process(recording, array, settings, scratch, storage, warnings, listener, playback, poses)
    _report(summary, folder)
    listener.tell(folder)
    return 0


def _check_folder(folder: Path, inputs: list[str], writing_bag: bool) -> list[str]:
    """Refuse to replace an input or a file of the user's. Returns an earlier run's bag, which goes with its results."""
    earlier = earlier_files(folder)
    obsolete = [results.BAG] * (results.BAG in earlier)
    if obsolete:
        results.check_bag_alone(folder)
    check_inputs_kept(folder, [results.BEAMS, *obsolete], inputs)
    check_replaceable(folder, [*results.ALWAYS_WRITTEN, *[results.BAG] * writing_bag], earlier)
    return obsolete


def _process(
    recording: Recording,
    array: MicArray,
    settings: Settings,
    folder: Path,
    storage: str | None,
    warnings: list[str],
    listener: speech.Listener,
    playback: playback_input.Playback | None = None,
    poses: pose_input.Poses | None = None,
) -> dict[str, Any]:
    # Numba and Matplotlib take a second to import, which --help and a refusal need not wait for.
    from ..dsp.engine import Engine
    from .processing.run import RecordingProcessor

    with progress("Preparing the kernels (the first run compiles them)", None):
        engine = Engine(array, recording.sample_rate, settings)
    with contextlib.ExitStack() as stack:
        writer = results.ResultWriter(folder, engine, stack, with_positions=poses is not None)
        session = None
        if storage:
            from ..formats.bags.session import BagSession
            from ..formats.bags.writer import BagWriter

            bag = stack.enter_context(BagWriter(folder / results.BAG, storage))
            session = BagSession(bag, recording, settings.loading)
        job = RecordingProcessor(engine, writer, session)
        job.playback, job.listener, job.poses = playback, listener, poses
        listener.start(folder, engine, writer, session)
        start = time.perf_counter()
        with progress("Processing", recording.frames or recording.estimated_frames or None) as advance:
            job.feed(recording, advance)
        elapsed_s = time.perf_counter() - start - listener.transcribing_s
        duration_s = writer.beams.frames / recording.sample_rate
        if not duration_s:
            raise InputError(f"{recording.name} holds no audio in the chosen span; check the file and --start")
        _draw(folder / results.PICTURE, writer, engine, recording)
        details = {
            "realtime_factor": duration_s / elapsed_s,
            "warnings": [*warnings, *recording.warnings, *job.warnings],
            "duration_s": duration_s,
        }
        if engine.playback_status:
            details["playback"] = dataclasses.asdict(engine.playback_status)
        if poses:
            details["fixed_frame"] = poses.fixed_frame
        details |= listener.finish(recording.name, job.sources, details)
        return writer.finish(job.sources, details | _provenance(recording, engine))


def _draw(path: Path, writer: results.ResultWriter, engine: Engine, recording: Recording) -> None:
    from ..display.bearing_time import save_bearing_time

    log = writer.spectra
    save_bearing_time(
        path,
        log.time_s,
        log.azimuth_deg,
        log.elevation_deg,
        log.rows("power_db"),
        log.rows("evidence"),
        tracks=writer.tracks,
        beams_deg=() if engine.settings.follow_sources else engine.settings.beam_directions_deg,
        title=f"{Path(recording.name).name}  ({engine.array.size} microphones, {engine.sample_rate:g} Hz)",
    )


def _provenance(recording: Recording, engine: Engine) -> dict[str, Any]:
    array = engine.array
    return {
        "start_s": recording.first_frame / recording.sample_rate,
        "sample_rate": recording.sample_rate,
        "input": recording.name,
        "version": __version__,
        "assumed_side": assumed_side(array, engine.settings),
        "settings": dataclasses.asdict(engine.settings) | {"fft_size": engine.fft_size, "hop_size": engine.hop_size},
        "array": {
            "name": array.name,
            "channel_map": array.channel_map,
            "positions_m": array.positions.tolist(),
            "responses": array.responses.source if array.responses else None,
        },
    }


def _report(summary: dict[str, Any], folder: Path) -> None:
    for sentence in summary["warnings"]:
        warn(sentence)
    say(f"Processed {summary['duration_s']:.1f} s of audio at {summary['realtime_factor']:.1f} times real time.")
    if summary["min_wng_db"] is not None:
        say(f"Lowest WNG {summary['min_wng_db']:.2f} dB, against a floor of {summary['wng_floor_db']:.2f} dB.")
    for source in summary["sources"][:12]:
        say(
            f"Source {source['id']}: azimuth {round(source['azimuth_deg'], 1) % 360:.1f}, "
            f"elevation {source['elevation_deg']:.1f}, "
            f"heard for {source['active_s']:.1f} s" + f", on channel {source['beam']}" * (source["beam"] >= 0)
        )
    if len(summary["sources"]) > 12:
        say(f"... and {len(summary['sources']) - 12} more in {results.SOURCES}")
    elif not summary["sources"] and summary["settings"]["scan_rate_hz"]:
        say("No source was found.")
    if summary["assumed_side"]:
        say(summary["assumed_side"])
    say(f"Results in {folder}: {', '.join([*summary['files'], results.SUMMARY])}")
