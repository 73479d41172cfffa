"""Seeded shoebox rooms from pyroomacoustics' image-source model, each heard by a family of arrays."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..speech.acoustics import ImageSourceRoom, through
from . import speech
from .store import RATE, cached

DURATION_S = 8.0
RT60S = (0.2, 0.4, 0.6)
WALK_DEG_S = 20.0
SNR_DB = 25.0
"""One talker's mean level over the sensor noise."""

_ONSETS_S = (0.5, 2.0, 3.5)
_APART_DEG = 40.0
_STEP_S = 0.1
_EARLY_ORDER = 4
_TALKER_RMS = 0.03


def _ring(count: int, radius_m: float) -> np.ndarray:
    angles = 2 * np.pi * np.arange(count) / count
    return radius_m * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


ARRAYS = {
    4: _ring(4, 0.032),
    8: _ring(8, 0.05),
    16: 0.042 * np.array([(x - 1.5, y - 1.5, 0.0) for x in range(4) for y in range(4)]),
}
"""Level boards: rings of 64 and 100 mm diameter, and a square grid of 42 mm pitch."""

SHAPES = {
    "pair, 6 cm": np.array([(-0.03, 0, 0), (0.03, 0, 0)]),
    "pair, 60 cm": np.array([(-0.3, 0, 0), (0.3, 0, 0)]),
    "line of 4": np.array([(x, 0, 0) for x in (-0.11, -0.02, 0.04, 0.09)]),
    "upright board of 4": _ring(4, 0.0405)[:, [0, 2, 1]],
    "body of 4, 50 cm": np.array([(x, y, 0.0) for x in (-0.25, 0.25) for y in (-0.2, 0.2)]),
    "body of 6, 50 cm": np.array([(25, 2, 0), (9, 21, 8), (-16, 18, -6), (-24, -5, 10), (-7, -22, -9), (13, -14, -3)])
    / 100,
}
"""Other arrays, with the talkers on the side of +y. The lines lie along x."""
_FRONT_DEG, _FRONT_WALK_DEG_S = (25.0, 155.0), 8.0


def on_a_line(positions: np.ndarray) -> bool:
    """Whether the microphones lie along x."""
    return not positions[:, 1:].any()


def from_the_line_deg(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
    """The angle from +x, which is all that a line along x hears of a direction."""
    return np.degrees(np.arccos(np.cos(np.radians(azimuth_deg)) * np.cos(np.radians(elevation_deg))))


@dataclass(frozen=True, eq=False)
class Room:
    """One room as one array heard it. The talkers start in turn and talk to the end. Only the first may walk."""

    name: str
    rt60_s: float
    measured_rt60_s: float
    moving: bool
    positions: np.ndarray
    """(M, 3)."""
    samples: np.ndarray
    """(n, M) float32 at 16 kHz."""
    centre: np.ndarray
    """(n,) what a microphone at the centroid hears."""
    direct: np.ndarray
    """(n, talkers) each talker's direct sound at the centroid."""
    onsets_s: np.ndarray
    """(talkers,) when the first sound arrives."""
    start_deg: np.ndarray
    turn_deg_s: np.ndarray
    elevation_deg: np.ndarray
    line: bool = False

    def azimuth_deg(self, time_s: float) -> np.ndarray:
        """(talkers,) true azimuths; for a line, angles from its axis."""
        azimuths = (self.start_deg + self.turn_deg_s * time_s) % 360.0
        return from_the_line_deg(azimuths, self.elevation_deg) if self.line else azimuths


def rooms(seed: int = 0, microphones: Sequence[int] = (4, 8, 16)) -> Iterator[Room]:
    """18 rooms for each array: every RT60 with one, two and three talkers, still and moving."""
    for rt60_s, talkers, moving in itertools.product(RT60S, (1, 2, 3), (False, True)):
        case = (seed, rt60_s, talkers, moving)
        made = cached("room", (case, speech.voices()), partial(_render, *case))
        heard = _heard({f"{size} mics": positions for size, positions in ARRAYS.items()}, made, *case[1:])
        yield from (heard[f"{size} mics"] for size in microphones)


def shape_rooms(seed: int = 0) -> Iterator[tuple[str, Room]]:
    """15 rooms for each of ``SHAPES``: as ``rooms``, but one side has no space for a walker among three."""
    for rt60_s, talkers, moving in itertools.product(RT60S, (1, 2, 3), (False, True)):
        if talkers < 3 or not moving:
            case = (seed, rt60_s, talkers, moving)
            made = cached("shapes", (case, speech.voices(), *SHAPES.values()), partial(_render, *case, shapes=True))
            yield from _heard(SHAPES, made, *case[1:]).items()


def _heard(
    arrays: dict[str, np.ndarray], made: dict[str, np.ndarray], rt60_s: float, talkers: int, moving: bool
) -> dict[str, Room]:
    channels = np.split(made["samples"][:, 1:], np.cumsum([len(own) for own in arrays.values()])[:-1], axis=1)
    return {
        name: Room(
            f"{name}, RT60 {rt60_s} s, {talkers} talking, {'one walks' if moving else 'still'}",
            rt60_s,
            float(made["measured_rt60_s"]),
            moving,
            positions,
            np.ascontiguousarray(samples),
            made["samples"][:, 0],
            **{key: made[key] for key in ("direct", "onsets_s", "start_deg", "turn_deg_s", "elevation_deg")},
            line=on_a_line(positions),
        )
        for (name, positions), samples in zip(arrays.items(), channels)
    }


def _place(azimuth_deg: float, elevation_deg: float, distance_m: float) -> np.ndarray:
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    return distance_m * np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)])


