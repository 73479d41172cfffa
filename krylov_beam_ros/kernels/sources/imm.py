"""The interacting multiple model (IMM) filter (Blom and Bar-Shalom, 1988), for directions on the unit sphere.

``states`` is (tracks, MODES, STATE_SIZE). In each mode a track has a unit vector, its rate of change per second, and a
2 x 2 covariance of angle and rate, in radians, for each axis of its tangent plane: azimuth, then elevation.
"""

import math
from typing import Annotated

import numpy as np
from numba import types

from ..compiling import Doubles, Doubles2, kernel, routine

Doubles3 = Annotated[np.ndarray, types.float64[:, :, ::1]]
Triple = tuple[float, float, float]

MODELS = 3
"""The motion models, which mix: standing, walking and manoeuvring."""
OTHER = MODELS
"""The mode for the opposite belief about whether the source moves with the robot. It stands, and never mixes."""
MODES = MODELS + 1
DIRECTION, RATE, COVARIANCE, PROBABILITY, STATE_SIZE = 0, 3, 6, 12, 13
"""At ``COVARIANCE``, for each axis: the angle's variance, its covariance with the rate, and the rate's variance."""
KEPT, AZIMUTH_NOISE, ELEVATION_NOISE, DRIFT = range(4)
"""A row of ``gaits``, for one step: the share of the rate that stays, its noise on each axis, and the angle's."""


@routine
def triple(row: Doubles, first: int) -> Triple:
    """Three numbers of a row."""
    return row[first], row[first + 1], row[first + 2]


@routine
def put(row: Doubles, first: int, vector: Triple) -> None:
    """Store three numbers."""
    row[first], row[first + 1], row[first + 2] = vector


@routine
def dot(a: Triple, b: Triple) -> float:
    """The scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@routine
def plus(a: Triple, amount: float, b: Triple) -> Triple:
    """a + amount * b"""
    return a[0] + amount * b[0], a[1] + amount * b[1], a[2] + amount * b[2]


@routine
def unit(a: Triple) -> Triple:
    """The same direction, of length 1."""
    return plus((0.0, 0.0, 0.0), 1.0 / (math.sqrt(dot(a, a)) + 1e-30), a)


@routine
def times(matrix: Doubles2, a: Triple) -> Triple:
    """A 3 x 3 matrix times a vector."""
    return dot(triple(matrix[0], 0), a), dot(triple(matrix[1], 0), a), dot(triple(matrix[2], 0), a)


@routine
def tangents(a: Triple) -> tuple[Triple, Triple]:
    """The unit vectors of rising azimuth and of rising elevation at a direction."""
    x, y, _ = unit((a[0] + 1e-12, a[1], 0.0))
    return (-y, x, 0.0), (-a[2] * x, -a[2] * y, a[0] * x + a[1] * y)


@routine
def settle(state: Doubles, direction: Triple, rate: Triple) -> None:
    """Store a direction at length 1, and the part of a rate that is tangent to it."""
    direction = unit(direction)
    put(state, DIRECTION, direction)
    put(state, RATE, plus(rate, -dot(rate, direction), direction))


@routine
def mix(track: Doubles2, weights: Doubles, out: Doubles) -> None:
    """IMM mixing: the mean and covariance over the models, each weighted by its probability times ``weights``."""
    total, direction, rate = 1e-300, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for model in range(MODELS):
        total += weights[model] * track[model, PROBABILITY]
    for model in range(MODELS):
        share = weights[model] * track[model, PROBABILITY] / total
        direction = plus(direction, share, triple(track[model], DIRECTION))
        rate = plus(rate, share, triple(track[model], RATE))
    settle(out, direction, rate)
    out[PROBABILITY], axes = total, tangents(triple(out, DIRECTION))
    for axis in range(2):
        spread = (0.0, 0.0, 0.0)
        for model in range(MODELS):
            share, state = weights[model] * track[model, PROBABILITY] / total, track[model]
            off = dot(triple(state, DIRECTION), axes[axis])
            faster = dot(plus(triple(state, RATE), -1.0, rate), axes[axis])
            apart = (off * off, off * faster, faster * faster)
            spread = plus(spread, share, plus(triple(state, COVARIANCE + 3 * axis), 1.0, apart))
        put(out, COVARIANCE + 3 * axis, spread)


@kernel
def predict(
    states: Doubles3, switches: Doubles2, gaits: Doubles2, step_s: float, front: Doubles, work: Doubles2
) -> None:
    """Mix and predict every track. ``switches[new, old]`` is the transition matrix; ``gaits`` has a row a model.

    No track drifts through a flat array or round a line, away from its ``front``: there lie only mirror images.
    """
    facing = triple(front, 0)
    for track in states:
        for model in range(MODELS):
            mix(track, switches[model], work[model])
        for mode in range(MODES):
            state, model, given = track[mode], gaits[mode % MODELS], work[mode] if mode < MODELS else track[mode]
            direction, kept = triple(given, DIRECTION), model[KEPT]
            rate = plus((0.0, 0.0, 0.0), kept, triple(given, RATE))
            ahead = plus(direction, step_s, rate)
            settle(state, plus(ahead, max(0.0, min(0.0, dot(direction, facing)) - dot(ahead, facing)), facing), rate)
            state[PROBABILITY] = given[PROBABILITY]
            for axis in range(2):
                angle, cross, speed = triple(given, COVARIANCE + 3 * axis)
                cross, speed = kept * cross, kept * kept * speed + model[AZIMUTH_NOISE + axis]
                angle += step_s * (2 * cross + step_s * speed) + model[DRIFT]
                put(state, COVARIANCE + 3 * axis, (angle, cross + step_s * speed, speed))


@kernel
def carry(track: Doubles2, carried: bool, rotation: Doubles2, parallax: Doubles, doubt: float) -> None:
    """Compensate the array's motion, in those modes in which the track's source does not move with it.

    ``parallax`` is the array's step over the source's range, and ``doubt`` the variance that this adds.
    """
    for mode in range(MODES):
        if carried == (mode == OTHER):
            state = track[mode]
            direction = plus(times(rotation, triple(state, DIRECTION)), -1.0, triple(parallax, 0))
            settle(state, direction, times(rotation, triple(state, RATE)))
            state[COVARIANCE] += doubt
            state[COVARIANCE + 3] += doubt
