"""``calibrate --turn`` and ``--impulse``: an array's responses as a SOFA file, with a report and a picture."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..display.console import progress, say, warn
from ..dsp.array.acoustic_positions import agree, lacks_heights
from ..dsp.array.geometry import MicArray, spread_directions, unit_vectors
from ..dsp.array.responses import FEWEST_DIRECTIONS, Responses, direct_spectra, make_responses
from ..errors import InputError
from ..formats.geometry.measurement import measured_array
from ..formats.geometry.sofa import write_sofa
from ..formats.inputs import Recording, expanded
from ..formats.results.folder import staged_folder
from ..formats.sound.recording import Gap
from .processing.poses import Poses, open_poses
from .recordings import opened

if TYPE_CHECKING:
    from ..dsp.wiring.response_validation import Validation
    from ..dsp.wiring.verdict import Take

_ANY_STREAM = MicArray(np.eye(2, 3), (0, 1), name="an array")
_LONGEST_TURN_S, _LONGEST_IMPULSE_S = 600.0, 10.0
_MAX_ERROR_DEG = 10.0
"""A larger median error in the cross-validation refuses a turn. Simulated rooms give under 2."""
_MAX_OFFSET_DEG = 10.0
"""A larger turn between the given azimuth and the geometry is reported."""
_WIDEST_GAP_DEG = 50.0
"""A wider span of azimuths without a measurement is reported."""
_IMPULSIVE = 0.2
"""The least share of an impulse response's energy that lies within 50 ms of its peak. A sweep or speech has less."""

TakeCheck = Callable[[str, "Take", MicArray], None]


@dataclass(frozen=True, eq=False)
class _Result:
    responses: Responses
    measured: Validation
    free: Validation
    sample_rate: float
    origin: str
    """How the responses were obtained, for the report and the file."""


def picture_of(out: Path) -> Path:
    """Where the picture of a SOFA file goes."""
    return out.with_name(f"{out.stem}_fit.png")


def calibrate_responses(args: argparse.Namespace, geometry: MicArray | None, out: Path, check: TakeCheck) -> None:
    """Write ``out`` and its picture, and report. ``check`` refuses a recording whose channels are faulty."""
    if not (0.2 <= args.distance <= 100 and abs(args.elevation) <= 60 and math.isfinite(args.azimuth or 0)):
        raise InputError("give --azimuth in degrees, --elevation from -60 to 60, and --distance from 0.2 to 100 metres")
    result = _from_turn(args, geometry, check) if args.turn else _from_impulses(args, geometry)
    responses = result.responses
    agreed = geometry and agree(geometry.positions, responses.positions, responses.directions)
    if geometry and not agreed:
        warn(
            f"The positions of {geometry.name} do not agree with the delays, and are not used. If they are right, "
            "the channels are in another order, or the directions are mirrored: angles must rise counter-clockwise."
        )
    array = replace(measured_array(responses, out.name, geometry), name=out.stem)
    array = replace(array, sample_rate=array.sample_rate or result.sample_rate)
    lines = [f"{len(responses.directions)} directions of {array.size} microphones, {result.origin}."]
    for label, each in (("These responses", result.measured), ("Free-field steering", result.free)):
        median_deg, most_deg = np.percentile(np.abs(each.errors_deg), (50, 90))
        lines.append(
            f"{label}: a fit of {each.fit:.0%}; azimuths within {median_deg:.1f} degrees in the median, and nine in "
            f"ten within {most_deg:.1f}."
        )
    from ..display.responses_plot import save_responses

    with staged_folder(out.parent) as scratch:
        write_sofa(scratch / out.name, array, args.distance, " ".join(lines[:2]))
        save_responses(picture_of(scratch / out.name), array, result.measured, result.free, lines)
    if lacks_heights(responses.positions, responses.directions) and not agreed:
        warn(
            "One level ring cannot show the microphones' heights, so they are taken to be equal. If they are not, give "
            "their positions with --array, or talkers above the ring will be misplaced."
        )
    start_deg, end_deg = responses.widest_gap_deg
    if (end_deg - start_deg) % 360 > _WIDEST_GAP_DEG:
        warn(
            f"The azimuths from {start_deg:.0f} to {end_deg:.0f} were not measured, so the steering there is about the "
            "free field's. If talkers may stand there, measure a full turn."
        )
    say("\n".join([lines[0], "On directions that were left out:", *(f"  {line}" for line in lines[1:])]))
    say(f"Wrote {out}; give it as --array, or as the parameter array.\nPicture: {picture_of(out)}")


