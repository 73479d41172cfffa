"""From peaks of evidence to sources with stable ids."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from .evidence import USUAL_BATCH_S, Evidence, Peak, in_sectors
from .geometry import angles_deg
from .results import HeardSource, Source
from .settings import Settings
from .track import Track

Contest = Callable[[np.ndarray], bool]
"""Whether the first of some (n, 3) directions has power that the others do not explain."""

# Distances are in widths of the evidence's smoothing.
_GATE, _WIDEST_GATE = 2.3, 4.5
_APART = 3.0
_SAME = 2.0
_ECHO, _LASTING_ECHO = 0.3, 0.15
"""A peak under this share of the highest is taken for an echo, and starts no source."""
_FAINT_ECHO = 0.1
"""Under this share it does not even move one."""
_TAIL, _LOUDEST_KEPT = 0.06, 0.98
"""Nor does a source start this far under the loudest of the last few seconds: that is its reverberation."""
_UPRIGHT_ECHO, _UPRIGHT_DEG = 0.8, 12.0
"""Floor and ceiling throw strong echoes, but from the source's own azimuth."""
_DETOUR = 1.2
_CROWDED_BATCHES = 20
_PROBATION_BATCHES = 8
"""A track that has sounded for less than this is soon forgotten."""
_MOST_REMEMBERED = 256


