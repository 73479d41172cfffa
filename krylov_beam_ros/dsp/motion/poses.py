"""The array's pose at any recent time, from poses that may come late, stop or jump."""

from __future__ import annotations

import heapq
import math
import numbers
from collections import deque
from typing import NamedTuple

from ...errors import InputError
from ..results import Notice
from .rigid import IDENTITY, Quaternion, Transform, angle_deg, between, inverse, product

LONGEST_GAP_S = 0.5
"""Poses further apart, or later than this, count as missing."""
_EXTRAPOLATION_S = 0.15
"""The last motion is extrapolated for this long: enough for poses at 10 Hz, and little overshoot when a turn stops."""
_SHORTEST_SPAN_S = 0.015
"""A speed is never taken from poses closer than this, whose stamps may be mostly jitter."""
_JUMP_DEG, _JUMP_DEG_S = 8.0, 240.0
_JUMP_M, _JUMP_M_S = 0.1, 2.0
"""A pose has jumped if it misses its prediction by more than a fixed allowance plus one per second of the interval."""
_KEPT = 512
"""Poses in the history: memory against how far back one can be looked up."""


class Pose(NamedTuple):
    """The array at one time."""

    time_s: float
    fixed: Transform
    """In the fixed frame."""
    attitude: Quaternion
    """Its orientation, less the jumps and whatever it turned while poses were missing."""
    stretch: int
    """Counts the gaps and jumps. Only within one stretch is a change of ``fixed`` a motion."""
    jumps: int


class PoseHistory:
    """Never looks at a pose before the audio has reached its time, so it does not matter how early poses are given."""

    def __init__(self) -> None:
        self._waiting: list[tuple[float, Transform]] = []
        self._recent: deque[Pose] = deque(maxlen=_KEPT)
        self._stepped_from: Pose | None = None
        self._offset = IDENTITY
        self._missing = False
        self.given = False
        """Whether there has been any pose."""
        self.latest: Pose | None = None
        """At the time of the last ``advance``. While poses are missing, the array is taken to stand."""
        self.notices: list[Notice] = []

    def add(self, time_s: float, position_m: object, orientation_xyzw: object) -> None:
        """Take one pose, in any order. Raises ``InputError`` for one that is not a pose."""
        if not isinstance(time_s, numbers.Real) or not math.isfinite(time_s):
            raise InputError(f"a pose's time cannot be {time_s!r}; give seconds from the stream's first sample")
        heapq.heappush(self._waiting, (float(time_s), Transform.checked(position_m, orientation_xyzw)))
        self.given = True

    def advance(self, time_s: float) -> None:
        """Move on to a time of the audio."""
        while self._waiting and self._waiting[0][0] <= time_s:
            self._append(*heapq.heappop(self._waiting))
        missing = bool(self._recent) and time_s - self._recent[-1].time_s > LONGEST_GAP_S
        if missing and not self._missing:
            text = (
                f"poses are late or missing: at {time_s:.2f} s the newest is of {self._recent[-1].time_s:.2f} s. "
                "Tracking goes on as if the array stood still; check their source, and that it shares the audio's clock"
            )
            self.notices.append(Notice("poses_missing", text))
        self._missing = missing
        self.latest = self.at(time_s) if self._recent else None

    @property
    def now(self) -> Pose | None:
        """``latest``, unless poses are missing."""
        return None if self._missing else self.latest

    def at(self, time_s: float) -> Pose:
        """The pose at a time, interpolated or briefly extrapolated. There must have been one."""
        last = later = self._recent[-1]
        if time_s >= last.time_s:
            span = (pose for pose in reversed(self._recent) if last.time_s - pose.time_s >= _SHORTEST_SPAN_S)
            return _interpolate(next(span, last), last, min(time_s, last.time_s + _EXTRAPOLATION_S))
        for earlier in reversed(self._recent):
            if earlier.time_s <= time_s:
                return _interpolate(earlier, later, time_s)
            later = earlier
        return later

    def _append(self, time_s: float, fixed: Transform) -> None:
        stretch = jumps = 0
        if self._recent:
            last = self._recent[-1]
            if time_s <= last.time_s:
                return
            gap = time_s - last.time_s > LONGEST_GAP_S
            jumped = not gap and self._has_jumped(last, time_s, fixed)
            if gap or jumped:
                self._offset = product(self.at(time_s).attitude, inverse(fixed.orientation))
            stretch, jumps, self._stepped_from = last.stretch + (gap or jumped), last.jumps + jumped, last
        self._recent.append(Pose(time_s, fixed, product(self._offset, fixed.orientation), stretch, jumps))

    def _has_jumped(self, last: Pose, time_s: float, fixed: Transform) -> bool:
        """Whether neither standing still nor going on as before comes near the new pose."""
        before, elapsed_s = self._stepped_from or last, time_s - last.time_s
        for share in (0.0, elapsed_s / max(last.time_s - before.time_s, 1e-6)):
            expected = before.fixed.towards(last.fixed, 1 + share) if share else last.fixed
            degrees = angle_deg(between(expected.orientation, fixed.orientation))
            metres = math.dist(expected.position, fixed.position)
            if degrees < _JUMP_DEG + _JUMP_DEG_S * elapsed_s and metres < _JUMP_M + _JUMP_M_S * elapsed_s:
                return False
        text = (
            f"the pose jumped by {math.dist(last.fixed.position, fixed.position):.2f} m and "
            f"{angle_deg(between(last.fixed.orientation, fixed.orientation)):.0f} degrees at {time_s:.2f} s. "
            "Tracks go on, and positions start afresh; a frame such as odom never jumps"
        )
        self.notices.append(Notice("pose_jump", text))
        return True


def _interpolate(earlier: Pose, later: Pose, time_s: float) -> Pose:
    if earlier.stretch != later.stretch or earlier.fixed == later.fixed:
        return earlier if time_s < later.time_s else later
    fixed = earlier.fixed.towards(later.fixed, (time_s - earlier.time_s) / (later.time_s - earlier.time_s))
    attitude = product(later.attitude, between(later.fixed.orientation, fixed.orientation))
    return Pose(time_s, fixed, attitude, later.stretch, later.jumps)