def _read(recording: Recording, longest_s: float, poses: Poses | None = None) -> tuple[np.ndarray, np.ndarray]:
    """(n, channels) samples, and rows of a pose's seconds from the first of them, position and quaternion."""
    blocks, rows, position = [np.zeros((0, recording.channels), np.float32)], [], recording.first_frame

    def add_pose(time_s: float, position_m: Any, orientation_xyzw: Any) -> None:
        rows.append((time_s - recording.first_frame / recording.sample_rate, *position_m, *orientation_xyzw))

    for piece in recording.pieces(1024):
        count = piece.frames if isinstance(piece, Gap) else len(piece)
        if position + count - recording.first_frame > longest_s * recording.sample_rate:
            raise InputError(
                f"{recording.name} is over {longest_s:g} s long; choose a part with --start and --duration"
            )
        if isinstance(piece, Gap):
            piece = np.zeros((count, recording.channels), np.float32)
        elif poses:
            poses.feed(add_pose, position, count, False)
        with np.errstate(invalid="ignore"):
            blocks.append(np.where(np.abs(piece) < 1e6, piece, np.float32(0)))
        position += count
    for sentence in recording.warnings:
        warn(sentence)
    table = np.reshape(rows, (-1, 8))
    return np.concatenate(blocks), table[np.unique(table[:, 0], return_index=True)[1]]


def _microphones(samples: np.ndarray, geometry: MicArray | None) -> np.ndarray:
    return samples[:, list(geometry.channel_map)] * geometry.gain_factors if geometry else samples