def _azimuths(talkers: int, moving: bool, in_front: bool, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Azimuths at time 0 and their rates, such that no two talkers ever come near each other."""
    turn = np.zeros(talkers)
    turn[0] = moving * (_FRONT_WALK_DEG_S if in_front else WALK_DEG_S) * random.choice((-1, 1))
    while True:
        start = random.uniform(0, 360, talkers)
        paths = start + np.outer(np.linspace(0, DURATION_S, 50), turn)
        if in_front and not _FRONT_DEG[0] <= paths.min() <= paths.max() <= _FRONT_DEG[1]:
            continue
        gaps = [(paths[:, a] - paths[:, b] + 180) % 360 - 180 for a, b in itertools.combinations(range(talkers), 2)]
        if all(np.abs(gap).min() >= _APART_DEG for gap in gaps):
            return start, turn


def _render(seed: int, rt60_s: float, talkers: int, moving: bool, shapes: bool = False) -> dict[str, np.ndarray]:
    random = np.random.default_rng([seed, round(1000 * rt60_s), talkers, moving])
    positions = np.vstack([np.zeros((1, 3)), *(SHAPES if shapes else ARRAYS).values()])
    size = random.uniform((6.0, 5.5, 2.7), (8.0, 7.0, 3.2))
    origin = np.append(size[:2] / 2 + random.uniform(-0.4, 0.4, 2), random.uniform(0.7, 1.0))
    box = ImageSourceRoom(size, origin, rt60_s, positions)
    measured_rt60_s, count = box.calibrate(), round(DURATION_S * RATE)
    start, turn = _azimuths(talkers, moving, shapes, random)
    elevations, distances = random.uniform(10, 30, talkers), random.uniform(1.0, 2.0, talkers)
    onsets = np.round((np.array(_ONSETS_S[:talkers]) + random.uniform(0, 0.4, talkers)) * RATE).astype(int)
    samples = random.standard_normal((count, len(positions))) * _TALKER_RMS * 10 ** (-SNR_DB / 20)
    direct = np.zeros((count, talkers))
    latency = np.zeros(talkers)
    for talker, voice in enumerate(random.permutation(speech.voices())[:talkers]):
        dry = np.pad(speech.utterance(str(voice), count - onsets[talker], random), (onsets[talker], 0))
        path = start[talker] + turn[talker] * np.arange(0, DURATION_S + _STEP_S / 2, _STEP_S)
        places = np.array([_place(azimuth, elevations[talker], distances[talker]) for azimuth in path])
        if turn[talker]:
            sound = box.walked(dry, places, _EARLY_ORDER, late_from=len(places) // 2)
        else:
            sound = through(dry, box.responses(places[0]))
        gain = _TALKER_RMS * 10 ** (random.uniform(-3, 3) / 20) / sound[onsets[talker] :, 0].std()
        samples += gain * sound
        straight = box.responses(places[0], 0)
        direct[:, talker] = gain * through(dry, straight)[:, 0]
        latency[talker] = np.argmax(straight)
    return {
        "samples": samples.astype(np.float32),
        "direct": direct.astype(np.float32),
        "onsets_s": (onsets + latency) / RATE,
        "start_deg": start,
        "turn_deg_s": turn,
        "elevation_deg": elevations,
        "measured_rt60_s": np.array(measured_rt60_s),
    }
