"""Learns an array's responses while it turns before one source, in a reverberant room.

At an onset the direct sound dominates, and while a sound fades the reverberation does. The onsets' spatial covariance
matrix (SCM) is averaged over neighbouring directions and frequencies, which decorrelates the reflections. The response
is then its principal generalised eigenvector against the reverberation's SCM (covariance whitening; Markovich, Gannot
and Cohen, 2009). So that the averaging does not blur the direct sound, the delays that a first pass finds are
divided out.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal
from scipy.spatial.transform import Rotation, Slerp

from ...errors import InputError
from ..array.acoustic_positions import agree
from ..array.geometry import angles_deg, unit_vectors
from ..array.responses import Responses, make_responses, normalised, plane_waves
from ..limits import check_memory
from .response_validation import Validation, validate, whitened

STEP_DEG = 5.0
"""The step between the learned directions."""
_CELLS = round(360 / STEP_DEG)


@dataclass(frozen=True)
class TurnTuning:
    """benchmarks/heads shows what these trade."""

    frame_s: float = 0.016
    """Shorter keeps more reflections out of an onset, and resolves the responses less finely."""
    top_hz: float = 8000.0
    """Speech has too little power over this."""
    past_s: float = 0.06
    """The memory of the power with which a frame is compared."""
    onset: tuple[float, float] = (3.0, 30.0)
    """The rise in power at which a bin starts to count, and counts in full. Lower gives more bins, and less direct."""
    widths: tuple[tuple[float, float], ...] = ((4.0, 60.0), (9.0, 180.0))
    """Each pass averages over these degrees and hertz. Wider removes more of the room, and of the body's detail."""
    loading: float = 0.01
    """Diagonal loading of the reverberation's SCM. Lower rejects a fan better, and amplifies low-frequency errors."""
    least_turn_deg: float = 60.0
    least_bins: float = 10.0
    """The onset weight that a direction needs for it to count as learned."""


_TUNING = TurnTuning()


@dataclass(frozen=True, eq=False)
class Turn:
    """A recording's STFT, with the array's pose in each frame relative to the first."""

    frequencies_hz: np.ndarray
    snapshots: np.ndarray
    """(frames, frequencies, M), each scaled by its power against the reverberation's SCM."""
    onsets: np.ndarray
    """(frames, frequencies) weights from 0 to 1."""
    reverberation: np.ndarray
    """(frequencies, M, M) the SCM of fading sound."""
    rotations: np.ndarray
    positions: np.ndarray
    """(frames, 3, 3) and (frames, 3) metres."""

    def directions(self, source: np.ndarray) -> np.ndarray:
        """(frames, 3) unit vectors in the array's frame, towards a point (3,) in metres from its first pose."""
        offsets = np.einsum("tij,ti->tj", self.rotations, source - self.positions)
        return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)