def _from_turn(args: argparse.Namespace, geometry: MicArray | None, check: TakeCheck) -> _Result:
    with opened(expanded(args.turn), args, geometry or _ANY_STREAM) as recording:
        if not (source := open_poses(args, {}, recording)):
            raise InputError(
                f"{recording.name} has no poses of the array; give them with --poses, or record a bag with /tf and "
                "/tf_static, or name its odometry with --pose-topic"
            )
        (samples, poses), rate = _read(recording, _LONGEST_TURN_S, source), recording.sample_rate
    if len(poses) < 2:
        raise InputError(f"fewer than two poses lie within {recording.name}; record the poses with the audio")
    from ..dsp.wiring import turn_calibration  # Numba takes a second to import.
    from ..dsp.wiring.verdict import measure

    stated = geometry.positions if geometry else None
    with progress("Learning (the first run compiles the kernels)", None):
        stream = geometry or MicArray(0.05 * spread_directions(recording.channels))
        take = measure(stream, rate, np.array_split(samples, 1 + len(samples) // 4096))
        check(recording.name, take, stream)
        microphones = _microphones(np.roll(samples, -take.shift, axis=1), geometry)
        turn = turn_calibration.analyse_turn(
            microphones, rate, poses[:, 0], Rotation.from_quat(poses[:, 4:]), poses[:, 1:4]
        )
        azimuth_deg = args.azimuth or 0.0
        responses = turn_calibration.learn_responses(turn, _place(azimuth_deg, args), stated)
        offset_deg = None if stated is None else turn_calibration.turn_against(stated, responses)
        if offset_deg is not None and args.azimuth is None:
            azimuth_deg = offset_deg
            responses = turn_calibration.learn_responses(turn, _place(azimuth_deg, args), stated)
        measured, free = turn_calibration.validate_turn(turn, _place(azimuth_deg, args), stated)
    if offset_deg is not None and args.azimuth is not None and abs(offset_deg) > _MAX_OFFSET_DEG:
        warn(
            f"By the positions of the array, the source was at azimuth {(azimuth_deg + offset_deg) % 360:.0f} at the "
            "start. If they are right, leave out --azimuth."
        )
    if (error_deg := np.median(np.abs(measured.errors_deg))) > _MAX_ERROR_DEG:
        raise InputError(
            f"the responses of this turn miss its own source by {error_deg:.0f} degrees; check that the poses are the "
            "array's and share the audio's clock, and that one source sounds, from one place within 1.5 m"
        )
    how = "by assumption" if offset_deg is None else "by the array's positions"
    how = "as given" if args.azimuth is not None else how
    origin = f"from a turn that began with the source at azimuth {round(azimuth_deg) % 360} ({how})"
    return _Result(responses, measured, free, rate, origin)


def _place(azimuth_deg: float, args: argparse.Namespace) -> np.ndarray:
    return args.distance * unit_vectors(azimuth_deg, args.elevation)


def _direction(words: Sequence[str], elevation_deg: float) -> np.ndarray:
    try:
        angles_deg = [float(word) for word in words[:-1]]
    except ValueError:
        angles_deg = []
    if len(angles_deg) not in (1, 2) or not all(map(math.isfinite, angles_deg)) or abs([*angles_deg, 0][1]) > 90:
        raise InputError(
            f"--impulse {' '.join(words)}: give the azimuth, optionally the elevation, and then one file, as in "
            "--impulse 90 left.wav"
        )
    return unit_vectors(*[*angles_deg, elevation_deg][:2])


def _from_impulses(args: argparse.Namespace, geometry: MicArray | None) -> _Result:
    directions = np.array([_direction(words, args.elevation) for words in args.impulse])
    if (count := len(np.unique(directions.round(3) + 0.0, axis=0))) < 2 * FEWEST_DIRECTIONS:
        raise InputError(f"there are {count} distinct directions; give --impulse for {2 * FEWEST_DIRECTIONS} or more")
    impulses, kinds = [], []
    for words in args.impulse:
        with opened(expanded(words[-1:]), args, geometry or _ANY_STREAM) as recording:
            impulses.append(_around_peak(_microphones(_read(recording, _LONGEST_IMPULSE_S)[0], geometry), recording))
        kinds.append((recording.sample_rate, impulses[-1].shape[1]))
        if kinds[-1] != kinds[0]:
            raise InputError(
                f"{recording.name} differs from {args.impulse[0][-1]} in its rate or its channels; give all alike"
            )
    from ..dsp.wiring.response_validation import validate_measured

    frequencies_hz, spectra = direct_spectra(np.array(impulses).swapaxes(1, 2), kinds[0][0])
    responses = make_responses(
        directions, frequencies_hz, spectra, "--impulse", geometry.positions if geometry else None
    )
    measured, free = validate_measured(responses, geometry.positions if geometry else responses.positions)
    if np.median(np.abs(measured.errors_deg)) > _MAX_ERROR_DEG:
        warn("The responses do not predict their neighbours. Check the azimuths, or measure more directions.")
    return _Result(responses, measured, free, kinds[0][0], "from impulse responses")


def _around_peak(samples: np.ndarray, recording: Recording) -> np.ndarray:
    """The 50 ms on either side of the peak of (n, M) samples."""
    energies, reach = np.sum(samples.astype(float) ** 2, axis=1), math.ceil(0.05 * recording.sample_rate)
    peak = int(energies.argmax()) if len(energies) else 0
    if not energies[max(0, peak - reach) : peak + reach].sum() > _IMPULSIVE * energies.sum():
        raise InputError(
            f"{recording.name} holds no impulse; give the impulse response, not the sweep that measured it"
        )
    return np.pad(samples, ((reach, reach), (0, 0)))[peak : peak + 2 * reach]