class Tracker:
    """Starts, follows and ends tracks, and remembers the ended ones for the summary."""

    def __init__(self) -> None:
        self._tracks: list[Track] = []
        self._ended: list[Track] = []
        self._next_id = 1
        self._loudest = 0.0
        self._axes, self._width, self._batch_s = np.eye(3), 1.0, USUAL_BATCH_S

    def reset(self) -> None:
        """Forget all sources. Ids go on counting."""
        self._tracks, self._ended, self._loudest = [], [], 0.0

    def update(self, evidence: Evidence, settings: Settings, time_s: float, elapsed_s: float, wins: Contest) -> None:
        """Take the evidence after one more batch, ``elapsed_s`` after the last."""
        self._axes, self._batch_s = evidence.axes / evidence.width, evidence.batch_s
        self._width, sounding = evidence.width, evidence.sounding()
        self._loudest = max(_LOUDEST_KEPT * self._loudest, float(evidence.slow.max()))
        for track in self._tracks:
            track.predict()
        self._follow([peak for peak in sounding if peak.height > _FAINT_ECHO * sounding[0].height], time_s, elapsed_s)
        self._end_some(settings, time_s)
        for candidates, echo in zip(evidence.candidates(), (_ECHO, _LASTING_ECHO)):
            for peak in candidates:
                least = max(echo * candidates[0].height, _TAIL * self._loudest)
                new = peak.height > least and self._is_new(peak, candidates, sounding, settings)
                if new and not self._is_blend(peak, wins):
                    self._start(peak, settings, time_s)

    def limit(self, settings: Settings) -> None:
        """End the weakest tracks that the settings have no room for; the others keep their beams where they can."""
        room = settings.max_sources if settings.scan_rate_hz else 0
        for track in sorted(self._tracks, key=lambda track: -track.strength)[room:]:
            self._end(track)
        for track in self._tracks:
            if track.beam >= settings.max_sources:
                track.beam = self._free_beam(settings)

    def sources(self, with_beams: bool) -> tuple[Source, ...]:
        """The present sources, strongest first."""
        return tuple(
            Source(
                track.id, *_angles(track.direction), track.strength, track.activity, track.beam if with_beams else -1
            )
            for track in sorted(self._tracks, key=lambda track: -track.strength)
        )

    def heard_sources(self) -> tuple[HeardSource, ...]:
        """One entry for each place that sounded clearly or for long, the most evidence first."""
        groups: list[list[Track]] = []
        for track in sorted(
            (track for track in self._tracks + self._ended if track.mass), key=lambda track: -track.mass
        ):
            home = next((group for group in groups if self._distance(_mean(group), _mean([track])) < _SAME), None)
            if home is None:
                groups.append([track])
            else:
                home.append(track)
        heard: list[HeardSource] = []
        for group in sorted(groups, key=lambda group: -sum(track.mass for track in group)):
            active_s = sum(track.active_s for track in group)
            strength = sum(track.mass for track in group) / active_s
            lasting = active_s > _PROBATION_BATCHES * self._batch_s
            if not heard or strength > (_TAIL if lasting else _ECHO) * heard[0].strength:
                heard.append(HeardSource(group[0].id, *_angles(_mean(group)), strength, active_s))
        return tuple(heard)

    def _distance(self, first: np.ndarray, second: np.ndarray) -> float:
        return math.hypot(*(self._axes @ (first - second)).tolist())

    def _follow(self, peaks: list[Peak], time_s: float, elapsed_s: float) -> None:
        """Highest peak first, each to the nearest track that is still free and has it in its gate."""
        free = list(self._tracks)
        for peak in peaks:
            near = [(self._distance(track.direction, peak.direction), track.id, track) for track in free]
            near = [entry for entry in near if entry[0] < _gate(entry[2])]
            if near:
                track = min(near)[2]
                track.hear(peak, self._width, time_s, elapsed_s)
                free.remove(track)
        for track in free:
            track.miss(elapsed_s)

    def _end_some(self, settings: Settings, time_s: float) -> None:
        probation_s = _PROBATION_BATCHES * self._batch_s
        for track in self._tracks[::-1]:
            older = (other for other in self._tracks if other.id < track.id)
            crowded = any(self._distance(track.direction, other.direction) < _SAME for other in older)
            track.crowded = track.crowded + 1 if crowded else 0
            hold_s = max(settings.source_hold_s, 5 * self._batch_s)
            if track.active_s < probation_s:
                hold_s = min(hold_s, 4 * probation_s)
            if (
                track.crowded > _CROWDED_BATCHES
                or time_s - track.heard_s > hold_s
                or _masked(track.direction, settings)
            ):
                self._end(track)

    def _is_new(self, peak: Peak, candidates: list[Peak], sounding: list[Peak], settings: Settings) -> bool:
        if any(self._distance(track.direction, peak.direction) < max(_APART, _gate(track)) for track in self._tracks):
            return False
        if all(self._distance(other.direction, peak.direction) > _GATE for other in sounding):
            return False
        for other in candidates:
            turn, rise = np.subtract(_angles(other.direction), _angles(peak.direction))
            if peak.height < _UPRIGHT_ECHO * other.height and abs((turn + 180) % 360 - 180) < min(
                _UPRIGHT_DEG, abs(rise)
            ):
                return False
        return not _masked(peak.direction, settings)

    def _is_blend(self, peak: Peak, wins: Contest) -> bool:
        """Whether it lies between two sounding sources, where bins that hear both vote, and has no power of its own."""
        for first, second in itertools.combinations([t.direction for t in self._tracks if t.activity >= 0.5], 2):
            detour = self._distance(first, peak.direction) + self._distance(peak.direction, second)
            if detour < _DETOUR * self._distance(first, second) and not wins(np.array([peak.direction, first, second])):
                return True
        return False

    def _start(self, peak: Peak, settings: Settings, time_s: float) -> None:
        if len(self._tracks) >= settings.max_sources:
            stalest = min(self._tracks, key=lambda track: track.heard_s)
            if stalest.activity >= 0.25:
                return
            self._end(stalest)
        self._tracks.append(Track(self._next_id, self._free_beam(settings), peak, time_s))
        self._next_id += 1

    def _free_beam(self, settings: Settings) -> int:
        return min(set(range(settings.max_sources)) - {track.beam for track in self._tracks})

    def _end(self, track: Track) -> None:
        self._tracks.remove(track)
        if not track.mass:
            return
        home = next((old for old in self._ended if self._distance(_mean([old]), _mean([track])) < _SAME), None)
        if home is None:
            self._ended.append(track)
        else:
            home.mass += track.mass
            home.moment += track.moment
            home.active_s += track.active_s
        if len(self._ended) > _MOST_REMEMBERED:
            self._ended.remove(min(self._ended, key=lambda old: old.mass))


def _gate(track: Track) -> float:
    return min(_GATE + track.uncertainty, _WIDEST_GATE)


def _mean(group: list[Track]) -> np.ndarray:
    moment = np.sum([track.moment for track in group], axis=0)
    return moment / (np.linalg.norm(moment) + 1e-30)


def _angles(direction: np.ndarray) -> tuple[float, float]:
    x, y, z = direction.tolist()
    return round(math.degrees(math.atan2(y, x)), 6) % 360.0, math.degrees(math.atan2(z, math.hypot(x, y)))


def _masked(direction: np.ndarray, settings: Settings) -> bool:
    return bool(settings.mask_sectors_deg and in_sectors(angles_deg(direction)[0], settings.mask_sectors_deg))
