"""Interacting multiple model (IMM) Kalman filters for all tracks, with joint probabilistic data association (JPDA).

The IMM follows Blom and Bar-Shalom (1988). The kernels' modules ``imm`` and ``jpda`` have the steps and the layouts.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from ...kernels.sources import imm, jpda
from ...kernels.sources.imm import COVARIANCE, DIRECTION, MODELS, OTHER, PROBABILITY, RATE
from ..array.directions import DirectionMetric, Vector

# The motion models: standing, walking and manoeuvring. In benchmarks/motion, looser ones hold a talker who swings to
# and fro, and tighter ones keep two apart who cross.
_SPEEDS_DEG_S = (0.0, 20.0, 50.0)
"""The standard deviation of the angular speed."""
_PERSISTENCE_S = (1e-3, 25.0, 1.0)
"""The correlation time of that speed."""
_SWITCHES_HZ = ((0.0, 0.02, 0.02), (0.025, 0.0, 0.04), (0.08, 0.08, 0.0))
"""The transition rates, from the row's model to the column's."""
_FIRST_PROBABILITIES = (0.75, 0.1, 0.15)
"""Of the models, for a new track."""
_SWAY_DEG = 1.5
"""How far a head wanders in a second, in any model."""
_VERTICAL = 0.7
"""The speed in elevation over that in azimuth. Higher follows a talker who ducks, and reflections from the floor."""

_LEAP_DEG, _FURTHEST_LEAP_DEG = 20.0, 50.0
"""How far a moving source may seem to leap, as when a talker turns away and a reflection takes over.
The first is a standard deviation. Beyond the second, its heavy tails would hand a walker's id to a newcomer."""
_BLIND, _SMEAR = 12.0, 16.0
"""A peak's extra variance, as a multiple: along what the array cannot measure, and in elevation from floor and ceiling.
Lower follows a change of elevation sooner, and splits a talker into several tracks."""


@lru_cache(maxsize=16)
def _model(step_s: float) -> tuple[np.ndarray, np.ndarray]:
    rates, kept = np.array(_SWITCHES_HZ), np.exp(-step_s / np.array(_PERSISTENCE_S))
    noise = np.radians(_SPEEDS_DEG_S) ** 2 * (1 - kept**2)
    models = np.column_stack(
        [kept, noise, _VERTICAL**2 * noise, np.full(MODELS, math.radians(_SWAY_DEG) ** 2 * step_s)]
    )
    return np.ascontiguousarray(expm(step_s * (rates - np.diag(rates.sum(axis=1)))).T), models


