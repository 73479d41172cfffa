"""One source's direction over time: a constant-velocity Kalman filter on its unit vector."""

from __future__ import annotations

import math

from ..dsp.array.directions import ZERO, DirectionMetric, Vector, flattened, plus, unit
from ..dsp.sources.peak import Peak

# Lengths are in widths of the evidence's smoothing (about 4.5 degrees), times in batches (about 64 ms).
GATE, _WIDEST_GATE = 2.3, 4.5
_ACCELERATION = 0.025
_FIRST_SPEED = 0.2
_PEAK_ERROR = 0.7
_FAINT = 35.0
"""At this margin over the threshold, a peak's variance is twice that of a clear one."""
_COASTING = 0.95
"""Speed kept over a silent batch: a walker is followed through a pause, but not for ever."""
_DOUBT = 0.07
"""A speed whose square is this share of its own variance is halved in each silent batch."""
_FAINT_RISE = 0.5
"""Echoes scatter the elevation of a faint peak: it moves a track by this share, and gives it next to no speed."""
_EVIDENCE_AGE, _JITTER = 2.0, 0.2
"""A speed under the second is more likely noise than motion."""
_LAG_KEPT, _USUAL_LAG, _SURPRISE = 0.6, 0.3, 2.0
_ACTIVITY_KEPT = 0.85


class Track:
    """The three coordinates share one covariance."""

    span_s, peak_count, steady, carried = (-math.inf, math.inf), math.inf, 0.0, False

    def __init__(self, number: int, beam: int, peak: Peak, nearness: DirectionMetric, time_s: float) -> None:
        self.id, self.beam, self._nearness, self._width = number, beam, nearness, nearness.width
        self.direction, self._velocity, self._lag = peak.direction, ZERO, ZERO
        self._spread, self._link, self._speed_spread = 1.0, 0.0, _FIRST_SPEED**2
        self.strength, self.activity = peak.height, 1.0
        self.heard_s = time_s
        self.crowded = 0
        """Batches in a row spent on top of an older track."""
        self.active_s = 0.0
        self.mass, self.moment = 0.0, ZERO
        """Its evidence summed over time, and its direction weighted by that."""

    @property
    def gate(self) -> float:
        """How far a peak may lie from it and still be its own."""
        return min(GATE + math.sqrt(self._spread), _WIDEST_GATE)

    @property
    def present(self) -> Vector:
        """Where it is now. The evidence that ``direction`` follows is a mean over the recent past."""
        return self._ahead(_EVIDENCE_AGE * self._speed2 / (self._speed2 + _JITTER**2))

    @property
    def _speed2(self) -> float:
        return (math.hypot(*self._velocity) / self._width) ** 2

    def _ahead(self, batches: float) -> Vector:
        return self._nearness.on_side_of(self.direction, unit(plus(self.direction, batches, self._velocity)))

    def predict(self) -> None:
        """Move on by one batch."""
        self.direction = self._ahead(1.0)
        self._spread += 2 * self._link + self._speed_spread
        self._link += self._speed_spread
        self._speed_spread += _ACCELERATION**2

    def hear(self, peak: Peak, time_s: float, elapsed_s: float) -> None:
        """Correct by a peak; a faint one counts for less."""
        miss, clarity = plus(peak.direction, -1.0, self.direction), 1 / (1 + _FAINT / peak.margin)
        drift = flattened(miss, self.direction, clarity**2)
        miss = flattened(miss, self.direction, _FAINT_RISE + (1 - _FAINT_RISE) * clarity)
        # Clear peaks that keep falling on one side mean a manoeuvre, such as the robot turning: loosen the filter.
        self._lag = plus(plus(ZERO, _LAG_KEPT, self._lag), (1 - _LAG_KEPT) * clarity / self._width, drift)
        surprise = _SURPRISE * max(0.0, math.hypot(*self._lag) ** 2 - _USUAL_LAG**2)
        self._spread += surprise
        self._link += 0.2 * surprise
        self._speed_spread += 0.1 * surprise
        total = self._spread + _PEAK_ERROR**2 / clarity
        gain, speed_gain = self._spread / total, self._link / total
        self.direction = unit(plus(self.direction, gain, miss))
        self._velocity = plus(self._velocity, speed_gain, drift)
        self._speed_spread -= speed_gain * self._link
        self._spread, self._link = (1 - gain) * self._spread, (1 - gain) * self._link
        self.strength += 0.2 * (peak.height - self.strength)
        self.activity, self.heard_s = 1.0, time_s
        self.active_s += elapsed_s
        self.mass += peak.height * elapsed_s
        self.moment = plus(self.moment, peak.height * elapsed_s, peak.direction)

    def miss(self, elapsed_s: float) -> None:
        """Nothing was heard from it in this batch."""
        self.activity *= _ACTIVITY_KEPT
        self.strength *= 0.95
        if self.activity >= 0.5:  # Only a gap between syllables.
            self.active_s += elapsed_s
            return
        belief = self._speed2 / (self._speed2 + _DOUBT * self._speed_spread)
        self._velocity = plus(ZERO, _COASTING * belief, self._velocity)
        self._link, self._speed_spread = _COASTING * self._link, _COASTING**2 * self._speed_spread
