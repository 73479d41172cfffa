"""Broadband sounds that are easy on the ear, for the birth-death scene."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from .scene import Signal, generator

_RING_BEATS = 3
_ATTACK_S = 0.012
_RESONANCE_HZ = 2600.0
"""A bright body, as a small board can tell directions apart only well above the pitch."""
_PHRASE = (0, 2, 3, 5, 4, 3, 4, 2, 1, 2, 4, 3, 2, 1, 0, 1)


@dataclass(frozen=True)
class Instrument:
    """A note on every beat: harmonics of a pitch, and a breath of noise that fills the band between them."""

    beat_s: float
    decay_s: float
    pitches_hz: tuple[float, ...]
    breath: float
    """The share of the power that is noise."""

    def play(self, sample_rate: float, *key: int) -> Signal:
        """An endless tune of about unit power."""
        beat = max(1, round(self.beat_s * sample_rate))
        time_s = (np.arange(_RING_BEATS * beat) + 0.5) / sample_rate
        envelope = -np.expm1(-time_s / _ATTACK_S) * np.exp(-time_s / self.decay_s)
        envelope *= np.cos(0.5 * np.pi * np.arange(len(time_s)) / len(time_s))
        envelope /= math.sqrt(np.sum(envelope**2) / beat)

        @cache
        def tone(pitch_hz: float) -> np.ndarray:
            # One period as a table: a note then costs the same however many harmonics it has.
            orders = np.arange(1, int(min(0.45 * sample_rate, 8000.0) / pitch_hz) + 1)
            phase = np.linspace(0, 1, 2049)
            weights = 0.4 / orders + 1 / (1 + ((orders * pitch_hz - _RESONANCE_HZ) / 1200.0) ** 2)
            # Schroeder's phases keep the peaks of so many harmonics low.
            harmonics = np.sin(2 * np.pi * np.outer(orders, phase) + np.pi * orders[:, None] ** 2 / max(1, len(orders)))
            table = math.sqrt(2 / (np.sum(weights**2) or 1)) * weights @ harmonics
            return np.interp(pitch_hz * time_s % 1.0, phase, table)

        @lru_cache(maxsize=4 * _RING_BEATS)
        def note(index: int) -> np.ndarray:
            random = generator(*key, index)
            noise = random.standard_normal(len(time_s) + 1)
            sound = math.sqrt(self.breath) * (0.88 * noise[1:] + 0.475 * noise[:-1])
            if self.pitches_hz:
                step = _PHRASE[index % len(_PHRASE)] + int(generator(*key, index // 8, 0).integers(3))
                sound += math.sqrt(1 - self.breath) * tone(self.pitches_hz[step % len(self.pitches_hz)])
            return sound * envelope * (1.15 if index % 2 == 0 else 0.82)

        def read(start: int, count: int) -> np.ndarray:
            first = start // beat - _RING_BEATS + 1
            notes = (start + count - 1) // beat + 1 - first
            sound = np.zeros((notes + _RING_BEATS) * beat)
            for place in range(notes):
                sound[place * beat : (place + _RING_BEATS) * beat] += note(first + place)
            return sound[start - first * beat :][:count]

        return read


MELODY = Instrument(0.3, 0.22, (261.6, 293.7, 329.6, 392.0, 440.0, 523.3, 587.3, 659.3), breath=0.08)
SHAKER = Instrument(0.15, 0.07, (), breath=1.0)
BASS = Instrument(0.45, 0.3, (110.5, 131.4, 147.5, 165.6, 196.9), breath=0.08)
"""Eight cents sharp: harmonics shared exactly with the melody would fuse into a source between the two."""
