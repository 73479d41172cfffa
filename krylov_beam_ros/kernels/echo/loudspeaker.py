"""The Kalman filter of the loudspeaker's model. Its state is the curve's terms, a shift in time, and the drift."""

import math

from ..compiling import Doubles, Doubles2, Floats, Tiles, kernel
from ..simd import LANES
from .samples import TERMS


@kernel
def update(
    sums: Tiles,
    process_noise: Doubles,
    elapsed_s: float,
    decay: float,
    work: Doubles2,
    covariance: Doubles2,
    state: Doubles,
    curve: Floats,
) -> None:
    """Predict P, then P = (I + P N)^-1 P and state += P g. The curve relaxes by ``decay`` towards a straight line.

    ``sums`` holds the normal matrix N and the gradient g as ``kalman.regress`` adds them up, and is emptied. N enters
    as scalar measurements, the columns of its LDL factorisation.
    """
    size, drift, total, gain = len(state), TERMS + 1, 0.0, len(state)
    for a in range(size):
        for b in range(a + 1):
            work[a, b] = 0.0
            for lane in range(LANES):
                work[a, b] += sums[0, a * (a + 1) // 2 + b, lane]
                sums[0, a * (a + 1) // 2 + b, lane] = 0.0
            total += work[a, b]
        covariance[TERMS, a] += elapsed_s * covariance[drift, a]
    for a in range(size):
        covariance[a, TERMS] += elapsed_s * covariance[a, drift]
        covariance[a, a] += elapsed_s * process_noise[a]
    if not math.isfinite(total):
        return
    for j in range(drift):
        pivot = innovation = work[j, j]
        if pivot > 0.0:
            for a in range(size):
                work[gain, a] = 0.0
                for b in range(j, drift):
                    work[gain, a] += covariance[a, b] * work[b, j]
            for a in range(j, drift):
                innovation += work[a, j] * work[gain, a]
                for b in range(j + 1, a + 1):
                    work[a, b] -= work[a, j] * work[b, j] / pivot
            for a in range(size):
                for b in range(size):
                    covariance[a, b] -= work[gain, a] * work[gain, b] / innovation
    for a in range(size):
        for b in range(drift):
            state[a] += covariance[a, b] * work[drift, b]
    for a in range(TERMS):
        state[a] += decay * ((1.0 if a == 0 else 0.0) - state[a])
        curve[a] = state[a]
