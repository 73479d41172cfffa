"""What all echo paths have in common: the loudspeaker's distortion, and its clock."""

from __future__ import annotations

import numpy as np

from ...kernels import packing
from ...kernels.echo import loudspeaker
from ...kernels.echo.kalman import REGRESSORS
from ...kernels.echo.samples import TERMS
from ..limits import MAX_CLOCK_DRIFT

_SHIFT, _DRIFT = TERMS, TERMS + 1
_CURVE_STD = 0.2
"""The prior on each term of the curve. More learns a strong distortion sooner, and disturbs a linear loudspeaker."""
_CURVE_MEMORY_S = 300.0
"""Shorter follows a change of the volume sooner, and jitters more."""
_DRIFT_STD = 6e-5
"""The prior on the drift. More locks on to a poor clock sooner, and jitters more on a good one."""
_SHIFT_NOISE = 5e-6
_DRIFT_NOISE = 1e-6
"""The process noise of the delay and of the drift, per root second, with the same trade."""


class Loudspeaker:
    """A Kalman filter over a memoryless curve (a Hammerstein model), a shift in time and the clock's drift."""

    def __init__(self, own_clock: bool) -> None:
        self.sums = packing.zeros(1, REGRESSORS * (REGRESSORS + 1) // 2, 1)
        """The normal equations since the last update, as ``regress`` adds them up."""
        self._state = np.eye(REGRESSORS)[0]
        self.curve = self._state[:TERMS].astype(np.float32)
        self.drift = 0.0
        """How much faster than the microphones' clock the playback's runs, as a share."""
        self._covariance = np.diag([_CURVE_STD**2] * TERMS + [0.0, own_clock * _DRIFT_STD**2])
        clock = [own_clock * _SHIFT_NOISE**2, own_clock * _DRIFT_NOISE**2]
        self._process_noise = np.array([2 * _CURVE_STD**2 / _CURVE_MEMORY_S] * TERMS + clock)
        self._work = np.zeros((REGRESSORS + 1, REGRESSORS))

    def add_delay_uncertainty(self, std_s: float) -> None:
        """The delay was set anew, and is only so good."""
        self._covariance[_SHIFT, _SHIFT] += std_s**2

    def update(self, elapsed_s: float) -> float:
        """Take the sums of ``elapsed_s``. Returns the seconds by which the echo comes earlier than was thought."""
        state, given = self._state, (self._process_noise, elapsed_s, elapsed_s / _CURVE_MEMORY_S, self._work)
        loudspeaker.update(self.sums, *given, self._covariance, state, self.curve)
        self.drift = state[_DRIFT] = min(max(state.item(_DRIFT), -MAX_CLOCK_DRIFT), MAX_CLOCK_DRIFT)
        shift_s, state[_SHIFT] = state.item(_SHIFT), 0.0
        return shift_s
