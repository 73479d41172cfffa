"""Tells a reflection of a talker from a second talker."""

from __future__ import annotations

import cmath
import math

import numpy as np

from ..echo._correlation import Sound
from ..results import VOICE_RATE
from ..ring import Ring

_MAX_POWER, _MIN_ENVELOPE, _MIN_HARMONIC = 0.5, 0.75, 2.0
"""A reflection's power over the talker's, and its two correlations with their beam. A word beside a television reaches
any one of these by crosstalk, but not all."""
_MIN_LEVEL_CORRELATION = 0.5
"""A cheap first test, which spares most second talkers the other two. Higher would miss reflections."""
_SAME_AZIMUTH_DEG = 20.0
_DUPLICATE_AZIMUTH_DEG, _DUPLICATE_CORRELATION = 30.0, 0.8
"""A second track so near to a talker, whose beam's level follows theirs so closely, carries the same speech."""


def is_reflection(samples: np.ndarray, direction: np.ndarray, direct: np.ndarray, talker: np.ndarray) -> bool:
    """Whether (n,) float32 samples at 16 kHz are a copy of a talker's beam. Each comes with its (3,) direction.

    The image in a ceiling, a floor or a table has the talker's azimuth and a steeper elevation, where a second talker
    is unlikely. So there the envelopes alone decide.
    """
    is_image = _azimuths_apart_deg(direction, talker) < _SAME_AZIMUTH_DEG and abs(direction[2]) > abs(talker[2])
    if not (is_image or np.vdot(samples, samples) < _MAX_POWER * np.vdot(direct, direct)):
        return False
    if _level_correlation(samples, direct) < _MIN_LEVEL_CORRELATION:
        return False
    sound, beam = Sound(samples, 0.0), Ring(1, VOICE_RATE, (len(direct) + 1) / VOICE_RATE)
    beam.put(0, direct[:, None], 0, len(direct), np.arange(1))
    return sound.envelope_correlation(beam, 0) > _MIN_ENVELOPE and (
        is_image or sound.harmonic_correlation(beam, 0, 0) > _MIN_HARMONIC
    )


def is_beside(direction: np.ndarray, talker: np.ndarray) -> bool:
    """Whether two (3,) directions are near enough for one talker to have both tracks, as they may under loud noise."""
    return _azimuths_apart_deg(direction, talker) < _DUPLICATE_AZIMUTH_DEG


def is_duplicate(samples: np.ndarray, direct: np.ndarray) -> bool:
    """Whether (n,) samples are a fainter copy of a neighbouring beam over the same time."""
    is_fainter = np.vdot(samples, samples) < np.vdot(direct, direct)
    return bool(is_fainter) and _level_correlation(samples, direct) > _DUPLICATE_CORRELATION


def _azimuths_apart_deg(first: np.ndarray, second: np.ndarray) -> float:
    return abs(math.degrees(cmath.phase(complex(*first[:2]) * complex(*second[:2]).conjugate())))


def _level_correlation(samples: np.ndarray, direct: np.ndarray) -> float:
    """That of the compressed powers in blocks of 32 ms."""
    count = min(len(samples), len(direct)) // 512
    levels = np.square([samples[: count * 512], direct[: count * 512]]).reshape(2, count, 512).sum(axis=2) ** 0.3
    levels -= levels.sum(axis=1, keepdims=True) / max(count, 1)
    return float(levels[0] @ levels[1] / (np.linalg.norm(levels, axis=1).prod() + 1e-30))
