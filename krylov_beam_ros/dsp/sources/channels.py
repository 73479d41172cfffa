"""Track management: which source gets an id and an output channel, and which gives way when all are taken."""

from __future__ import annotations

import numpy as np

from ..array.directions import DirectionMetric, unit
from ..settings import Settings
from .track import SAME_PLACE, SURE, Track

_NOISE_FROM, _NOISE_UNTIL = 0.6, 0.35
"""Hysteresis on ``Track.steady``. Higher gives fans a speech beam; lower takes it from a talker near a fan."""
_EXPECTED_S = 120.0
"""How long a silent talker's id is kept for their direction. Longer hands more ids to whoever comes there next."""
_PAUSING = 0.25
"""The activity under which a track may be replaced. Higher admits newcomers sooner, and cuts into pauses."""
_FAINT = 0.3
"""A newcomer under this share of a talker's mean strength may be a reflection, and does not replace the talker."""


class _AnySource:
    """The policy for MPDR beams: every source gets a channel, and an id ends with its track."""

    def is_noise(self, track: Track) -> bool:
        """Whether the track is to have no channel."""
        return False

    def expected_back(self, ended: list[Track]) -> list[Track]:
        """Those of the ended tracks whose ids and channels are kept for their return."""
        return []

    def displaced(self, new: Track, known: list[Track]) -> Track | None:
        """The pausing track that has been silent longest, and one with a low score before any other."""
        pausing = (old for old in known if old.activity < _PAUSING)
        return min(pausing, key=lambda old: (old.score >= SURE, old.detected_s), default=None)


class _TalkersOnly(_AnySource):
    """The policy for speech beams: stationary noise gets no channel, and a silent talker is expected back."""

    def is_noise(self, track: Track) -> bool:
        was_noise = track.id and track.beam < 0
        return track.steady > (_NOISE_UNTIL if was_noise else _NOISE_FROM)

    def expected_back(self, ended: list[Track]) -> list[Track]:
        return [old for old in ended if old.has_spoken or (old.beam >= 0 and old.score >= SURE)]

    def displaced(self, new: Track, known: list[Track]) -> Track | None:
        noises = [old for old in known if old.beam < 0]
        if self.is_noise(new):
            return super().displaced(new, noises)
        if noises:
            return min(noises, key=lambda old: old.strength)
        return super().displaced(new, [old for old in known if new.strength > _FAINT * old.mass / old.active_s])


def _policy(settings: Settings) -> _AnySource:
    return _TalkersOnly() if settings.mode.separates_talkers else _AnySource()


class Channels:
    """Hands out ids and channels. ``known`` is always the confirmed tracks."""

    def __init__(self) -> None:
        self._next_id, self._nearness = 1, DirectionMetric(np.eye(3), 1.0)
        self.absent: list[Track] = []
        """Talkers whose tracks have ended, the longest silent first."""

    def admit(self, new: Track, known: list[Track], settings: Settings, nearness: DirectionMetric) -> None:
        """Give an id and a channel to a track that there is room for: those of an absent talker there, or new ones."""
        self._nearness, noise = nearness, _policy(settings).is_noise(new)
        if noise or not self._returns(new, known, settings):
            new.id = self._new_id()
        if new.beam < 0 and not noise:
            new.beam = self._choose(known, settings)

    def identify(self, talker: Track, known: list[Track], nearness: DirectionMetric) -> int:
        """Note who has spoken, and return their id. Without one, it is that of the talker from that place, or new."""
        self._expire(talker.detected_s)
        same = [
            old
            for old in (*known, *self.absent)
            if (old.id == talker.id if talker.id else _at_one_place(old, talker, nearness))
        ]
        if same:
            found = min(same, key=lambda old: nearness.distance(old.direction, talker.direction))
            found.detected_s = found.detected_s if found in known else talker.detected_s
        else:
            found, talker.id = talker, talker.id or self._new_id()
            self.absent.append(talker)
        found.has_spoken = True
        return found.id

    def dismiss(self, track: Track, settings: Settings) -> None:
        """Note a track that has ended."""
        self.absent += _policy(settings).expected_back([track])

    def review(self, known: list[Track], settings: Settings) -> None:
        """Follow a change of the settings, or of how stationary the sources are."""
        policy = _policy(settings)
        for track in known:
            if policy.is_noise(track):
                track.beam = -1
                continue
            if track.beam < 0 and not track.has_spoken:  # A talker's first vowel may pass for a stationary noise.
                self._returns(track, known, settings)
            if not 0 <= track.beam < settings.max_sources:
                track.beam = self._choose(known, settings)

    def _returns(self, new: Track, known: list[Track], settings: Settings) -> bool:
        """Whether an absent talker is expected at a track's place. It then gets their id, and their channel if free."""
        self._expire(new.detected_s)
        nearness = self._nearness
        here = [old for old in _policy(settings).expected_back(self.absent) if _at_one_place(old, new, nearness)]
        if here:
            old = min(here, key=lambda old: nearness.distance(old.direction, new.direction))
            self.absent.remove(old)
            new.id, new.score, new.has_spoken = old.id, max(new.score, SURE), old.has_spoken
            if old.beam in _free(known, settings):
                new.beam = old.beam
        return bool(here)

    def _new_id(self) -> int:
        self._next_id += 1
        return self._next_id - 1

    def _expire(self, time_s: float) -> None:
        self.absent = [old for old in self.absent if time_s - old.detected_s < _EXPECTED_S]

    def _choose(self, known: list[Track], settings: Settings) -> int:
        """The lowest free channel that no talker is expected back on, or else that of the longest absent."""
        held_s = {old.beam: old.detected_s for old in _policy(settings).expected_back(self.absent)}
        return min(_free(known, settings), key=lambda beam: (beam in held_s, held_s.get(beam), beam), default=-1)


def displaced(new: Track, known: list[Track], settings: Settings) -> Track | None:
    """Which of a full set of tracks makes way for a new one, if any."""
    return _policy(settings).displaced(new, known)


def _free(known: list[Track], settings: Settings) -> set[int]:
    return set(range(settings.max_sources)) - {track.beam for track in known}


def _at_one_place(old: Track, new: Track, nearness: DirectionMetric) -> bool:
    """Near the old track's last or its mean direction: a reflection can drag a track away after a word."""
    places = (old.direction, unit(old.moment)) if old.mass else (old.direction,)
    return any(
        nearness.distance(place, new.direction) < SAME_PLACE or nearness.same(place, new.direction) for place in places
    )
