"""An array's distinct lags, with their phases towards a grid. Where they are few, they make the scan cheaper."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...kernels import packing
from ...kernels.simd import LANES
from ..array.steering import Steering, SteeringModel

_MOST_CHANNELS = 32
"""With more, squaring Q^-1 costs what the lags save."""
_LAGS_A_CHANNEL = 2
"""With more, the lags save little."""
_MOST_BYTES = 1 << 28
_SAME_LAG_M = 1e-9


@dataclass(frozen=True, eq=False)
class Coarray:
    """As ``kernels.coarray.survey`` takes them."""

    lags: np.ndarray
    phasors: np.ndarray
    shifts: np.ndarray
    pairs: np.ndarray


def coarray_of(
    propagation: SteeringModel, directions: np.ndarray, bins: np.ndarray, steering: Steering
) -> Coarray | None:
    """For the paired ``steering`` that ``propagation`` gives. None but for plane waves in a band, and few lags."""
    m = steering.channels
    if steering.pairs is None or np.any(np.diff(bins) != 1) or not 1 < m <= _MOST_CHANNELS:
        return None
    if (phases := propagation.plane_wave_phases(directions[steering.pairs[::2]])) is None:
        return None
    rows, columns = np.tril_indices(m, -1)
    steps = np.rint((propagation.centred[columns] - propagation.centred[rows]) / _SAME_LAG_M).astype(np.int64)
    signs = np.where(steps[np.arange(len(steps)), np.abs(steps).argmax(axis=1)] < 0, -1, 1)
    _, first, numbers = np.unique(steps * signs[:, None], axis=0, return_index=True, return_inverse=True)
    if len(first) > _LAGS_A_CHANNEL * m or steering.vectors.nbytes > _MOST_BYTES:
        return None
    turns = np.ascontiguousarray((phases[:, columns[first]] - phases[:, rows[first]]) * signs[first])
    phasors = packing.zeros(1, turns.size)
    packing.make_steering(bins, turns, np.ones_like(turns), phasors)
    shifts = np.exp(1j * np.outer(np.arange(0, len(bins), LANES), turns)).astype(np.complex64)
    return Coarray(((numbers.ravel() + 1) * signs).astype(np.int64), phasors, shifts, steering.pairs)