def analyse_turn(
    samples: np.ndarray, sample_rate: float, pose_times_s: np.ndarray, orientations: Rotation, positions: np.ndarray
) -> Turn:
    """Find the onsets in (n, M) samples. The poses are at rising times, with (poses, 3) ``positions`` in metres."""
    size = 2 * max(8, round(_TUNING.frame_s * sample_rate / 2))
    hop, m = size // 2, samples.shape[1]
    frequencies_hz = scipy.fft.rfftfreq(size, 1 / sample_rate)
    frequencies_hz = frequencies_hz[frequencies_hz <= _TUNING.top_hz + 1]
    check_memory(
        8.0 * len(frequencies_hz) * m * (4 * len(samples) / hop + 12 * _CELLS * m),
        "give a shorter recording, or fewer microphones",
    )
    starts = np.arange(0, len(samples) - size, hop)
    times_s = (starts + size / 2) / sample_rate
    known = (times_s >= pose_times_s[0]) & (times_s <= pose_times_s[-1])
    if known.sum() * hop < 2 * sample_rate:
        raise InputError("the poses cover less than 2 s of the recording; record both together, for a turn of 40 s")
    starts, times_s, window = starts[known], times_s[known], np.hanning(size)[:, None].astype(np.float32)
    spectra = np.empty((len(starts), len(frequencies_hz), m), np.complex64)
    for spectrum, start in zip(spectra, starts):
        frame = samples[start : start + size]
        spectrum[:] = scipy.fft.rfft(window * (frame - frame.mean(axis=0)), axis=0)[: len(frequencies_hz)]
    # The first round finds the background. The second looks for onsets against it, which a fan then does not hide.
    whitening = np.broadcast_to(np.eye(m, dtype=np.complex64), (len(frequencies_hz), m, m))
    for _ in range(2):
        powers = (np.abs(whitening @ spectra.transpose(1, 2, 0)) ** 2).mean(axis=1).T.astype(np.float64) + 1e-30
        snapshots = spectra / np.sqrt(powers).astype(np.float32)[..., None]
        rises = _rises(powers, _TUNING.past_s * sample_rate / hop)
        fading = _scms(snapshots, (rises < 1).astype(np.float32))
        fading *= m / (np.trace(fading, axis1=1, axis2=2).real[:, None, None] + 1e-30)
        whitening = _whitening(fading)
    low, high = np.log(_TUNING.onset)
    onsets = np.clip((np.log(rises + 1e-9) - low) / (high - low), 0, 1).astype(np.float32) ** 2
    turns = Slerp(pose_times_s, orientations)(times_s)
    places = np.column_stack([np.interp(times_s, pose_times_s, axis) for axis in positions.T])
    rotations, positions = (turns[0].inv() * turns).as_matrix(), turns[0].inv().apply(places - places[0])
    return Turn(frequencies_hz, snapshots, onsets, fading, rotations, positions)


def _rises(powers: np.ndarray, past_frames: float) -> np.ndarray:
    """(frames, frequencies) powers over their recursive mean. That ends two frames ago, since neighbours overlap."""
    kept, powers = np.exp(-1 / past_frames), scipy.ndimage.uniform_filter1d(powers, 3, axis=1).clip(1e-30)
    rises = powers / (scipy.signal.lfilter([0, 0, 1 - kept], [1, -kept], powers, axis=0) + 1e-30)
    rises[: round(3 * past_frames)] = 1
    return rises


def _whitening(scms: np.ndarray) -> np.ndarray:
    """The inverse Cholesky factors of (..., M, M) SCMs whose trace is M, after their loading."""
    return np.linalg.inv(np.linalg.cholesky(scms + _TUNING.loading * np.eye(scms.shape[-1]))).astype(np.complex64)


