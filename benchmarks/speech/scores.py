"""STOI and SDR against a talker's direct sound."""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.signal

from ..accuracy.store import RATE

_TAPS = 512


def stoi(reference: np.ndarray, sound: np.ndarray) -> float:
    """Short-time objective intelligibility, by pystoi."""
    import pystoi

    return float(pystoi.stoi(reference, sound, RATE))


def fitted(reference: np.ndarray, sound: np.ndarray) -> np.ndarray:
    """The part of ``sound`` that a 512-tap filter makes of ``reference``."""
    reference = reference.astype(np.float64)
    own, cross = (scipy.signal.correlate(x, reference)[len(reference) - 1 :][:_TAPS] for x in (reference, sound))
    own[0] *= 1 + 1e-9
    return scipy.signal.oaconvolve(reference, scipy.linalg.solve_toeplitz(own, cross))[: len(sound)]


def sdr_db(reference: np.ndarray, sound: np.ndarray) -> float:
    """The signal-to-distortion ratio of BSS Eval."""
    target = fitted(reference, sound)
    return float(10 * np.log10((np.sum(target**2) + 1e-20) / (np.sum((sound - target) ** 2) + 1e-20)))
