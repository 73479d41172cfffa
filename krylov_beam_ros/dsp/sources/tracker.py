"""From peaks of evidence to sources with stable ids."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...kernels.sources.association import BEST, FREE, HEARD, OTHERWISE, VARIANCE
from ..array.directions import ZERO, DirectionMetric, Vector, angles_of, masked, plus
from ..motion.poses import Pose
from ..motion.rigid import Quaternion, angle_deg, between, inverse, matrix, rotated
from ..results import HeardSource, Source, SourcePosition
from ..settings import Settings
from .channels import Channels, displaced
from .clutter import NEWCOMERS, Clutter, Contest, is_blend
from .evidence import USUAL_BATCH_S, Evidence
from .filters import MotionFilters
from .peak import Peak
from .summary import LEAST_LASTING, SourceSummary, usual_strength
from .track import SAME_PLACE, SURE, Track

_CONFIRMED = 2.0
"""The score at which a track is reported: lower is sooner, and lets more echoes through."""
_LEAK, _CROWDING = 0.05, 0.5
"""Score lost in a batch by a tentative track, and by any on top of a surer one. Two that cross part in time."""
_HELD = 8.0
"""Batches of silence that a doubtful track outlives, for each unit of its score."""
_ENOUGH = 0.8
"""A newcomer needs the evidence of so many batches of the longest-heard source. Less is a rustle or an echo."""
_USUAL_RANGE_M, _RANGE_DOUBT = 2.5, 0.02
"""For a source of unknown range: that assumed, and the variance in square radians that a metre's drive adds."""
_TIMING_S = 0.02
"""How far the time of a peak may be from that of its pose."""
_TURNING_DEG_S = 10.0
_RIDES, _STEADY_RIDES = 0.01, 0.3
"""The chance that a source rides on the robot, before a turn has shown it; and what a steady sound adds."""


