"""Joint probabilistic data association (JPDA) of histogram peaks with tracks, and the filters' update.

The marginals come from loopy belief propagation (Williams and Lau, 2014), which avoids enumerating the pairings.
``peaks`` is (peaks, PEAK_SIZE), and ``states`` is as in ``imm``. The (3, 3) ``blind`` projects on what the array cannot
measure, and ``errors`` is the shape of a peak's covariance.
"""

import math

from ..compiling import Doubles, Doubles2, kernel, routine
from .imm import (
    COVARIANCE,
    DIRECTION,
    MODELS,
    MODES,
    PROBABILITY,
    RATE,
    Doubles3,
    dot,
    plus,
    put,
    settle,
    tangents,
    times,
    triple,
    unit,
)

VARIANCE, CLUTTER, FREE, PEAK_SIZE = 3, 4, 5, 6
"""After a peak's direction: its variance, the clutter density per radian, and the probability that it is no track's."""
DETECTED, BEST, OTHER_PROBABILITY, SUMMARY_SIZE = 6, 7, 8, 9
"""After a track's mean direction and rate: the probability of a detection, the likeliest peak,
and the probability of the mode OTHER."""
LEAST_SHARE = 0.5
"""A smaller share of a peak moves no track: many such would drag a silent one on to its neighbour."""
FREEDOM = 6
"""Degrees of freedom of Student's t, which replaces the Gaussian: both peaks and people stray further than that."""
_ROUNDS = 10
"""Of belief propagation."""
_BEHIND = 0.25
"""A track so far off the array's plane keeps its side of it. Lower holds a track on a mirror image for longer."""


