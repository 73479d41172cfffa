"""Sound events: where one begins and ends, and when the VAD decides on it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ..settings import Settings
from ..vad.interface import VadDecision

LEAD_S, TAIL_S = 0.35, 0.3
"""Kept before and after the active frames: a word's edges are too faint to be active."""
INTERIM_S, _EARLY_INTERIM_S = 1.0, 0.12
"""The VAD looks at an event under way this often; and in its first half second, until it finds speech, this often."""
_SHARE = 0.15
"""Of a beam's power that must be its talker's. Lower lets other talkers keep an event open."""
_RISE = 3.0
"""Of the beam's power over its noise floor. A steady noise never rises so far."""
_DECAY_DB_S, _UNDER_PEAK_DB = 60.0, 8.0
"""A frame is direct sound if it lies within ``_UNDER_PEAK_DB`` of a peak level that decays by ``_DECAY_DB_S``.
A slower decay or a smaller margin gives utterances sooner, and cuts sentences at their faint syllables."""
_LEVEL_RANGE, _SHARE_RANGE, _SHARE_STEP = (6.0, 22.0), (1.0, 7.0), 0.3
"""Crosstalk passes a mask in single, faint frames, which would keep an event open. So beside another talker, the level
and the share, smoothed by this step, must lie near their recent peaks: each a decay in dB/s, and a range in dB. A fixed
limit would lose a new talker, whose mask is still weak."""
_SMEAR_S = 0.032
"""Frames reach into a pause from both sides, and shorten it by about this."""
_FLOOR_BLOCK_S, _FLOOR_BLOCKS = 0.5, 4


class DirectSound:
    """Tells the frames of a sound from those of its reverberation: they lie within a margin of a decaying peak."""

    def __init__(self, step_s: float, decay_db_s: float = _DECAY_DB_S, margin_db: float = _UNDER_PEAK_DB) -> None:
        self._kept, self._peak = 10 ** (-decay_db_s * step_s / 10), 0.0
        self._margin = 10 ** (-margin_db / 10)

    def process(self, level: float) -> bool:
        """Whether the next frame's power is more than reverberation explains."""
        peak = self._kept * self._peak
        self._peak = level if level > peak else peak
        return level > self._margin * peak


class BeamActivity:
    """Whether a beam's own talker sounds in a frame. The noise floor is the least level of the last 2 s.

    In a stream's first half second the floor is not known, and any level counts.
    """

    def __init__(self, hop_s: float, stream_start_s: float) -> None:
        self._direct, self._start_s = DirectSound(hop_s), stream_start_s
        self._level_range, self._share_range = DirectSound(hop_s, *_LEVEL_RANGE), DirectSound(hop_s, *_SHARE_RANGE)
        self._share = 0.0
        self._minima = deque([math.inf], _FLOOR_BLOCKS)
        self._floor, self._level, self._block_end_s = math.inf, 0.0, -math.inf

    def process(self, time_s: float, share: float, level: float, beside_others: bool) -> bool:
        """Take the part of the beam's power that the talker's mask holds, as a share and as a power."""
        if not share:  # Digital silence.
            return False
        power = level / share
        self._level, self._share = 0.5 * (self._level + power), self._share + _SHARE_STEP * (share - self._share)
        if time_s >= self._block_end_s:
            self._block_end_s = time_s + _FLOOR_BLOCK_S
            self._minima.append(math.inf)
            self._floor = min(self._minima)
        age_s = time_s - self._start_s
        if self._level < self._minima[-1] and age_s > _EARLY_INTERIM_S:  # Earlier frames are partly empty.
            self._minima[-1], self._floor = self._level, min(self._floor, self._level)
        near_peaks = self._level_range.process(level) & self._share_range.process(self._share)
        return (
            self._direct.process(level)
            and share > _SHARE
            and (power > _RISE * self._floor or age_s < _FLOOR_BLOCK_S)
            and (near_peaks or not beside_others)
        )


@dataclass(frozen=True)
class SoundEvent:
    """One that has ended."""

    start_s: float
    end_s: float
    active_s: float
    """The length of its active frames together."""
    decision: VadDecision


