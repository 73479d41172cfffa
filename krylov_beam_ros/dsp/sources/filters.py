"""The motion model of all tracks together: predicts them, shares the peaks out among them, and corrects them."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from ...kernels.sources import association, motion
from ...kernels.sources.motion import CHANCE, DIRECTION, GAITS, OTHER, RATE, SPREAD
from ..array.directions import DirectionMetric, Vector

# benchmarks/motion shows what these trade: looser gaits hold a swinging talker, tighter ones keep two apart.
_SPEEDS_DEG_S = (0.0, 20.0, 50.0)
"""The standard deviation of the angular speed when standing, strolling and darting about."""
_PERSISTENCE_S = (1e-3, 25.0, 1.0)
"""How long a speed lasts."""
_SWITCHES_HZ = ((0.0, 0.02, 0.02), (0.025, 0.0, 0.04), (0.08, 0.08, 0.0))
"""How often each gait turns into each other."""
_FIRST_CHANCES = (0.75, 0.1, 0.15)
_SWAY_DEG = 1.5
"""How far a head wanders in a second, in any gait."""
_LEAP_DEG, _FURTHEST_LEAP_DEG = 20.0, 50.0
"""How far a source that surely moves may seem to leap, as when a talker turns away and a reflection takes over.
The first is a standard deviation. Beyond the second, its heavy tails would hand a walker's id to a newcomer."""
_BLIND, _SMEAR = 12.0, 16.0
"""A peak's extra variance, as a multiple, along what the array cannot measure, and upright from floor and ceiling."""


@lru_cache(maxsize=16)
def _model(step_s: float) -> tuple[np.ndarray, np.ndarray]:
    rates, kept = np.array(_SWITCHES_HZ), np.exp(-step_s / np.array(_PERSISTENCE_S))
    push = np.radians(_SPEEDS_DEG_S) ** 2 * (1 - kept**2)
    gaits = np.column_stack([kept, push, push, np.full(GAITS, math.radians(_SWAY_DEG) ** 2 * step_s)])
    return np.ascontiguousarray(expm(step_s * (rates - np.diag(rates.sum(axis=1)))).T), gaits


class MotionFilters:
    """A row for each track, in the array's frame. A peak is a row as ``kernels.sources.association`` reads it."""

    def __init__(self) -> None:
        self._states = np.zeros((0, motion.MODES, motion.STATE_SIZE))
        self._work = np.zeros((GAITS, motion.STATE_SIZE))
        self._front = np.zeros(3)
        self._blind, self._errors = np.zeros((3, 3)), np.eye(3)

    def use(self, nearness: DirectionMetric) -> None:
        """Take what the array can measure."""
        unseen = np.linalg.svd(nearness.axes)[2][len(nearness.axes) :]
        self._blind = np.ascontiguousarray(unseen.T @ unseen)
        self._errors = np.eye(3) + _BLIND * self._blind + np.diag([0.0, 0.0, _SMEAR])

    def add(self, direction: Vector, variance: float) -> None:
        """Start a last row at a peak."""
        new = np.zeros((1, *self._states.shape[1:]))
        speeds = np.radians(_SPEEDS_DEG_S) ** 2
        new[0, :, :RATE], new[0, :GAITS, CHANCE] = direction, _FIRST_CHANCES
        for axis, tangent in enumerate(map(np.array, motion.tangents(direction))):
            new[0, :, SPREAD + 3 * axis] = variance * tangent @ self._errors @ tangent
            new[0, :GAITS, SPREAD + 3 * axis + 2] = speeds
        self._states = np.concatenate([self._states, new])
        side = self._blind @ direction
        if (size := math.hypot(*side)) > 0.05:  # Peaks lie only where the grid does.
            self._front = side / size

    def keep(self, rows: list[int]) -> None:
        """Keep these rows, in this order."""
        self._states = self._states[rows]

    def predict(self, step_s: float) -> None:
        """Move all rows on."""
        motion.predict(self._states, *_model(step_s), step_s, self._front, self._work)

    def carry(self, row: int, carried: bool, rotation: np.ndarray, parallax: Vector, doubt: float) -> None:
        """Allow for the array's own turn and step."""
        motion.carry(self._states[row], carried, rotation, np.array(parallax), doubt)

    def question(self, row: int, chance: float) -> None:
        """Give a chance to the opposite of what is believed: that the source is part of the room, or of the robot."""
        track = self._states[row]
        motion.mix(track, np.ones(GAITS), track[OTHER])
        track[:GAITS, CHANCE] *= (1 - chance) / track[:GAITS, CHANCE].sum()
        track[OTHER, CHANCE] = chance

    def answer(self, row: int, opposite: bool) -> Vector:
        """Close the question. Returns the direction that is believed now."""
        track = self._states[row]
        if opposite:
            track[:GAITS], track[:GAITS, CHANCE] = track[OTHER], _FIRST_CHANCES
        track[:, CHANCE] /= track[:GAITS, CHANCE].sum()
        track[OTHER, CHANCE] = 0.0
        x, y, z = track[track[:, CHANCE].argmax(), DIRECTION:RATE].tolist()
        return x, y, z

    def correct(self, odds: list[float], peaks: np.ndarray, first: int) -> list[list[float]]:
        """Share out the peaks, to the ``first`` rows before the others. ``odds`` are each row's of having a peak.

        Returns each row's summary, and leaves in the peaks' ``FREE`` what no row took.
        """
        weights, claims, shares = np.empty((3, len(odds), len(peaks)))
        if len(peaks):
            association.weigh(self._states, np.array(odds), peaks, self._blind, self._errors, weights)
            association.share_out(weights[:first], peaks, claims, shares[:first])
            if first < len(odds):
                association.share_out(weights[first:], peaks, claims, shares[first:])
        out = np.empty((len(odds), association.SUMMARY_SIZE))
        association.correct(self._states, shares, peaks, self._blind, self._errors, np.empty(len(peaks)), out)
        return out.tolist()

    def claim(self, odds: list[float], peak: list[float], newcomers: float) -> tuple[int, list[float]] | None:
        """Give a peak that is no clutter to the row that explains it better than a density of ``newcomers`` does.

        Returns that row and its summary, if there is one.
        """
        peaks, weights = np.array([peak]), np.empty((len(odds), 1))
        peaks[0, association.CLUTTER], shape = newcomers, (self._blind, self._errors)
        states = self._states[: len(odds)].copy()
        near = states[:, 1, DIRECTION:RATE] @ peak[:3] > math.cos(math.radians(_FURTHEST_LEAP_DEG))
        moving = states[:, 1:GAITS, CHANCE].sum(axis=1) * near
        states[:, 1:GAITS, SPREAD:CHANCE:3] += math.radians(_LEAP_DEG) ** 2 * moving[:, None, None]
        association.weigh(states, np.array(odds), peaks, *shape, weights)
        if not (weights > 1).any():
            return None
        row, out = int(weights.argmax()), np.empty((1, association.SUMMARY_SIZE))
        self._states[row] = states[row]
        association.correct(self._states[row : row + 1], np.ones((1, 1)), peaks, *shape, np.empty(1), out)
        return row, out[0].tolist()