class Tracker:
    """Starts, follows and ends tracks. They are kept in the array's frame, and turned back when it turns."""

    def __init__(self) -> None:
        self._channels = Channels()
        self._nearness, self._batch_s = DirectionMetric(np.eye(3), 1.0), USUAL_BATCH_S
        self._settings = Settings()
        self.reset()

    def reset(self) -> None:
        """Forget all sources. Ids go on counting."""
        self._tracks: list[Track] = []
        """One for each row of the filters, those with an id first."""
        self._known: list[Track] = []
        self._filters, self._clutter, self._summary = MotionFilters(), Clutter(), SourceSummary()
        self._filters.use(self._nearness)
        self._channels.absent.clear()
        self._pose: Pose | None = None
        self._located = False
        self._turn_deg_s = 0.0

    def move(self, pose: Pose, measured: bool, elapsed_s: float) -> Quaternion | None:
        """Take the array's pose at the next batch. Returns how the room has turned, as the array sees it, if at all."""
        last, self._pose, self._located = self._pose or pose, pose, measured
        turn = between(pose.attitude, last.attitude)
        self._turn_deg_s = angle_deg(turn) / elapsed_s
        step = plus(pose.fixed.position, -1.0, last.fixed.position) if pose.stretch == last.stretch else ZERO
        if pose.jumps != last.jumps:
            for track in self._tracks:
                track.place.forget()
        if pose.attitude == last.attitude and step == ZERO:
            return None
        step, rotation = rotated(inverse(pose.fixed.orientation), step), matrix(turn)
        for row, track in enumerate(self._tracks):
            if self._turn_deg_s > _TURNING_DEG_S and not track.questioned:
                self._filters.question(row, _RIDES + _STEADY_RIDES * track.steady * (not track.carried))
                track.questioned = True
            parallax = plus(ZERO, 1 / (track.place.range_m or _USUAL_RANGE_M), step)
            doubt = 0.0 if track.place.range_m else _RANGE_DOUBT * math.hypot(*step)
            self._filters.carry(row, track.carried, rotation, parallax, doubt)
        for track in (*self._tracks, *self._channels.absent):
            if not track.carried:
                track.direction, track.moment = rotated(turn, track.direction), rotated(turn, track.moment)
        self._summary.turn(turn)
        return turn

    def update(self, evidence: Evidence, settings: Settings, time_s: float, elapsed_s: float, wins: Contest) -> None:
        """Take the evidence after one more batch, ``elapsed_s`` after the last."""
        if evidence.nearness is not self._nearness:
            self._filters.use(evidence.nearness)
        self._nearness, self._batch_s, self._settings = evidence.nearness, evidence.batch_s, settings
        peaks = evidence.fresh()
        rows, clarities = self._clutter.judge(peaks, evidence, math.radians(self._turn_deg_s) * _TIMING_S)
        own_peaks: dict[Track, int] = {}
        if self._tracks:
            # The slower the frames, the slower the sources must be, as ships are.
            self._filters.predict(elapsed_s * min(1.0, USUAL_BATCH_S / self._batch_s))
            summaries = self._filters.correct([track.odds for track in self._tracks], rows, len(self._known))
            for row, (track, summary) in enumerate(zip(self._tracks, summaries)):
                track.follow(summary)
                if summary[HEARD] > 0.5:
                    best = int(summary[BEST])
                    track.hear(peaks[best], clarities[best], time_s, elapsed_s)
                    own_peaks[track] = best
                    if self._pose:
                        self._place(row, self._pose, peaks[best], rows[best, VARIANCE], summary)
                else:
                    track.miss(elapsed_s)
            self._end_some(time_s)
        left = rows.tolist()
        self._clutter.count(sum(row[FREE] for row in left))
        for index, (peak, clarity, row) in enumerate(zip(peaks, clarities, left)):
            if row[FREE] > 0.5 and clarity > 1 and self._has_room_at(peak):
                self._tracks.append(Track(peak, time_s - elapsed_s))
                self._tracks[-1].hear(peak, clarity, time_s, elapsed_s)
                own_peaks[self._tracks[-1]] = index
                self._filters.add(peak.direction, row[VARIANCE])
        for track in self._tracks[len(self._known) :]:
            if track.score >= _CONFIRMED and track in own_peaks and self._is_real(track, evidence, wins):
                self._confirm(track, left[own_peaks[track]])
        self._channels.review(self._known, settings)

    def limit(self, settings: Settings) -> None:
        """End the weakest tracks that the settings have no room for; the others keep their beams where they can."""
        self._settings, room = settings, settings.max_sources if settings.scan_rate_hz else 0
        for track in sorted(self._known, key=lambda own: (own.beam < 0, -own.strength))[room:]:
            self._end(track)
        self._channels.review(self._known, settings)

    def sources(self, with_beams: bool, now: Pose | None = None, ahead_s: float = 0.0) -> tuple[Source, ...]:
        """The present sources, strongest first: ``ahead_s`` after the last batch, with the array at ``now``."""
        turn = between(now.attitude, self._pose.attitude) if now and self._pose else None
        ahead_s *= min(1.0, USUAL_BATCH_S / self._batch_s)
        sources = []
        for own in sorted(self._known, key=lambda track: -track.strength):
            direction = self._nearness.on_side_of(own.direction, plus(own.direction, ahead_s, own.rate))
            direction = rotated(turn, direction) if turn and not own.carried else direction
            if not masked(direction, self._settings.mask_sectors_deg):
                beam = own.beam if with_beams else -1
                sources.append(Source(own.id, *angles_of(direction), own.strength, own.activity, beam, own.steady))
        return tuple(sources)

    def identify(self, source_id: int, direction: Vector, time_s: float) -> int:
        """The id of the talker of an utterance, who is then expected back. ``source_id`` is -1 if it had no track."""
        talker = Track(Peak(direction, 0.0, 0.0), time_s)
        talker.id = max(source_id, 0)
        return self._channels.identify(talker, self._known, self._nearness)

    def positions(self, sources: tuple[Source, ...]) -> tuple[SourcePosition, ...]:
        """Of those of ``sources`` whose range is known."""
        found = {own.id: own.place.estimate for own in self._known if self._located and not own.carried}
        return tuple(SourcePosition(own.id, *estimate) for own in sources if (estimate := found.get(own.id)))

    def heard_sources(self, with_beams: bool) -> tuple[HeardSource, ...]:
        """Each distinct source since the last reset."""
        heard = self._summary.sources(self._known, self._nearness, self._batch_s)
        return heard if with_beams else tuple(replace(source, beam=-1) for source in heard)

    def _place(self, row: int, pose: Pose, peak: Peak, variance: float, summary: list[float]) -> None:
        """What a track's peak tells, given poses: whether the source rides on the robot, and else where it is."""
        track, turning = self._tracks[row], self._turn_deg_s > _TURNING_DEG_S
        if track.questioned and not (turning and 1e-4 < summary[OTHERWISE] < 0.9):
            opposite = summary[OTHERWISE] > 0.5
            direction, track.questioned = self._filters.answer(row, opposite), False
            if opposite:
                track.carried, track.direction, track.rate = not track.carried, direction, ZERO
                track.moment = plus(ZERO, track.mass, direction)
                track.place.forget()
        if self._located and not track.carried:
            bearing = rotated(pose.fixed.orientation, peak.direction)
            track.place.add(track.heard_s, pose.fixed.position, bearing, variance / summary[HEARD])

    def _has_room_at(self, peak: Peak) -> bool:
        return not any(self._nearness.same(track.direction, peak.direction) for track in self._tracks)

    def _is_real(self, track: Track, evidence: Evidence, wins: Contest) -> bool:
        """Whether it has said enough, the slower maps too rule out noise there, and it is no blend of two others."""
        nearness, settings, direction = self._nearness, self._settings, track.direction
        enough_s = max(_ENOUGH * self._batch_s, LEAST_LASTING * track.active_s)
        if track.mass < enough_s * usual_strength(track, self._known):
            return False
        sounding = [own.direction for own in self._known if own.activity >= 0.5]
        lasting = (peak.direction for peaks in evidence.candidates() for peak in peaks)
        near = (own for own in lasting if nearness.same(own, direction))
        own = next((own for own in near if all(nearness.distance(own, other) > SAME_PLACE for other in sounding)), None)
        return bool(own and not masked(own, settings.mask_sectors_deg) and not is_blend(own, sounding, nearness, wins))

    def _confirm(self, track: Track, peak: list[float]) -> None:
        """A real source is one that has been silent since this began and has moved here, or else a newcomer."""
        odds = [own.odds * (own.heard_s <= track.span_s[0] + 1e-9) for own in self._known]
        if claim := self._filters.claim(odds, peak, NEWCOMERS):
            self._known[claim[0]].take_over(track)
            self._known[claim[0]].follow(claim[1])
            self._end(track)
            return
        nearness, settings = self._nearness, self._settings
        if len(self._known) >= settings.max_sources:
            if (leaving := displaced(track, self._known, settings)) is None:
                return
            self._end(leaving)
        self._channels.admit(track, self._known, settings, nearness)
        self._keep([*self._known, track, *(own for own in self._tracks if not own.id)])

    def _end_some(self, time_s: float) -> None:
        hold_s = max(self._settings.source_hold_s, 5 * self._batch_s)
        for track in self._tracks[::-1]:
            surer = (own for own in self._known if own.mass > track.mass or not track.id)
            if any(self._nearness.same(track.direction, own.direction) for own in surer):
                track.score -= _CROWDING if track.id else math.inf  # What a hidden one had heard was the other's.
            if not track.id:
                track.score = min(track.score - _LEAK, SURE)
            doubted_s = math.inf if track.score >= SURE else _HELD * self._batch_s * track.score
            if track.score <= 0 or time_s - track.heard_s > min(hold_s, doubted_s if track.id else math.inf):
                self._end(track)

    def _end(self, track: Track) -> None:
        if track.id:
            self._summary.add(track, self._nearness)
            self._channels.dismiss(track, self._settings)
        self._keep([own for own in self._tracks if own is not track])

    def _keep(self, tracks: list[Track]) -> None:
        self._filters.keep([self._tracks.index(track) for track in tracks])
        self._tracks, self._known = tracks, [track for track in tracks if track.id]