class ImmFilters:
    """A row for each track, in the array's frame. Variances are in square radians."""

    def __init__(self) -> None:
        self._states = np.zeros((0, imm.MODES, imm.STATE_SIZE))
        self._work = np.zeros((MODELS, imm.STATE_SIZE))
        self._front = np.zeros(3)
        self._blind, self._errors = np.zeros((3, 3)), np.eye(3)

    def use(self, nearness: DirectionMetric) -> None:
        """Shape the measurement noise by what the array can measure."""
        unseen = np.linalg.svd(nearness.axes)[2][len(nearness.axes) :]
        self._blind = np.ascontiguousarray(unseen.T @ unseen)
        self._errors = np.eye(3) + _BLIND * self._blind + np.diag([0.0, 0.0, _SMEAR])

    def add(self, direction: Vector, variance: float) -> None:
        """Start a last row at a peak."""
        new = np.zeros((1, *self._states.shape[1:]))
        speeds = np.radians(_SPEEDS_DEG_S) ** 2
        new[0, :, :RATE], new[0, :MODELS, PROBABILITY] = direction, _FIRST_PROBABILITIES
        for axis, (tangent, share) in enumerate(zip(map(np.array, imm.tangents(direction)), (1.0, _VERTICAL**2))):
            new[0, :, COVARIANCE + 3 * axis] = variance * tangent @ self._errors @ tangent
            new[0, :MODELS, COVARIANCE + 3 * axis + 2] = share * speeds
        self._states = np.concatenate([self._states, new])
        side = self._blind @ direction
        if (size := math.hypot(*side)) > 0.05:  # Peaks lie only where the grid does.
            self._front = side / size

    def keep(self, rows: list[int]) -> None:
        """Keep these rows, in this order."""
        self._states = self._states[rows]

    def predict(self, step_s: float) -> None:
        """Mix the models of every row, and move them on by ``step_s``."""
        imm.predict(self._states, *_model(step_s), step_s, self._front, self._work)

    def carry(self, row: int, carried: bool, rotation: np.ndarray, parallax: Vector, doubt: float) -> None:
        """Compensate the array's motion: a (3, 3) ``rotation``, and the ``parallax`` of its step.

        ``carried`` is whether the source moves with the robot, and ``doubt`` the variance that the step adds.
        """
        imm.carry(self._states[row], carried, rotation, np.array(parallax), doubt)

    def open_hypothesis(self, row: int, chance: float) -> None:
        """Give the probability ``chance`` to the opposite belief about whether the source moves with the robot."""
        track = self._states[row]
        imm.mix(track, np.ones(MODELS), track[OTHER])
        track[:MODELS, PROBABILITY] *= (1 - chance) / track[:MODELS, PROBABILITY].sum()
        track[OTHER, PROBABILITY] = chance

    def close_hypothesis(self, row: int, opposite: bool) -> Vector:
        """Adopt that ``opposite`` belief or drop it. Returns the direction that follows."""
        track = self._states[row]
        if opposite:
            track[:MODELS], track[:MODELS, PROBABILITY] = track[OTHER], _FIRST_PROBABILITIES
        track[:, PROBABILITY] /= track[:MODELS, PROBABILITY].sum()
        track[OTHER, PROBABILITY] = 0.0
        x, y, z = track[track[:, PROBABILITY].argmax(), DIRECTION:RATE].tolist()
        return x, y, z

    def correct(self, odds: list[float], peaks: np.ndarray, first: int) -> list[list[float]]:
        """Associate the (n, PEAK_SIZE) ``peaks``, with the ``first`` rows before the others, and update the filters.

        ``odds`` are each row's odds of detection. Returns each row's summary, as ``jpda`` lays it out, and leaves in
        the peaks' ``FREE`` the probability that no row took them.
        """
        weights, messages, shares = np.empty((3, len(odds), len(peaks)))
        if len(peaks):
            jpda.likelihood_ratios(self._states, np.array(odds), peaks, self._blind, self._errors, weights)
            jpda.marginals(weights[:first], peaks, messages, shares[:first])
            if first < len(odds):
                jpda.marginals(weights[first:], peaks, messages, shares[first:])
        out = np.empty((len(odds), jpda.SUMMARY_SIZE))
        jpda.correct(self._states, shares, peaks, self._blind, self._errors, np.empty(len(peaks)), out)
        return out.tolist()

    def reassociate(self, odds: list[float], peak: list[float], newcomers: float) -> tuple[int, list[float]] | None:
        """Give a peak that is no clutter to the row that explains it better than the birth density ``newcomers``.

        Returns that row and its summary, if there is one.
        """
        peaks, weights = np.array([peak]), np.empty((len(odds), 1))
        peaks[0, jpda.CLUTTER], shape = newcomers, (self._blind, self._errors)
        states = self._states[: len(odds)].copy()
        near = states[:, 1, DIRECTION:RATE] @ peak[:3] > math.cos(math.radians(_FURTHEST_LEAP_DEG))
        moving = states[:, 1:MODELS, PROBABILITY].sum(axis=1) * near
        states[:, 1:MODELS, COVARIANCE:PROBABILITY:3] += math.radians(_LEAP_DEG) ** 2 * moving[:, None, None]
        jpda.likelihood_ratios(states, np.array(odds), peaks, *shape, weights)
        if not (weights > 1).any():
            return None
        row, out = int(weights.argmax()), np.empty((1, jpda.SUMMARY_SIZE))
        self._states[row] = states[row]
        jpda.correct(self._states[row : row + 1], np.ones((1, 1)), peaks, *shape, np.empty(1), out)
        return row, out[0].tolist()
