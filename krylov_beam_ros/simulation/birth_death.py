"""A tune from a fixed direction, and two accompanists that come and go, for any array."""

from __future__ import annotations

import math

import numpy as np

from ..dsp.array.geometry import SOUND_SPEED, MicArray
from ..dsp.limits import MAX_BLOCK_VALUES, check_sample_rate
from ..errors import InputError
from .instruments import BASS, MELODY, SHAKER
from .scene import Scene, Signal, TrueSource, generator, heading

TARGET_DB = -28.0
NOISE_DB = -62.0
_FADE_S = 0.05
_SLOTS = ((SHAKER, 7.0, 1.5, -31.0), (BASS, 9.0, 4.0, -28.0))
"""Each interferer's instrument, the seconds from one visit to the next, its first visit and its mean level."""


class BirthDeathScene(Scene):
    """The target is at azimuth 0, or at broadside of a line. Each visit of an interferer has a new id and place."""

    def __init__(self, array: MicArray, sample_rate: float, seed: int = 0) -> None:
        rate = check_sample_rate(sample_rate)
        if array.aperture_m / SOUND_SPEED * rate * array.size > MAX_BLOCK_VALUES:
            raise InputError(
                f"{array.name} is {array.aperture_m:g} m across, too wide to simulate at {rate:g} Hz; "
                "check that its positions are in metres, or lower the sample rate"
            )
        super().__init__(array, rate, SOUND_SPEED, seed, chunk=2048)
        azimuth_deg, self._places = _layout(array)
        self._target = TrueSource(1, azimuth_deg, 0.0, TARGET_DB, True)
        self._tune = MELODY.play(rate, seed, 1)
        self._accompaniments = [slot[0].play(rate, seed, 2 + index) for index, slot in enumerate(_SLOTS)]

    def truth(self, time_s: float) -> tuple[TrueSource, ...]:
        """The target, and the interferers that are there."""
        visits = [visit for slot in range(len(_SLOTS)) for visit in self._visits(slot, time_s, time_s)]
        return (self._target, *(source for source, _, _ in visits))

    def _visits(self, slot: int, from_s: float, to_s: float) -> list[tuple[TrueSource, float, float]]:
        """(source, birth, death) of one interferer's visits that touch the span."""
        _, period_s, first_s, level_db = _SLOTS[slot]
        visits = []
        for turn in range(max(0, int((from_s - first_s) // period_s)), int((to_s - first_s) // period_s) + 1):
            random = generator(self.seed, 4 + slot, turn)
            birth_s = first_s + period_s * (turn + random.uniform(0.0, 0.15))
            death_s = birth_s + period_s * random.uniform(0.5, 0.7)
            azimuth_deg, elevation_deg = self._places[slot][random.integers(len(self._places[slot]))]
            source = TrueSource(
                2 + 2 * turn + slot, azimuth_deg, elevation_deg, level_db + random.uniform(-2, 2), False
            )
            if birth_s <= to_s and from_s < death_s:
                visits.append((source, birth_s, death_s))
        return visits

    def _render(self, start: int, count: int) -> np.ndarray:
        sound = self._sensor_noise(start, count, NOISE_DB) + self._plane_wave(self._tune, start, count, self._target)
        reach_s = self.array.aperture_m / SOUND_SPEED
        span_s = start / self.sample_rate - reach_s, (start + count) / self.sample_rate + reach_s
        for slot, accompaniment in enumerate(self._accompaniments):
            for source, birth_s, death_s in self._visits(slot, *span_s):
                sound += self._plane_wave(self._faded(accompaniment, birth_s, death_s), start, count, source)
        return sound

    def _faded(self, signal: Signal, birth_s: float, death_s: float) -> Signal:
        def read(start: int, count: int) -> np.ndarray:
            time_s = np.arange(start, start + count) / self.sample_rate
            return signal(start, count) * np.clip(np.minimum(time_s - birth_s, death_s - time_s) / _FADE_S, 0, 1)

        return read


def _layout(array: MicArray) -> tuple[float, list[list[tuple[float, float]]]]:
    """The target's azimuth, and each interferer's (azimuth, elevation) choices: places the array tells apart."""
    if array.dimensions == 1:
        x, y, z = array.axes[0]
        if abs(z) > 0.7:
            return 0.0, [[(0.0, side * float(up)) for up in range(25, 61, 5)] for side in (1, -1)]
        broadside = 90.0 - round(math.degrees(math.atan2(-y, x)), 6) % 180.0
        sides = [[((broadside + side * turn) % 360.0, 0.0) for turn in range(25, 61, 5)] for side in (1, -1)]
        return broadside % 360.0, sides
    normal = array.axes[2]
    if array.dimensions == 2 and abs(normal[2]) < 0.7:
        # An upright board cannot tell its two sides apart, so every source stays on the target's side.
        facing = normal * np.sign(normal[0] if abs(normal[0]) > 1e-6 else normal[1])
        turns = [turn for turn in range(-175, 180, 5) if abs(turn) >= 30 and heading(turn, 0) @ facing > 0.4]
        third = len(turns) // 3
        return 0.0, [[(turn % 360.0, 0.0) for turn in part] for part in (turns[-third:], turns[:third])]
    return 0.0, [[(side * turn % 360.0, up) for turn in range(60, 151, 5) for up in (0.0, 15.0)] for side in (1, -1)]
