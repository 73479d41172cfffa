"""Which source gets an id and a channel of the beams, and at whose cost."""

from __future__ import annotations

from ..array.directions import DirectionMetric
from ..settings import Settings
from .track import SURE, Track

_STEADY, _UNSTEADY = 0.6, 0.35
"""A source loses its speech beam over the first, and gets one under the second."""
_REMEMBERED_S, _MOST_REMEMBERED = 120.0, 16
_SAME_PLACE = 3.0
"""In widths of the evidence."""
_PAUSING = 0.25
_FAINT = 0.3
"""A newcomer under this share of a talker's usual strength may be an echo, and does not displace the talker."""


class Channels:
    """In ``speech`` mode channels are for talkers, and one who has fallen silent is expected back."""

    def __init__(self) -> None:
        self._next_id = 1
        self.absent: list[Track] = []
        """Talkers whose tracks have ended, the longest silent first."""

    def admit(self, new: Track, known: list[Track], settings: Settings, nearness: DirectionMetric) -> None:
        """Give an id and a channel to a track that there is room for."""
        self.absent = [old for old in self.absent if new.heard_s - old.heard_s < _REMEMBERED_S]
        noise = _is_noise(new, settings)
        here = [old for old in self.absent if not noise and _at_one_place(old, new, nearness)]
        if here and settings.beam_mode == "speech":
            old = min(here, key=lambda own: nearness.distance(own.direction, new.direction))
            self.absent.remove(old)
            new.id, new.score = old.id, max(new.score, SURE)
            new.has_spoken = old.has_spoken
            if old.beam in _free(known, settings):
                new.beam = old.beam
        else:
            new.id, self._next_id = self._next_id, self._next_id + 1
        if new.beam < 0 and not noise:
            new.beam = self._choose(known, settings)

    def identify(self, talker: Track, known: list[Track], nearness: DirectionMetric) -> int:
        """Note who has spoken, and return their id. Without one, it is that of the talker from that place, or new."""
        self.absent = [old for old in self.absent if talker.heard_s - old.heard_s < _REMEMBERED_S]
        same = [
            old
            for old in (*known, *self.absent)
            if (old.id == talker.id if talker.id else _at_one_place(old, talker, nearness))
        ]
        if same:
            own = min(same, key=lambda old: nearness.distance(old.direction, talker.direction))
            own.heard_s = own.heard_s if own in known else talker.heard_s
        else:
            own, self.absent = talker, [*self.absent[1 - _MOST_REMEMBERED :], talker]
            if not own.id:
                own.id, self._next_id = self._next_id, self._next_id + 1
        own.has_spoken = True
        return own.id

    def dismiss(self, track: Track, settings: Settings) -> None:
        """Note a track that has ended."""
        if settings.beam_mode == "speech" and (track.has_spoken or (track.beam >= 0 and track.score >= SURE)):
            self.absent = [*self.absent[1 - _MOST_REMEMBERED :], track]

    def review(self, known: list[Track], settings: Settings) -> None:
        """Follow a change of the settings, or of how steady the sources sound."""
        for track in known:
            if _is_noise(track, settings):
                track.beam = -1
            elif not 0 <= track.beam < settings.max_sources:
                track.beam = self._choose(known, settings)

    def _choose(self, known: list[Track], settings: Settings) -> int:
        """The lowest free channel that nobody is expected back on, or else that of the longest absent."""
        claimed_s = {old.beam: old.heard_s for old in self.absent if settings.beam_mode == "speech"}
        return min(_free(known, settings), key=lambda beam: (beam in claimed_s, claimed_s.get(beam), beam))


def displaced(new: Track, known: list[Track], settings: Settings) -> Track | None:
    """Which of a full set of tracks makes way for a new one, if any."""
    pausing = [old for old in known if old.activity < _PAUSING]
    if settings.beam_mode == "speech":
        noises = [old for old in known if old.beam < 0]
        if _is_noise(new, settings):
            pausing = [old for old in pausing if old.beam < 0]
        elif noises:
            return min(noises, key=lambda old: old.strength)
        else:
            pausing = [old for old in pausing if new.strength > _FAINT * old.mass / old.active_s]
    return min(pausing, key=lambda old: (old.score >= SURE, old.heard_s), default=None)


def _is_noise(track: Track, settings: Settings) -> bool:
    had_none = track.id and track.beam < 0
    return settings.beam_mode == "speech" and track.steady > (_UNSTEADY if had_none else _STEADY)


def _free(known: list[Track], settings: Settings) -> set[int]:
    return set(range(settings.max_sources)) - {track.beam for track in known}


def _at_one_place(old: Track, new: Track, nearness: DirectionMetric) -> bool:
    return nearness.distance(old.direction, new.direction) < _SAME_PLACE or nearness.same(old.direction, new.direction)
