"""The paper's scene: its constants, the births and deaths of its interferers, and the same scene as audio."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass

import numpy as np

from ..dsp.array.geometry import MicArray
from .scene import Scene, Signal, TrueSource, generator, white_noise

CHANNELS = 15
FREQUENCY_HZ = 1000.0
SOUND_SPEED = 343.0
SNAPSHOTS = 20000
TRIALS = 200
WINDOW = 37
SNR_DB = -5.0
INR_DB = 7.0
WNG_LOSS_DB = 3.0
WNG_FLOOR_DB = 10 * math.log10(CHANNELS) - WNG_LOSS_DB
LANCZOS_STEPS = 4
TARGET_DEG = 90.0
OFF_AXIS_DEG = 45.0
INTERFERERS = 2
MEAN_LIFE = 500.0
MEAN_GAP = 250.0
"""Snapshots. The paper states neither this nor the mean life."""

SAMPLE_RATE = 16000.0
HOP_SIZE = 256
"""Samples of the audio scene for each snapshot."""
_NOISE_DB = -36.0


def response(angles_deg: np.ndarray | float) -> np.ndarray:
    """(..., M) response of the half-wavelength line to a plane wave from these angles to its axis."""
    places = np.arange(CHANNELS) - (CHANNELS - 1) / 2
    return np.exp(1j * np.pi * np.cos(np.radians(angles_deg))[..., None] * places)


def _flanks_deg() -> np.ndarray:
    angles = np.arange(1801) / 10
    pattern = np.abs(response(angles).mean(axis=-1)) ** 2
    return angles[(pattern >= 10**-1.3) & (pattern <= 10**-0.3)]


FLANKS_DEG = _flanks_deg()
"""Where interferers may stand: the quiescent pattern is between -13 and -3 dB there."""


@dataclass(frozen=True)
class Visit:
    """One life of an interferer, in snapshots, at ``FLANKS_DEG[place]``."""

    id: int
    birth: int
    death: int
    place: int


class Schedule:
    """When and where the interferers of one trial sound. Lives and gaps are exponential."""

    def __init__(self, seed: int, trial: int) -> None:
        self._random = [generator(seed, 1, trial, slot) for slot in range(INTERFERERS)]
        self._visits: list[list[Visit]] = [[] for _ in range(INTERFERERS)]

    def visits(self, slot: int, start: int, stop: int) -> list[Visit]:
        """One interferer's visits that touch the snapshots from ``start`` up to ``stop``."""
        visits, random = self._visits[slot], self._random[slot]
        while not visits or visits[-1].death < stop:
            birth = (visits[-1].death if visits else 0) + math.ceil(random.exponential(MEAN_GAP))
            if not visits and random.random() < MEAN_LIFE / (MEAN_LIFE + MEAN_GAP):
                birth = 0  # As likely to be there at the start as later, so that short runs are not biased.
            death = birth + math.ceil(random.exponential(MEAN_LIFE))
            place = int(random.integers(len(FLANKS_DEG)))
            visits.append(Visit(2 + INTERFERERS * len(visits) + slot, birth, death, place))
        first = bisect.bisect_right(visits, start, key=lambda visit: visit.death)
        return [visit for visit in visits[first:] if visit.birth < stop]

    def places(self, start: int, count: int) -> np.ndarray:
        """(count, interferers) indices into ``FLANKS_DEG``, -1 while an interferer is away."""
        places = np.full((count, INTERFERERS), -1)
        for slot in range(INTERFERERS):
            for visit in self.visits(slot, start, start + count):
                places[max(0, visit.birth - start) : visit.death - start, slot] = visit.place
        return places


def paper_array() -> MicArray:
    """15 microphones along x, half a wavelength apart at 1 kHz."""
    positions = np.zeros((CHANNELS, 3))
    positions[:, 0] = (np.arange(CHANNELS) - (CHANNELS - 1) / 2) * SOUND_SPEED / FREQUENCY_HZ / 2
    return MicArray(positions, name="paper_ula15", sample_rate=SAMPLE_RATE)


class PaperScene(Scene):
    """The study's first trial of this seed. Every sound is white, so the 1 kHz bin has the paper's SNR and INR."""

    def __init__(self, seed: int = 0) -> None:
        super().__init__(paper_array(), SAMPLE_RATE, SOUND_SPEED, seed, chunk=8 * HOP_SIZE)
        self._schedule = Schedule(seed, 0)
        self._target = TrueSource(1, TARGET_DEG, 0.0, _NOISE_DB + SNR_DB, True)

    def truth(self, time_s: float) -> tuple[TrueSource, ...]:
        """The target, and the interferers that are there."""
        snapshot = int(time_s * SAMPLE_RATE // HOP_SIZE)
        return (self._target, *(_interferer(visit) for visit in self._during(snapshot, snapshot + 1)))

    def _during(self, start: int, stop: int) -> list[Visit]:
        return [visit for slot in range(INTERFERERS) for visit in self._schedule.visits(slot, start, stop)]

    def _render(self, start: int, count: int) -> np.ndarray:
        sound = self._sensor_noise(start, count, _NOISE_DB)
        sound += self._plane_wave(white_noise(self.seed, 2, 1), start, count, self._target)
        for visit in self._during(start // HOP_SIZE - 1, (start + count) // HOP_SIZE + 1):
            sound += self._plane_wave(self._burst(visit), start, count, _interferer(visit))
        return sound

    def _burst(self, visit: Visit) -> Signal:
        def read(start: int, count: int) -> np.ndarray:
            snapshots = np.arange(start, start + count) // HOP_SIZE
            alive = (snapshots >= visit.birth) & (snapshots < visit.death)
            return white_noise(self.seed, 2, visit.id)(start, count) * alive

        return read


def _interferer(visit: Visit) -> TrueSource:
    return TrueSource(visit.id, float(FLANKS_DEG[visit.place]), 0.0, _NOISE_DB + INR_DB, False)