def _scms(snapshots: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(frequencies, M, M) weighted sums over (frames, frequencies, M) snapshots."""
    return (snapshots * weights[..., None]).transpose(1, 2, 0) @ snapshots.conj().swapaxes(0, 1)


def _cells(directions: np.ndarray) -> np.ndarray:
    return np.rint(angles_deg(directions)[0] / STEP_DEG).astype(int) % _CELLS


def _pass(
    turn: Turn,
    directions: np.ndarray,
    positions: np.ndarray,
    widths: tuple[float, float],
    stated: np.ndarray | None,
    tuning: TurnTuning,
) -> Responses:
    """The responses for the frames' (frames, 3) directions, given about the delays of (M, 3) ``positions``."""
    frequencies_hz, m, cells = turn.frequencies_hz, turn.snapshots.shape[2], _cells(directions)
    scms = np.zeros((_CELLS, len(frequencies_hz), m, m), np.complex64)
    masses, elevations = np.zeros((_CELLS, len(frequencies_hz)), np.float32), np.zeros(_CELLS)
    for cell in np.unique(cells):
        frames = cells == cell
        weights = turn.onsets[frames]
        scms[cell] = _scms(
            turn.snapshots[frames] * plane_waves(-positions, directions[frames], frequencies_hz), weights
        )
        masses[cell], elevations[cell] = weights.sum(axis=0), np.median(angles_deg(directions[frames])[1])
    steps = np.divide(widths, (STEP_DEG, frequencies_hz[1]))
    evidence = scipy.ndimage.gaussian_filter1d(np.bincount(cells, turn.onsets.sum(axis=1), _CELLS), 1.0, mode="wrap")
    learned = np.flatnonzero((np.bincount(cells, minlength=_CELLS) > 0) & (evidence > tuning.least_bins))
    if len(learned) * STEP_DEG < tuning.least_turn_deg:
        raise InputError(
            f"the source sounds during only {len(learned) * STEP_DEG:.0f} degrees of the turn; let it talk without a "
            "pause, well over the robot's own noise, for a whole turn"
        )
    centres = unit_vectors(STEP_DEG * np.arange(_CELLS), elevations)
    phasors = plane_waves(positions, centres, frequencies_hz)
    background = turn.reverberation * phasors.conj()[..., None] * phasors[:, :, None] * (masses[..., None, None] + 1e-6)
    direct, background = (_averaged(each, steps)[learned] for each in (scms + np.float32(1e-6), background))
    background *= m / np.trace(background, axis1=2, axis2=3).real[..., None, None]
    whitening = _whitening(background)
    principal = np.linalg.eigh(whitening @ direct @ whitening.conj().swapaxes(2, 3))[1][..., -1:]
    spectra = normalised(np.linalg.solve(whitening, principal)[..., 0]) * phasors[learned]
    return make_responses(centres[learned], frequencies_hz, spectra, "the turn", stated)


def _averaged(scms: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Over cells and frequencies. A wider average with a small weight fills what a pause in the speech has left."""
    parts = np.ascontiguousarray(scms, np.complex64).view(np.float32)
    near, far = (
        scipy.ndimage.gaussian_filter(parts, (*(scale * widths), 0, 0), mode=("wrap", "constant", "wrap", "wrap"))
        for scale in (1, 3)
    )
    return np.ascontiguousarray(near + np.float32(0.1) * far).view(np.complex64).astype(np.complex128)


def learn_responses(
    turn: Turn, source: np.ndarray, stated: np.ndarray | None, tuning: TurnTuning = _TUNING
) -> Responses:
    """The responses, for a source at (3,) metres from the first pose. ``stated`` (M, 3) positions supply heights."""
    directions = turn.directions(source)
    if (turned_deg := STEP_DEG * (len(np.unique(_cells(directions))) - 1)) < tuning.least_turn_deg:
        raise InputError(
            f"by its poses the array turns through only about {turned_deg:.0f} degrees; turn it once round, and give "
            "the poses of the array's own frame"
        )
    positions = np.zeros((turn.snapshots.shape[2], 3))
    for widths in tuning.widths:
        responses = _pass(turn, directions, positions, widths, stated, tuning)
        positions = responses.positions
    return responses


def turn_against(stated: np.ndarray, responses: Responses) -> float | None:
    """The degrees by which the fitted positions must turn about z to become (M, 3) ``stated``. None if no turn does."""
    angle = np.angle(np.vdot(responses.positions[:, :2] @ (1, 1j), (stated - stated.mean(axis=0))[:, :2] @ (1, 1j)))
    turn = Rotation.from_rotvec([0.0, 0.0, angle]).as_matrix()
    agreed = agree(stated, responses.positions @ turn.T, responses.directions @ turn.T)
    return float(np.degrees(angle)) if agreed else None


def validate_turn(turn: Turn, source: np.ndarray, stated: np.ndarray | None) -> tuple[Validation, Validation]:
    """Learn from every other stretch of 10 degrees, and locate the source in the rest. Arguments: ``learn_responses``.

    Returns the result, and that of free microphones at ``stated``, or else at the fitted positions.
    """
    directions = turn.directions(source)
    stretches = (angles_deg(directions)[0] // (2 * STEP_DEG)).astype(int)
    held = stretches % 2 == 1
    lenient = replace(_TUNING, least_bins=0.0, least_turn_deg=0.0)
    responses = learn_responses(replace(turn, onsets=turn.onsets * ~held[:, None]), source, stated, lenient)
    whitening = _whitening(turn.reverberation)
    truths, scms = [], []
    for frames in (stretches == stretch for stretch in np.unique(stretches[held])):
        if (weights := turn.onsets[frames]).sum() > _TUNING.least_bins:
            truths.append(weights.sum(axis=1) @ directions[frames])
            scms.append(_scms(whitened(whitening, turn.snapshots[frames]), weights))
    if not truths:
        raise InputError("the turn has too little sound to check the result by; let the source talk without a pause")
    positions = responses.positions if stated is None else stated
    return validate(responses, positions, np.array(truths), turn.frequencies_hz, np.array(scms), whitening)
