"""Tells a reflection of a talker from a second talker."""

from __future__ import annotations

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


def is_reflection(samples: np.ndarray, direction: np.ndarray, direct: np.ndarray, talker: np.ndarray) -> bool:
    """Whether (n,) float32 samples at 16 kHz are a copy of a talker's beam. Each comes with its (3,) direction.

    The image in a ceiling, a floor or a table has the talker's azimuth and a steeper elevation, where a second talker
    is unlikely. So there the envelopes alone decide.
    """
    turn = complex(*direction[:2]) * complex(*talker[:2]).conjugate()
    is_image = turn.real > abs(turn) * math.cos(math.radians(_SAME_AZIMUTH_DEG)) and abs(direction[2]) > abs(talker[2])
    if not (is_image or np.vdot(samples, samples) < _MAX_POWER * np.vdot(direct, direct)):
        return False
    if _level_correlation(samples, direct) < _MIN_LEVEL_CORRELATION:
        return False
    sound, beam = Sound(samples, 0.0), Ring(1, VOICE_RATE, (len(direct) + 1) / VOICE_RATE)
    beam.put(0, direct[:, None], 0, len(direct), np.arange(1))
    return sound.envelope_correlation(beam, 0) > _MIN_ENVELOPE and (
        is_image or sound.harmonic_correlation(beam, 0, 0) > _MIN_HARMONIC
    )


def _level_correlation(samples: np.ndarray, direct: np.ndarray) -> float:
    """That of the compressed powers in blocks of 32 ms."""
    count = min(len(samples), len(direct)) // 512
    levels = np.square([samples[: count * 512], direct[: count * 512]]).reshape(2, count, 512).sum(axis=2) ** 0.3
    levels -= levels.sum(axis=1, keepdims=True) / max(count, 1)
    return float(levels[0] @ levels[1] / (np.linalg.norm(levels, axis=1).prod() + 1e-30))
