"""What is known of one source besides its motion: how sure it is, how it sounds, and its id and channel."""

from __future__ import annotations

import math

from ..array.directions import ZERO, plus
from ..motion.triangulation import Triangulation
from .peak import Peak

SURE = 10.0
"""The score of a source that is held for all of ``source_hold_s``."""
_MOST_SCORE = 30.0
SAME_PLACE = 3.0
"""In widths of the histogram's smoothing: a peak so near to a track is that source's. More confuses neighbours."""
_ACTIVITY_KEPT = 0.85
_ODDS_SILENT, _ODDS_SOUNDING = 0.15, 1.5
"""The odds of a peak in the next batch."""
_STEADY_KEPT, _UNSTEADYING, _PROVEN_STEADY = 0.9, 0.2, 20
"""A noise sounds new for a second or two whenever the robot turns, so proven steadiness is lost slowly."""


class Track:
    """It is tentative, and not reported, until it has an id."""

    def __init__(self, peak: Peak, time_s: float) -> None:
        self.id, self.beam = 0, -1
        self.direction, self.rate = peak.direction, ZERO
        self.score = 0.0
        """The log of the odds of a source against an echo or noise, summed over its peaks."""
        self.strength, self.activity, self.steady = peak.height, 1.0, peak.steady
        self.heard_s = time_s
        self.span_s = (time_s, time_s)
        """From when to when it has been active."""
        self.active_s, self.peak_count = 0.0, 0
        self.mass, self.moment = 0.0, ZERO
        """Its evidence summed over time, and its direction weighted by that."""
        self.carried = False
        """Whether it rides on the robot, as a fan does."""
        self.questioned = False
        """Whether ``carried`` is in doubt, because the robot has turned since it was last heard."""
        self.has_spoken = False
        """Whether an utterance has come from it."""
        self.place = Triangulation()
        self._recent_mass, self._steady_peaks = 0.0, 0

    @property
    def odds(self) -> float:
        """Of having a peak in the next batch."""
        return _ODDS_SILENT + (_ODDS_SOUNDING - _ODDS_SILENT) * self.activity

    def follow(self, summary: list[float]) -> None:
        """Take the direction and rate that its filter has found."""
        self.direction, self.rate = (summary[0], summary[1], summary[2]), (summary[3], summary[4], summary[5])

    def take_over(self, other: Track) -> None:
        """What another track has heard since this one fell silent was this source."""
        self.score = min(self.score + other.score, _MOST_SCORE)
        self.strength, self.activity, self.heard_s = max(self.strength, other.strength), other.activity, other.heard_s
        self.active_s += min(other.active_s, other.span_s[1] - self.span_s[1])
        self.span_s, self.peak_count = (self.span_s[0], other.span_s[1]), self.peak_count + other.peak_count
        self.mass, self.moment = self.mass + other.mass, plus(self.moment, 1.0, other.moment)

    def hear(self, peak: Peak, clarity: float, time_s: float, elapsed_s: float) -> None:
        """The peak was its own."""
        self.score = min(self.score + math.log(clarity), _MOST_SCORE)
        self.strength += 0.2 * (peak.height - self.strength)
        self._recent_mass = _STEADY_KEPT * self._recent_mass + peak.height
        change = peak.height / self._recent_mass * (peak.steady - self.steady)
        self._steady_peaks = self._steady_peaks + (peak.steady > 0.5) if self.steady > 0.35 else 0
        self.steady += change * (_UNSTEADYING if change < 0 and self._steady_peaks > _PROVEN_STEADY else 1.0)
        self.activity, self.heard_s, self.peak_count = 1.0, time_s, self.peak_count + 1
        self.active_s, self.span_s = self.active_s + elapsed_s, (self.span_s[0], time_s)
        self.mass += peak.height * elapsed_s
        self.moment = plus(self.moment, peak.height * elapsed_s, peak.direction)

    def miss(self, elapsed_s: float) -> None:
        """Nothing was heard from it in this batch."""
        self.activity *= _ACTIVITY_KEPT
        self.strength *= 0.9 if self.activity >= 0.5 else 0.95
        if self.activity >= 0.5:  # Only a gap between syllables.
            self.active_s, self.span_s = self.active_s + elapsed_s, (self.span_s[0], self.span_s[1] + elapsed_s)
