"""Sound events: where one begins and ends, and when the VAD decides on it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ..settings import Settings
from ..vad.interface import VadDecision

LEAD_S, TAIL_S = 0.35, 0.3
"""An event keeps this much before and after its active frames, since a word's edges are too faint to be active."""
INTERIM_S = 1.0
"""The period of the VAD while an event is under way."""
_EARLY_INTERIM_S = 0.12
"""Its period in the event's first half second, until it finds speech. Shorter turns ``voice`` to a talker sooner."""
_MIN_SHARE = 0.15
"""The least share of a beam's power in a lone talker's mask. Higher misses the faint consonant that ends a pause."""
_MIN_RISE = 3.0
"""The beam's power must be this many times its noise floor. A steady noise never rises so far."""
_DECAY_DB_S, _UNDER_PEAK_DB = 60.0, 8.0
"""A frame is direct sound if it lies within ``_UNDER_PEAK_DB`` of a peak level that decays by ``_DECAY_DB_S``.
A slower decay or a smaller margin gives utterances sooner, and cuts sentences at their faint syllables."""
_SMOOTHING, _LEVEL_DECAY_DB_S = 0.3, 6.0
"""The step that smooths the mask's share, and the decay of the peak to which the talker's level is referred."""
_ACTIVITY_WEIGHTS = (3.57, 3.49, 0.40, 2.90)
"""Beside other sources a logistic regression decides: on the mask's share, its smoothed logarithm and the level under
its peak. It was fitted to the dry voice in tuning scenes with a television, a kitchen, a reader and a fan. A greater
bias cuts sentences less, and lets crosstalk keep an event open."""
_LEARNED_SHARE, _MAX_SHARE_GAIN = 0.5, 3.0
"""A newcomer's mask is weak until their class has adapted. So until its smoothed share has once reached the first, the
regression gets the shares scaled up to that, by the second at most."""
_SMEAR_S = 0.032
"""Frames reach into a pause from both sides, and shorten it by about this."""
_FLOOR_BLOCK_S, _FLOOR_BLOCKS = 0.5, 4


class DirectSound:
    """Tells the frames of a sound from those of its reverberation: they lie within a margin of a decaying peak."""

    def __init__(self, step_s: float) -> None:
        self._decay, self._peak = 10 ** (-_DECAY_DB_S * step_s / 10), 0.0
        self._margin = 10 ** (-_UNDER_PEAK_DB / 10)

    def process(self, level: float) -> bool:
        """Whether the next frame's power is more than reverberation explains."""
        peak = self._decay * self._peak
        self._peak = level if level > peak else peak
        return level > self._margin * peak


class BeamActivity:
    """Whether a beam's talker sounds in a frame. Crosstalk also passes their mask, but in single, faint frames.

    The noise floor is the least level of the last 2 s. In a stream's first half second it is not known, and any level
    counts.
    """

    def __init__(self, hop_s: float, stream_start_s: float) -> None:
        self._direct, self._start_s = DirectSound(hop_s), stream_start_s
        self._decay, self._peak, self._share = 10 ** (-_LEVEL_DECAY_DB_S * hop_s / 10), 0.0, 0.0
        self._best_share = _LEARNED_SHARE / _MAX_SHARE_GAIN
        self._minima = deque([math.inf], _FLOOR_BLOCKS)
        self._floor, self._power, self._block_end_s = math.inf, 0.0, -math.inf

    def process(self, time_s: float, share: float, level: float, beside_others: bool) -> bool:
        """Take the part of the beam's power that the talker's mask holds, as a share and as a power."""
        if not (share and level):  # Digital silence.
            return False
        power, age_s = level / share, time_s - self._start_s
        self._power, self._share = 0.5 * (self._power + power), self._share + _SMOOTHING * (share - self._share)
        peak = self._decay * self._peak
        self._peak = level if level > peak else peak
        if self._share > self._best_share:
            self._best_share = min(self._share, _LEARNED_SHARE)
        if time_s >= self._block_end_s:
            self._block_end_s = time_s + _FLOOR_BLOCK_S
            self._minima.append(math.inf)
            self._floor = min(self._minima)
        if self._power < self._minima[-1] and age_s > _EARLY_INTERIM_S:  # Earlier frames are partly empty.
            self._minima[-1], self._floor = self._power, min(self._floor, self._power)
        if not (self._direct.process(level) and (power > _MIN_RISE * self._floor or age_s < _FLOOR_BLOCK_S)):
            return False
        if not beside_others:
            return share > _MIN_SHARE
        (a, b, c, bias), gain = _ACTIVITY_WEIGHTS, _LEARNED_SHARE / self._best_share
        return a * gain * share + b * math.log10(gain * self._share) + c * math.log10(level / self._peak) + bias > 0


@dataclass(frozen=True)
class SoundEvent:
    """A sound event that has ended."""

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
        is_long = end_s - start_s > 3 * INTERIM_S  # A shorter one's interim decision may rest on its start alone.
        return SoundEvent(start_s, end_s, active_s, speech if speech and is_long else self._run_vad(start_s, end_s))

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
