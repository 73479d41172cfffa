"""Where one talker's utterances begin and end, from each frame's cues."""

from __future__ import annotations

import math
from collections import deque

LEAD_S = 0.35
TAIL_S = 0.25
"""Kept before and after the frames that sounded: a word's edges are too faint to be claimed."""
PAUSE_S = 0.45
"""Ends an utterance. Longer keeps more sentences whole, and delays each."""
_CLAIM, _CLEAR_CLAIM = 0.35, 0.65
"""Of the beam's power that is the talker's, for a frame to sound, and to count in full. Lower lets leakage in."""
_RISE = 4.0
"""Over the least recent level. A steady noise never rises so far."""
_RANGE = 1e-3
"""Under the utterance's peak level, where only its reverberation is left."""
_VOICING, _CLEAR_VOICING = 0.38, 0.58
"""What noise reaches by chance, and what counts in full."""
_VOICED_S = 0.04
"""Of pitched sound that is not dying away, before sound counts as speech. A slammed door only dies away."""
_FALL, _ONSET = 0.7, 0.2
"""From frame to frame: a level that falls or leaps by more is no held vowel."""
_UNVOICED_LEAD_S = 1.5
"""Sound that was not taken for speech still begins an utterance that follows within this."""
_UNFORMED_S = 0.05
"""The beam's samples end up to this long before a frame's centre."""
_FLOOR_BLOCK_S = 0.5
_FLOOR_BLOCKS = 4


def _part(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


class SpeechGate:
    """Opens on the talker's sound, confirms it as speech by its pitch, and closes in a pause."""

    def __init__(self, hop_s: float) -> None:
        self._hop_s = hop_s
        self._least = deque([math.inf], _FLOOR_BLOCKS)
        self._onsets: deque[float] = deque()
        self._floor = self._first_floor = math.inf
        self._block_end_s = self._free_s = -math.inf
        self._level = self._last = self._peak = self._voiced_s = 0.0
        self._start_s: float | None = None
        self.sounded_s = -math.inf
        """When the talker last sounded."""

    @property
    def speaking(self) -> bool:
        """Whether an utterance is under way."""
        return self._start_s is not None and self._voiced_s >= _VOICED_S

    def hear(self, time_s: float, cues: list[float], limit_s: float) -> tuple[float, float] | None:
        """Take a frame's (claim, level, voicing). Returns the start and end of an utterance that it finishes."""
        claim, level, voicing = cues
        before, self._level = self._level, 0.5 * (self._level + level)
        last, self._last = self._last, level
        if time_s >= self._block_end_s:
            self._block_end_s = time_s + _FLOOR_BLOCK_S
            self._least.append(math.inf)
            self._floor = min(self._least)
        if self._level < self._least[-1]:
            self._least[-1], self._floor = self._level, min(self._floor, self._level)
        if claim > _CLAIM and level > _RISE * self._floor and level > _RANGE * self._peak:
            speech = _part(claim, _CLAIM, _CLEAR_CLAIM) * _part(voicing, _VOICING, _CLEAR_VOICING)
            self._sound(time_s, level, speech if _FALL * before < level and last > _ONSET * level else 0.0)
        if self._start_s is None:
            return None
        # In the second half of the limit, ever shorter pauses will do.
        room = (self._start_s + limit_s - time_s - self._hop_s) / (0.5 * limit_s)
        if time_s - self.sounded_s >= PAUSE_S * min(room, 1.0):
            # A noise that began and stayed ends by lifting the floor. The prediction takes its tones away meanwhile.
            lifted = self._floor > _RISE**2 * self._first_floor
            steady = room >= 1 and self._floor * _RISE ** (1 + lifted) > self._peak
            return self.close(time_s - _UNFORMED_S, keep=not steady)
        return None

    def close(self, time_s: float, keep: bool = True) -> tuple[float, float] | None:
        """End what is under way, at ``time_s`` at the latest."""
        start_s, spoken = self._start_s, self.speaking and keep
        self._start_s, self._peak, self._voiced_s = None, 0.0, 0.0
        if start_s is None or not spoken:
            return None
        self._onsets.clear()
        self._free_s = min(time_s, self.sounded_s + TAIL_S)
        return start_s, self._free_s

    def _sound(self, time_s: float, level: float, voiced: float) -> None:
        if not self.speaking:
            self._onsets.append(time_s)
            while self._onsets[0] < time_s - _UNVOICED_LEAD_S:
                self._onsets.popleft()
            self._start_s, self._first_floor = max(self._free_s, self._onsets[0] - LEAD_S), self._floor
        self.sounded_s, self._peak = time_s, max(0.99 * self._peak, level)
        self._voiced_s += self._hop_s * voiced