@routine
def innovation(state: Doubles, peak: Doubles, blind: Doubles2, errors: Doubles2) -> tuple[float, ...]:
    """The peak's density under one mode, then on each axis the innovation and its variance."""
    predicted, measured = triple(state, DIRECTION), triple(peak, DIRECTION)
    side, measured_side = times(blind, predicted), times(blind, measured)
    if dot(side, side) > _BEHIND**2:  # The array may have turned its back: of the peak's mirror images, the nearest.
        measured = plus(plus(measured, -1.0, measured_side), math.sqrt(dot(measured_side, measured_side)), unit(side))
    level, upright = tangents(predicted)
    across, up = dot(measured, level), dot(measured, upright)
    sine = math.sqrt(across * across + up * up) + 1e-12
    arc = math.atan2(sine, dot(measured, predicted))
    across, up = (across + 1e-12) * arc / sine, up * arc / sine
    up_error = peak[VARIANCE] * dot(upright, times(errors, upright))
    wide, tall = state[COVARIANCE] + peak[VARIANCE] * dot(level, times(errors, level)), state[COVARIANCE + 3] + up_error
    # Clutter is as widely spread in elevation as a source's predicted peaks are, so that axis has no unit.
    tails = 1.0 + (across * across / wide + up * up / tall) / FREEDOM
    density = tails ** -(FREEDOM // 2 + 1) * math.sqrt(up_error / (math.tau * wide * tall))
    return density, across, wide, up, tall


@kernel
def likelihood_ratios(
    states: Doubles3, odds: Doubles, peaks: Doubles2, blind: Doubles2, errors: Doubles2, out: Doubles2
) -> None:
    """out[track, peak]: how much likelier it is that the peak is the track's, than that the track had none."""
    for i in range(len(states)):
        for j in range(len(peaks)):
            density = 0.0
            for state in states[i]:
                if state[PROBABILITY] > 0.0:
                    density += state[PROBABILITY] * innovation(state, peaks[j], blind, errors)[0]
            out[i, j] = odds[i] * density / peaks[j, CLUTTER]


@kernel
def marginals(weights: Doubles2, peaks: Doubles2, claims: Doubles2, out: Doubles2) -> None:
    """out[track, peak]: the probability of each pair, given that no peak has two tracks and no track two peaks.

    Only the ``FREE`` share of each peak is to be had, and what is taken goes from it. ``claims`` is work space
    for the messages, of the shape of ``out``.
    """
    count = len(weights)
    for i in range(count):
        for j in range(len(peaks)):
            out[i, j] = weights[i, j] * peaks[j, FREE]
    for _ in range(_ROUNDS):
        for i in range(count):
            for j in range(len(peaks)):
                rest = 1.0
                for other in range(len(peaks)):
                    rest += out[i, other] * (other != j)
                claims[i, j] = weights[i, j] * peaks[j, FREE] / rest
        for i in range(count):
            for j in range(len(peaks)):
                rivals = 1.0
                for other in range(count):
                    rivals += claims[other, j] * (other != i)
                out[i, j] = weights[i, j] * peaks[j, FREE] / rivals
    for i in range(count):
        total = 1.0
        for j in range(len(peaks)):
            total += out[i, j]
        for j in range(len(peaks)):
            out[i, j] /= total
            peaks[j, FREE] = max(0.0, peaks[j, FREE] - out[i, j])


@routine
def correct_mode(
    state: Doubles, missed: float, scales: Doubles, peaks: Doubles2, blind: Doubles2, errors: Doubles2
) -> None:
    """The PDA update: moments over which peak, if any, was the track's. A peak weighs density times scale."""
    total, axes = missed, tangents(triple(state, DIRECTION))
    # For each axis: the weighted sums of innovation / variance, of its square, and of 1 / variance.
    level, upright = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for j in range(len(peaks)):
        if scales[j] > 0.0:
            density, across, wide, up, tall = innovation(state, peaks[j], blind, errors)
            total += scales[j] * density
            level = plus(level, scales[j] * density, (across / wide, (across / wide) ** 2, 1 / wide))
            upright = plus(upright, scales[j] * density, (up / tall, (up / tall) ** 2, 1 / tall))
    direction, rate, sums = triple(state, DIRECTION), triple(state, RATE), (level, upright)
    for axis in range(2):
        pull, square, gain = plus((0.0, 0.0, 0.0), 1 / total, sums[axis])
        angle, cross, speed = triple(state, COVARIANCE + 3 * axis)
        direction, rate = (
            plus(direction, math.tan(min(max(angle * pull, -1.4), 1.4)), axes[axis]),
            plus(rate, cross * pull, axes[axis]),
        )
        change = (angle * angle, angle * cross, cross * cross)
        put(state, COVARIANCE + 3 * axis, plus((angle, cross, speed), square - pull * pull - gain, change))
    settle(state, direction, rate)
    state[PROBABILITY] *= total


@kernel
def correct(
    states: Doubles3, shares: Doubles2, peaks: Doubles2, blind: Doubles2, errors: Doubles2, work: Doubles, out: Doubles2
) -> None:
    """Correct each track by its ``shares`` of the peaks, and sum it up in a row of ``out``."""
    for i in range(len(states)):
        track, detected, best, used = states[i], 0.0, 0, 0.0
        for j in range(len(peaks)):
            detected, best, work[j] = detected + shares[i, j], j if shares[i, j] > shares[i, best] else best, 0.0
            if shares[i, j] > LEAST_SHARE:
                density = 1e-300
                for state in track:
                    density += state[PROBABILITY] * innovation(state, peaks[j], blind, errors)[0]
                used += shares[i, j]
                work[j] = shares[i, j] / density
        total, direction, rate = 0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        for state in track:
            if used > 0.0 and state[PROBABILITY] > 0.0:
                correct_mode(state, max(1.0 - used, 1e-9), work, peaks, blind, errors)
            total += state[PROBABILITY]
        for mode in range(MODES):
            track[mode, PROBABILITY] /= total
        for model in range(MODELS):
            direction = plus(direction, track[model, PROBABILITY], triple(track[model], DIRECTION))
            rate = plus(rate, track[model, PROBABILITY], triple(track[model], RATE))
        settle(out[i], direction, rate)
        out[i, DETECTED], out[i, BEST], out[i, OTHER_PROBABILITY] = detected, best, track[MODELS, PROBABILITY]
