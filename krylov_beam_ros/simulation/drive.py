"""A robot that drives up and down between two players, and turns on the spot at each end."""

from __future__ import annotations

import math

import numpy as np

from ..dsp.array.directions import angles_of
from ..dsp.array.geometry import MicArray
from ..dsp.limits import MAX_BLOCK_VALUES, check_sample_rate
from ..dsp.motion.rigid import Transform, yaw
from ..errors import InputError
from .birth_death import NOISE_DB, SOUND_SPEED, TARGET_DB
from .instruments import MELODY, SHAKER
from .scene import Scene, TrueSource, generator

MOUNTING = Transform((0.1, 0.0, 0.8))
"""The array on the robot's base."""
_WAY_M, _DRIVE_S, _TURN_S = 2.4, 6.0, 2.0
_PLACES_M = ((1.2, 2.0, 1.5), (0.8, -1.8, 1.2))
_CHUNK_S = 0.008
"""The delays are held for so long, in which the robot turns by a degree at most."""


class DriveScene(Scene):
    """The seed moves the players by up to 0.3 m."""

    def __init__(self, array: MicArray, sample_rate: float, seed: int = 0) -> None:
        rate = check_sample_rate(sample_rate)
        if array.aperture_m > 1 or array.aperture_m / SOUND_SPEED * rate * array.size > MAX_BLOCK_VALUES:
            raise InputError(f"{array.name} is {array.aperture_m:g} m across, too wide for this robot; take another")
        super().__init__(array, rate, SOUND_SPEED, seed, chunk=math.ceil(_CHUNK_S * rate))
        self.places_m = _PLACES_M + generator(seed, 6).uniform(-0.3, 0.3, (2, 3)) * (1, 1, 0)
        """(2, 3) in the fixed frame, the target first."""
        self._sounds = MELODY.play(rate, seed, 1), SHAKER.play(rate, seed, 2)

    def base(self, time_s: float) -> Transform:
        """The robot's base in the fixed frame. Each move starts and ends smoothly."""
        leg, within_s = divmod(time_s, _DRIVE_S + _TURN_S)
        driven, turned = (_eased(share) for share in (within_s / _DRIVE_S, (within_s - _DRIVE_S) / _TURN_S))
        return Transform((_WAY_M * (1 - driven if leg % 2 else driven), 0.0, 0.0), yaw(180 * (leg % 2 + turned)))

    def truth(self, time_s: float) -> tuple[TrueSource, ...]:
        """Both players, as the array sees them."""
        to_array, sources = self.base(time_s).times(MOUNTING).inverted(), []
        for index, place in enumerate(self.places_m.tolist()):
            offset = to_array.apply(place)
            level_db = TARGET_DB - 3 * index - 20 * math.log10(math.hypot(*offset) / 2)
            sources.append(TrueSource(index + 1, *angles_of(offset), level_db, not index))
        return tuple(sources)

    def _render(self, start: int, count: int) -> np.ndarray:
        sound = self._sensor_noise(start, count, NOISE_DB)
        for signal, source in zip(self._sounds, self.truth((start + count / 2) / self.sample_rate)):
            sound += self._plane_wave(signal, start, count, source)
        return sound


def _eased(share: float) -> float:
    return 0.5 - 0.5 * math.cos(math.pi * min(max(share, 0.0), 1.0))
