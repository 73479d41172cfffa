"""The multi-target tracker: IMM-JPDA on the histogram's peaks, track birth and death by score, and ego-motion."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...kernels.sources.jpda import BEST, DETECTED, FREE, OTHER_PROBABILITY, VARIANCE
from ..array.directions import ZERO, DirectionMetric, Vector, angles_of, masked, plus
from ..motion.poses import Pose
from ..motion.rigid import Quaternion, angle_deg, between, inverse, matrix, rotated
from ..results import HeardSource, Source, SourcePosition
from ..settings import Settings
from .channels import Channels, displaced
from .clutter import BIRTH_DENSITY, ClutterModel, Contest, is_phantom
from .histogram import USUAL_BATCH_S, DoaHistogram
from .imm import ImmFilters
from .peak import Peak
from .summary import LEAST_LASTING, SourceSummary, usual_strength
from .track import SAME_PLACE, SURE, Track

# Track birth and death.
_CONFIRMED = 2.0
"""The score at which a track is reported. Lower is sooner, and lets more reflections through."""
_LEAK, _CROWDING = 0.05, 0.5
"""Score lost in a batch by a tentative track, and by one on top of a surer one. More ends one of two that cross."""
_HELD = 8.0
"""Batches of silence that a track under ``SURE`` outlives for each unit of its score. More keeps false tracks."""
_ENOUGH = 0.8
"""A new track needs the votes of so many batches of the longest active source. Less is sooner, and confirms rustles."""

# The robot's motion.
_USUAL_RANGE_M, _RANGE_VARIANCE = 2.5, 0.02
"""For a source of unknown range: that assumed, and the variance in square radians that a metre's drive adds."""
_TIMING_S = 0.02
"""How far the time of a peak may be from that of its pose. Less lets the start of a turn throw a track off."""
_TURNING_DEG_S = 10.0
"""A faster turn tests whether each source moves with the robot. A slower one is too like a talker's walk."""
_CARRIED, _STEADY_CARRIED = 0.01, 0.3
"""The prior probability of that, and what stationarity adds. Higher finds a fan sooner, and misplaces talkers."""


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
        self._filters, self._clutter, self._summary = ImmFilters(), ClutterModel(), SourceSummary()
        self._filters.use(self._nearness)
        self._channels.absent.clear()
        self._pose: Pose | None = None
        self._located = False
        self._turn_deg_s = 0.0

    @property
    def is_empty(self) -> bool:
        """Whether there is no track, not even a tentative one."""
        return not self._tracks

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
            if self._turn_deg_s > _TURNING_DEG_S and not track.hypothesis_open:
                self._filters.open_hypothesis(row, _CARRIED + _STEADY_CARRIED * track.steady * (not track.carried))
                track.hypothesis_open = True
            parallax = plus(ZERO, 1 / (track.place.range_m or _USUAL_RANGE_M), step)
            variance = 0.0 if track.place.range_m else _RANGE_VARIANCE * math.hypot(*step)
            self._filters.carry(row, track.carried, rotation, parallax, variance)
        for track in (*self._tracks, *self._channels.absent):
            if not track.carried:
                track.direction, track.moment = rotated(turn, track.direction), rotated(turn, track.moment)
        self._summary.turn(turn)
        return turn

    def update(
        self, evidence: DoaHistogram, settings: Settings, time_s: float, elapsed_s: float, wins: Contest
    ) -> None:
        """Predict, associate, update, and end and start tracks, for a batch ``elapsed_s`` after the last."""
        if evidence.nearness is not self._nearness:
            self._filters.use(evidence.nearness)
        self._nearness, self._batch_s, self._settings = evidence.nearness, evidence.batch_s, settings
        peaks = evidence.fresh()
        rows, clarities = self._clutter.measurements(peaks, evidence, math.radians(self._turn_deg_s) * _TIMING_S)
        detections: dict[Track, int] = {}
        if self._tracks:
            # The slower the frames, the slower the sources must be.
            self._filters.predict(elapsed_s * min(1.0, USUAL_BATCH_S / self._batch_s))
            summaries = self._filters.correct([track.odds for track in self._tracks], rows, len(self._known))
            for row, (track, summary) in enumerate(zip(self._tracks, summaries)):
                track.follow(summary)
                if summary[DETECTED] > 0.5:
                    best = int(summary[BEST])
                    track.detect(peaks[best], clarities[best], time_s, elapsed_s)
                    detections[track] = best
                    if self._pose:
                        self._place(row, self._pose, peaks[best], rows[best, VARIANCE], summary)
                else:
                    track.miss(elapsed_s)
            self._end_lost(time_s)
        left = rows.tolist()
        self._clutter.count(sum(row[FREE] for row in left))
        for index, (peak, clarity, row) in enumerate(zip(peaks, clarities, left)):
            if row[FREE] > 0.5 and clarity > 1 and self._has_room_at(peak):
                self._tracks.append(Track(peak, time_s - elapsed_s))
                self._tracks[-1].detect(peak, clarity, time_s, elapsed_s)
                detections[self._tracks[-1]] = index
                self._filters.add(peak.direction, row[VARIANCE])
        for track in self._tracks[len(self._known) :]:
            if track.score >= _CONFIRMED and track in detections and self._may_confirm(track, evidence, wins):
                self._confirm(track, left[detections[track]])
        self._channels.review(self._known, settings)

    def limit(self, settings: Settings) -> None:
        """End the weakest tracks that the settings have no room for; the others keep their beams where they can."""
        self._settings, room = settings, settings.max_sources if settings.scan_rate_hz else 0
        for track in sorted(self._known, key=lambda other: (other.beam < 0, -other.strength))[room:]:
            self._end(track)
        self._channels.review(self._known, settings)

    def sources(self, with_beams: bool, now: Pose | None = None, ahead_s: float = 0.0) -> tuple[Source, ...]:
        """The present sources, strongest first: ``ahead_s`` after the last batch, with the array at ``now``."""
        turn = between(now.attitude, self._pose.attitude) if now and self._pose else None
        ahead_s *= min(1.0, USUAL_BATCH_S / self._batch_s)
        sources = []
        for track in sorted(self._known, key=lambda known: -known.strength):
            direction = self._nearness.on_side_of(track.direction, plus(track.direction, ahead_s, track.rate))
            direction = rotated(turn, direction) if turn and not track.carried else direction
            if not masked(direction, self._settings.mask_sectors_deg):
                beam = track.beam if with_beams else -1
                sources.append(
                    Source(track.id, *angles_of(direction), track.strength, track.activity, beam, track.steady)
                )
        return tuple(sources)

    def identify(self, source_id: int, direction: Vector, time_s: float) -> int:
        """The id of the talker of an utterance, who is then expected back. ``source_id`` is -1 if it had no track."""
        talker = Track(Peak(direction, 0.0, 0.0), time_s)
        talker.id = max(source_id, 0)
        return self._channels.identify(talker, self._known, self._nearness)

    def positions(self, sources: tuple[Source, ...]) -> tuple[SourcePosition, ...]:
        """Of those of ``sources`` whose range is known."""
        found = {track.id: track.place.estimate for track in self._known if self._located and not track.carried}
        return tuple(SourcePosition(each.id, *estimate) for each in sources if (estimate := found.get(each.id)))

    def heard_sources(self, with_beams: bool) -> tuple[HeardSource, ...]:
        """Each distinct source since the last reset."""
        heard = self._summary.sources(self._known, self._nearness, self._batch_s)
        return heard if with_beams else tuple(replace(source, beam=-1) for source in heard)

    def _place(self, row: int, pose: Pose, peak: Peak, variance: float, summary: list[float]) -> None:
        """Decide from a peak whether its source moves with the robot, and else triangulate its position."""
        track, turning = self._tracks[row], self._turn_deg_s > _TURNING_DEG_S
        if track.hypothesis_open and not (turning and 1e-4 < summary[OTHER_PROBABILITY] < 0.9):
            opposite = summary[OTHER_PROBABILITY] > 0.5
            direction, track.hypothesis_open = self._filters.close_hypothesis(row, opposite), False
            if opposite:
                track.carried, track.direction, track.rate = not track.carried, direction, ZERO
                track.moment = plus(ZERO, track.mass, direction)
                track.place.forget()
        if self._located and not track.carried:
            bearing = rotated(pose.fixed.orientation, peak.direction)
            track.place.add(track.detected_s, pose.fixed.position, bearing, variance / summary[DETECTED])

    def _has_room_at(self, peak: Peak) -> bool:
        return not any(self._explains(track, peak.direction) for track in self._tracks)

    def _explains(self, track: Track, direction: Vector) -> bool:
        """Whether a direction is a track's, or while that is active, its mirror image's."""
        same = self._nearness.confusable if track.activity >= 0.5 else self._nearness.same
        return same(track.direction, direction)

    def _may_confirm(self, track: Track, evidence: DoaHistogram, wins: Contest) -> bool:
        """Whether it has enough votes, a lasting peak apart from the active sources, and is no phantom of theirs."""
        nearness, settings, direction = self._nearness, self._settings, track.direction
        enough_s = max(_ENOUGH * self._batch_s, LEAST_LASTING * track.active_s)
        if track.mass < enough_s * usual_strength(track, self._known):
            return False
        active = [other.direction for other in self._known if other.activity >= 0.5]
        lasting = (peak.direction for peaks in evidence.candidates() for peak in peaks)
        for place in lasting:
            apart = all(nearness.distance(place, other) > SAME_PLACE for other in active)
            if apart and nearness.same(place, direction):
                return not masked(place, settings.mask_sectors_deg) and not is_phantom(place, active, nearness, wins)
        return False

    def _confirm(self, track: Track, peak: list[float]) -> None:
        """Merge it into a track that has been silent since it began and may have moved here, or else give it an id."""
        odds = [other.odds * (other.detected_s <= track.span_s[0] + 1e-9) for other in self._known]
        if match := self._filters.reassociate(odds, peak, BIRTH_DENSITY):
            self._known[match[0]].take_over(track)
            self._known[match[0]].follow(match[1])
            self._end(track)
            return
        nearness, settings = self._nearness, self._settings
        if len(self._known) >= settings.max_sources:
            if (leaving := displaced(track, self._known, settings)) is None:
                return
            self._end(leaving)
        self._channels.admit(track, self._known, settings, nearness)
        self._keep([*self._known, track, *(other for other in self._tracks if not other.id)])

    def _end_lost(self, time_s: float) -> None:
        hold_s = max(self._settings.source_hold_s, 5 * self._batch_s)
        for track in self._tracks[::-1]:
            surer = (other for other in self._known if other.mass > track.mass or not track.id)
            if any(self._explains(other, track.direction) for other in surer):
                track.score -= _CROWDING if track.id else math.inf  # A tentative one had the other's peaks.
            if not track.id:
                track.score = min(track.score - _LEAK, SURE)
            coasting_s = math.inf if track.score >= SURE else _HELD * self._batch_s * track.score
            if track.score <= 0 or time_s - track.detected_s > min(hold_s, coasting_s if track.id else math.inf):
                self._end(track)

    def _end(self, track: Track) -> None:
        if track.id:
            self._summary.add(track, self._nearness)
            self._channels.dismiss(track, self._settings)
        self._keep([other for other in self._tracks if other is not track])

    def _keep(self, tracks: list[Track]) -> None:
        self._filters.keep([self._tracks.index(track) for track in tracks])
        self._tracks, self._known = tracks, [track for track in tracks if track.id]
