"""A corrected geometry, from a talker at known azimuths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ..array.ambiguity import front
from ..array.facing import checked_cone, in_cones
from ..array.geometry import MicArray, unit_vectors
from .causes import causes, rounded_scale
from .diagnosis import CHECKING, Correction, Diagnosis
from .offsets import fit_offsets
from .orientation import Orientation, orient, resolves_azimuth
from .pair_coherence import Coherence
from .sync import SYNC_FIX
from .verdict import Take, loudest_source

_EVEN_DB = 1.0
"""Smaller differences of level are the room's as much as the microphones'."""
_SCALE_STEP = 1.06
"""The factor between the scales that are tried: accuracy against cost."""
_DOUBTFUL_DEG, _MAX_ERROR_DEG = 5.0, 15.0
"""Azimuth errors over which another channel order is sought, and over which the calibration is refused."""
_TALKER_ELEVATIONS_DEG = np.arange(-30.0, 61.0, 10.0)
_OFF_THE_LINE = 0.35
"""The sine of the least angle between two talkers that shows a mirror."""
_CLEAR_RATIO = 1.15
"""Delays of the channels and a correction are told apart if their residuals differ by this factor. More refuses more
true scales with one talker, and less stores more false ones."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """The corrected array, and a clause for each thing that was corrected."""

    array: MicArray
    changes: list[str]
    errors_deg: np.ndarray
    """(talkers,) the azimuth error that remains for each."""
    mirror_known: bool
    """One talker, or two in line with the array, fit its mirror image equally well."""


def _scale(array: MicArray, diagnosis: Diagnosis, correction: Correction) -> float:
    """The talker gives a solid array's size exactly, and a flat one's least size; reverberation gives it roughly."""
    scale = rounded_scale(correction.scale) if correction.scale != 1 else 1.0
    tried = scale * _SCALE_STEP ** np.arange(-6 if array.dimensions == 3 else 0, 7)
    residuals = np.array([diagnosis.fit(correction.order, float(each)).residual for each in tried])
    if diagnosis.fit(correction.order, scale).residual < 1.3 * residuals.min() + 0.01:
        return scale
    return float(tried[np.argmin(residuals) if array.dimensions == 3 else np.argmax(residuals < 1.1 * residuals.min())])


def _placed(
    array: MicArray, takes: Sequence[Coherence], diagnosis: Diagnosis, correction: Correction, azimuths: np.ndarray
) -> tuple[float, Orientation]:
    """The scale, and the turn and mirror, that go with a correction."""
    scale = _scale(array, diagnosis, correction)
    if not resolves_azimuth(array):
        return scale, Orientation(correction.order, False, 0.0, 0 * azimuths, None)
    positions = scale * array.centred[correction.order]
    directions = [loudest_source(each.signed(correction.signs), positions).directions[0] for each in takes]
    return scale, orient(array, correction.order, np.array(directions), azimuths)


def _refuse_offsets(array: MicArray, takes: Sequence[Coherence], correction: Correction) -> None:
    """No geometry corrects delays of the channels, and a larger scale is stored only if they are ruled out."""
    clause, ratio = fit_offsets(array, takes, correction)
    if ratio > _CLEAR_RATIO:
        raise InputError(f"the channels are out of step, which no geometry corrects: {clause}. {SYNC_FIX}")
    if correction.scale > 1 and ratio > 1 / _CLEAR_RATIO:
        raise InputError(
            f"either the positions of {array.name} are about {rounded_scale(correction.scale):g} times too small, or "
            f"{clause}, and these recordings do not show which. Check the positions with a ruler, or add a talker "
            f"about 90 degrees further round. {SYNC_FIX}"
        )


def _gains(takes: Sequence[Take]) -> np.ndarray:
    levels_db = np.mean([20 * np.log10(take.coherence.levels) for take in takes], axis=0)
    excess_db = levels_db - np.sort(levels_db)[len(levels_db) // 2]
    return 10 ** (-excess_db / 20) if np.abs(excess_db).max() > _EVEN_DB else np.ones(len(levels_db))


def calibrate(array: MicArray, takes: Sequence[Take], azimuths_deg: Sequence[float]) -> Calibration:
    """Each of ``takes`` must have enough sound, no failed microphone, and one talker at its entry of the azimuths."""
    coherences, azimuths = [take.coherence for take in takes], np.array(azimuths_deg, float)
    diagnosis = Diagnosis(array, coherences, CHECKING)
    correction = diagnosis.finish()
    if correction.scale < 1:
        # The bands were cut for the described size. So narrow, they follow the room's ripple, and no order fits.
        pooled = [each.pooled(rounded_scale(correction.scale) * array.aperture_m) for each in coherences]
        if pooled != coherences:
            coherences, diagnosis = pooled, Diagnosis(array, pooled, CHECKING)
            correction = diagnosis.finish()
    _refuse_offsets(array, coherences, correction)
    scale, placed = _placed(array, coherences, diagnosis, correction, azimuths)
    scrambled = np.sum(correction.order != np.arange(array.size)) > 2
    doubtful = scrambled or np.abs(placed.errors_deg).max() > _DOUBTFUL_DEG
    if doubtful and (better := diagnosis.best_fitting(correction)) is not correction:
        # An azimuth may be mistyped, so the audio alone picks the other order, and the talkers only confirm it.
        other = _placed(array, coherences, diagnosis, better, azimuths)
        if scrambled or np.abs(other[1].errors_deg).max() <= _DOUBTFUL_DEG:
            scale, placed = other
    if np.abs(placed.errors_deg).max() > _MAX_ERROR_DEG:
        raise InputError(
            f"no turn or mirror of {array.name} puts the talkers at {' and '.join(f'{each:g}' for each in azimuths)} "
            f"degrees: it misses one by {np.abs(placed.errors_deg).max():.0f}; check the azimuths, and record each "
            "talker alone, standing still"
        )
    gains = _gains(takes)
    changes = causes(array, Correction(correction.signs, placed.order, scale), exact=True)
    changes += ["it is mirrored"] * placed.mirrored
    if placed.turn_deg:
        changes.append(f"it is turned by {placed.turn_deg % 360:.0f} degrees, counter-clockwise")
    if (gains != 1).any():
        changes.append(f"the microphones' gains differ by up to {20 * np.log10(gains.max() / gains.min()):.1f} dB")
    gains = np.clip(gains * correction.signs * (array.gains or 1.0), -100, 100)
    corrected = replace(
        array, positions=placed.applied(scale * array.centred), gains=tuple(gains) * bool((gains != 1).any())
    )
    rows = ([*placed.moved(np.array(cone[:3])).round(6) + 0.0, cone[3]] for cone in array.spatial_filters)
    cones = tuple(checked_cone(row, array.name) for row in rows)
    if not in_cones(unit_vectors(azimuths[:, None], _TALKER_ELEVATIONS_DEG), cones).any(axis=1).all():
        cones = ()
        changes.append("its spatial filters would hide a talker, and are left out")
    corrected = replace(corrected, spatial_filters=cones)
    if placed.front is not None:
        corrected = replace(corrected, facing=tuple(placed.front.round(3) + 0.0))
        if placed.front @ front(array) < 0 and not placed.turn_deg:
            changes.append("it faces the other way")
    apart = np.abs(np.sin(np.radians(azimuths[:, None] - azimuths))).max()
    return Calibration(corrected, changes, placed.errors_deg, bool(apart > _OFF_THE_LINE))