class Segmenter:
    """Joins one direction's active frames into events. ``run_vad`` is the VAD on its beam between two times."""

    def __init__(
        self, run_vad: Callable[[float, float], VadDecision], first_interim_s: float = _EARLY_INTERIM_S
    ) -> None:
        self._run_vad, self._first_interim_s = run_vad, first_interim_s
        self.earliest_s = 0.0
        """No event reaches back before this."""
        self.first_s: float | None = None
        """The first active frame of the event that is under way."""
        self.last_s = -math.inf
        """The last active frame."""
        self._interim_s = self._active_s = 0.0
        self._speech: VadDecision | None = None

    @property
    def speaking(self) -> bool:
        """Whether an event is under way in which the VAD has found speech so far."""
        return self._speech is not None

    def extend(self, first_s: float, last_s: float, active_s: float) -> None:
        """Take active frames between two times, which together last ``active_s``."""
        if last_s < self.earliest_s:
            return
        if self.first_s is None:
            self.first_s, self._interim_s = first_s, first_s + self._first_interim_s
        elif first_s < self.first_s:
            self.first_s = first_s
        if last_s > self.last_s:
            self.last_s = last_s
        self._active_s += active_s

    def take_over(self, other: Segmenter) -> None:
        """The event that another has under way is part of this one's."""
        if other.first_s is not None:
            self.extend(other.first_s, other.last_s, other._active_s)
            other.discard()

    def is_due(self, time_s: float, settings: Settings) -> bool:
        """Whether ``advance`` may have anything to do. In most frames it has not."""
        return self.first_s is not None and (
            time_s >= self._interim_s
            or time_s - self.last_s + _SMEAR_S >= settings.utterance_pause_s
            or time_s - self.first_s + INTERIM_S / 2 >= settings.max_utterance_s / 2
        )

    def advance(self, time_s: float, formed_s: float, settings: Settings, live: bool = True) -> SoundEvent | None:
        """Move on to a frame's time; the beam reaches ``formed_s``. Returns the event if it ends here."""
        if self.first_s is None:
            return None
        # In the second half of the limit, ever shorter pauses will do.
        limit_s = settings.max_utterance_s
        room = (self._start_s() + limit_s - time_s - 0.04) / (0.5 * limit_s)
        if time_s - self.last_s + _SMEAR_S >= settings.utterance_pause_s * min(room, 1.0) and (
            time_s > self.last_s or room <= 0
        ):
            return self.close(formed_s)
        if live and time_s >= self._interim_s and self.last_s > self._interim_s - _EARLY_INTERIM_S:
            return self._interim_vad(time_s - self.first_s, time_s, formed_s)
        return None

    def close(self, end_s: float) -> SoundEvent | None:
        """End the event that is under way, at ``end_s`` at the latest."""
        start_s, end_s = self._start_s(), min(end_s, self.last_s + TAIL_S)
        under_way, active_s, speech = self.first_s is not None, self._active_s, self._speech
        self.discard()
        if not under_way or end_s <= start_s:
            return None
        self.earliest_s = end_s
        reviewed = end_s - start_s > 3 * INTERIM_S  # A shorter one may rest on an early review alone.
        return SoundEvent(start_s, end_s, active_s, speech if speech and reviewed else self._run_vad(start_s, end_s))

    def discard(self) -> None:
        """Forget the event that is under way."""
        self.first_s, self._speech, self._active_s = None, None, 0.0

    def _start_s(self) -> float:
        return max(self.earliest_s, (self.first_s or 0.0) - LEAD_S)

    def _interim_vad(self, age_s: float, time_s: float, formed_s: float) -> SoundEvent | None:
        """A whole period without speech ends the event, even if the sound goes on."""
        decision = self._run_vad(max(self._start_s(), formed_s - INTERIM_S - LEAD_S), formed_s)
        early = age_s < INTERIM_S / 2 and not decision.is_speech
        self._interim_s = time_s + (_EARLY_INTERIM_S if early else INTERIM_S)
        if decision.is_speech:
            self._speech = decision
        elif age_s > INTERIM_S:
            # A word may be just beginning, so the last part stays for the next event.
            event = self.close(formed_s - LEAD_S)
            self.extend(formed_s, self.last_s, 0.0)
            return event
        return None
