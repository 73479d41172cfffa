"""A track's state besides its motion: its score, activity and stationarity, and its id and channel."""

from __future__ import annotations

import math

from ..array.directions import ZERO, plus
from ..motion.triangulation import Triangulation
from .peak import Peak

SAME_PLACE = 3.0
"""In widths: a direction so near to a track's is that source's. More lets a talker shift, and confuses neighbours."""
SURE, _MOST_SCORE = 10.0, 30.0
"""The score from which a track is held for all of ``source_hold_s``, and the cap, which lets a duplicate end soon."""
_ACTIVITY_FORGETTING = 0.85
"""For each batch without a detection. Higher bridges longer gaps between syllables, and reports a pause later."""
_ODDS_SILENT, _ODDS_ACTIVE = 0.15, 1.5
"""The odds of a detection in the next batch. Higher holds a fast talker, and lets a track follow clutter."""
_STEADY_FORGETTING = 0.9
"""For each detection. Higher keeps a long vowel from counting as noise, and recognises a fan later."""
_PROVEN_STEADY, _UNSTEADYING = 20, 0.2
"""After so many stationary peaks, stationarity falls at this share of the rate: a fan seems new in a robot's turn."""


class Track:
    """A track is tentative, and not reported, until it is confirmed and has an id."""

    def __init__(self, peak: Peak, time_s: float) -> None:
        self.id, self.beam = 0, -1
        self.direction, self.rate = peak.direction, ZERO
        self.score = 0.0
        """The log-likelihood ratio of a source against clutter, summed over its peaks."""
        self.strength, self.activity, self.steady = peak.height, 1.0, peak.steady
        self.detected_s = time_s
        self.span_s = (time_s, time_s)
        """From when to when it has been active."""
        self.active_s, self.peak_count = 0.0, 0
        self.mass, self.moment = 0.0, ZERO
        """Its peaks' height summed over time, and its direction weighted by that."""
        self.carried = False
        """Whether it moves with the robot, as a fan on it does."""
        self.hypothesis_open = False
        """Whether ``carried`` is in doubt, because the robot has turned since it was last detected."""
        self.has_spoken = False
        """Whether an utterance has come from it."""
        self.place = Triangulation()
        self._recent_mass, self._steady_peaks = 0.0, 0

    @property
    def odds(self) -> float:
        """The odds of a detection in the next batch."""
        return _ODDS_SILENT + (_ODDS_ACTIVE - _ODDS_SILENT) * self.activity

    def follow(self, summary: list[float]) -> None:
        """Take the direction and rate that its filter has found."""
        self.direction, self.rate = (summary[0], summary[1], summary[2]), (summary[3], summary[4], summary[5])

    def take_over(self, other: Track) -> None:
        """Merge in a track that began after this one fell silent, and has proved to be the same source."""
        self.score = min(self.score + other.score, _MOST_SCORE)
        self.strength, self.activity, self.detected_s = (
            max(self.strength, other.strength),
            other.activity,
            other.detected_s,
        )
        self.active_s += min(other.active_s, other.span_s[1] - self.span_s[1])
        self.span_s, self.peak_count = (self.span_s[0], other.span_s[1]), self.peak_count + other.peak_count
        self.mass, self.moment = self.mass + other.mass, plus(self.moment, 1.0, other.moment)

    def detect(self, peak: Peak, clarity: float, time_s: float, elapsed_s: float) -> None:
        """Take the peak that was associated with it. ``clarity`` is as ``ClutterModel.measurements`` gives it."""
        self.score = min(self.score + math.log(clarity), _MOST_SCORE)
        self.strength += 0.2 * (peak.height - self.strength)
        self._recent_mass = _STEADY_FORGETTING * self._recent_mass + peak.height
        change = peak.height / self._recent_mass * (peak.steady - self.steady)
        self._steady_peaks = self._steady_peaks + peak.is_steady if self.steady > 0.35 else 0
        self.steady += change * (_UNSTEADYING if change < 0 and self._steady_peaks > _PROVEN_STEADY else 1.0)
        self.activity, self.detected_s, self.peak_count = 1.0, time_s, self.peak_count + 1
        self.active_s, self.span_s = self.active_s + elapsed_s, (self.span_s[0], time_s)
        self.mass += peak.height * elapsed_s
        self.moment = plus(self.moment, peak.height * elapsed_s, peak.direction)

    def miss(self, elapsed_s: float) -> None:
        """Note a batch without a detection."""
        self.activity *= _ACTIVITY_FORGETTING
        self.strength *= 0.9 if self.activity >= 0.5 else 0.95
        if self.activity >= 0.5:  # Only a gap between syllables.
            self.active_s, self.span_s = self.active_s + elapsed_s, (self.span_s[0], self.span_s[1] + elapsed_s)
