"""When the reference plays, when to search for its echo's delay, and how far to trust the last delay found."""

from __future__ import annotations

import math

from ..ring import Ring
from .delay import LONGEST_DELAY_S, REACH_S
from .kalman import TAIL_S
from .reference import Queue

STEADY_POWER = 1e-7
"""From this power on, even a steady reference may have an echo. Lower keeps the AEC running on hiss."""
MIN_POWER = 1e-11
"""A fainter reference is silence."""
_OVER_FLOOR = 5.0
"""An active reference is this far over its noise floor, which hiss and hum never are."""
_FLOOR_RISE_S = 0.5
"""The time constant of that floor's rise. Shorter takes music for noise."""
_UNDER_PEAK = 0.02
"""An active reference has this share of its recent peak. Lower expects echoes that the room's noise hides."""
_PEAK_FALL_S = 4.0
_UNMATCHED_S = 1.0
"""After so much active reference without evidence of an echo, it is searched for; after as much again, the reference
is wrong. Shorter reports a muted loudspeaker sooner, and loses the echo under a loud talker."""
_EAGER_S = 3.0
"""For so long after a start or a change of the path, the search runs every ``_QUICK_S``; later every ``_SLOW_S``."""
_QUICK_S = 0.06
_SLOW_S = 0.5
_CHANGE_LATENCY_S = 0.15
"""How long after a change of the path the filter notices it."""
_SEARCH_LATENCY_S = 0.5
"""How long after its echo's arrival a delay is found. Longer lets less echo start a track, and delays a talker's."""


class Alignment:
    """Times are seconds of the microphones' stream."""

    def __init__(self) -> None:
        self.delay_s: float | None = None
        self._lost_delay_s: float | None = None
        self.drifted_s = 0.0
        """What the clocks' drift has added to the delay since the playback started."""
        self.confirmed = self.restarted = self.wrong = False
        self.heard_from_s, self.played_from_s = 0.0, -math.inf
        """Earlier sound may have had another delay."""
        self.active = False
        """Whether the reference's last hop was more than hiss, hum or a pause."""
        self.active_s, self.active_power = -math.inf, math.inf
        """When it last was, and the power that this takes."""
        self._floor, self._peak = math.inf, 0.0
        self._unmatched_s, self._expected = _UNMATCHED_S, True
        self._awake_until_s = self._awaited_until_s = self._eager_until_s = self._searched_s = -math.inf

    @property
    def last_delay_s(self) -> float | None:
        """The delay, even if the search has since lost an echo that is too distorted for it."""
        return self._lost_delay_s if self.delay_s is None else self.delay_s

    def awaits_echo(self, now_s: float) -> bool:
        """Whether an echo may be arriving that nothing yet predicts."""
        return not self.confirmed and now_s < self._awaited_until_s

    def may_echo(self, reference: Ring, now_s: float, hop_s: float) -> bool:
        """Take a hop. Returns whether an echo can be arriving: from when the reference plays until it has died away."""
        played_s, own_clock = now_s, False
        if isinstance(reference, Queue):
            while reference.starts and reference.starts[0] < now_s:
                self.restart(reference.starts.pop(0))
            played_s -= self.drifted_s if self.delay_s is None else min(self.drifted_s, self.delay_s)
            end_s, own_clock = reference.end / reference.sample_rate, True
            played_s = end_s if 0 < played_s - end_s < REACH_S else played_s  # It may come in behind the microphones.
        power = reference.power(played_s - hop_s, played_s)
        if power <= MIN_POWER and self._peak < MIN_POWER:  # The usual case of a silent channel, kept cheap.
            self._floor = MIN_POWER
        elif self.track_reference(power, now_s, hop_s) or (own_clock and power > MIN_POWER):
            if now_s > self._awake_until_s:
                self.heard_from_s = now_s - hop_s
                if own_clock:  # It has drifted in the pause, and may begin in the middle of a sound.
                    self._expect(now_s)
                    self._recheck()
            latest_s = max(self.delay_s or 0.0, 0.0) + REACH_S if self.confirmed else LONGEST_DELAY_S
            self._awake_until_s = now_s + latest_s + TAIL_S
        return now_s <= self._awake_until_s

    def track_reference(self, power: float, now_s: float, hop_s: float) -> bool:
        """Take the reference's power in a hop. Returns whether there may be an echo of it."""
        self._floor = min(self._floor * math.exp(hop_s / _FLOOR_RISE_S), max(power, MIN_POWER))
        self._peak = max(self._peak * math.exp(-hop_s / _PEAK_FALL_S), min(power, 1.0))
        self.active_power = max(_OVER_FLOOR * self._floor, _UNDER_PEAK * self._peak)
        self.active = power > self.active_power
        if self.active:
            self.active_s = now_s
        return self.active or power > STEADY_POWER

    def restart(self, start_s: float) -> None:
        """The playback has started anew, and a player seldom takes exactly as long as before."""
        self.move(-self.drifted_s)
        self.played_from_s = start_s
        self._recheck()

    def _recheck(self) -> None:
        """Search again, as after a pause in which the clocks have drifted."""
        self.confirmed, self.restarted, self._expected = False, True, True

    def _expect(self, now_s: float) -> None:
        """Start the wait for an echo, unless this reference has timed out before."""
        latest_s = LONGEST_DELAY_S if self.delay_s is None else max(self.delay_s, 0.0) + REACH_S
        self._awaited_until_s = now_s + (latest_s + _SEARCH_LATENCY_S) * (not self.wrong)
        self._eager_until_s, self._expected = now_s + _EAGER_S, False

    def move(self, by_s: float) -> None:
        """Follow the clocks' drift."""
        if self.delay_s is not None:
            self.delay_s, self.drifted_s = self.delay_s + by_s, self.drifted_s + by_s

    def process(self, now_s: float, hop_s: float) -> bool:
        """Take a hop while an echo is possible, after ``may_echo``. Returns whether to search now."""
        if self._unmatched_s > _UNMATCHED_S:
            self.confirmed = False
        if self.confirmed:
            return False
        if self._expected and self.active:
            self._expect(now_s)
        self._unmatched_s += hop_s * (self.active and self.delay_s is None)
        if self._unmatched_s > 2 * _UNMATCHED_S and not self.awaits_echo(now_s):
            self.wrong, self._lost_delay_s, self.delay_s = True, self.last_delay_s, None
        if now_s < self._searched_s + (_QUICK_S if now_s < self._eager_until_s else _SLOW_S):
            return False
        self._searched_s = now_s
        return True

    def confirm(self, delay_s: float) -> None:
        """A search has found the echo."""
        self.delay_s, self.confirmed, self.restarted, self.wrong = delay_s, True, False, False
        self._unmatched_s, self._awaited_until_s, self._expected = 0.0, -math.inf, False

    def check_filter(self, changed: bool, useless: bool | None, now_s: float, hop_s: float) -> None:
        """Take whether the echo path has changed, and whether cancelling removed nothing (None in a pause)."""
        if useless is not None:
            self._unmatched_s = self._unmatched_s + hop_s if useless else 0.0
        if self.confirmed and changed:
            self.confirmed, self._unmatched_s = False, _UNMATCHED_S
            self.heard_from_s, self._eager_until_s = now_s - _CHANGE_LATENCY_S, now_s + _EAGER_S
