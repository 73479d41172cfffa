"""A synthetic scene in the likeness of SWellEx-96's event S59 on HLA South. None of it is measured data.

x is east, y is north and z is up. The tones, the rate, the aperture and the ship's track follow the trial; the
array's shape and heading, the paths, the levels and the two other vessels are invented.
"""

from __future__ import annotations

import math

import numpy as np

from ..dsp.array.geometry import MicArray
from .scene import Scene, TrueSource, amplitude, delayed, generator, white_noise

SAMPLE_RATE = 3276.8
SOUND_SPEED = 1489.0
DEEP_TONES_HZ = (49.0, 64.0, 79.0, 94.0, 112.0, 130.0, 148.0, 166.0, 201.0, 235.0, 283.0, 338.0, 388.0)
SHALLOW_TONES_HZ = (109.0, 127.0, 145.0, 163.0, 198.0, 232.0, 280.0, 335.0, 385.0)
ELEMENTS = tuple(number for number in range(1, 33) if number not in (9, 14, 16, 31))
SOURCE_NAMES = {1: "ship", 2: "interferer", 3: "steady"}

_APERTURE_M = 255.0
_BOW_M = 15.0
_CHORD_BEARING_DEG = 80.0
_DEPTH_M = 198.0
_EVENT_S = 3900.0
_TRACK = ((0.0, 1800.0, 26.7), (960.0, 3900.0, 6.5), (_EVENT_S, 8700.0, 8.0))
"""The ship's time, range and bearing; it sails straight between them."""
_PATHS = ((1, 0, 1.0), (-1, 0, -0.6), (1, 2, -0.25), (-1, 2, 0.15))
"""Images of a projector: the sign of its depth, the water depths added, and the gain of the reflections."""
_TONE_DB = -52.0
_INTERFERER_DB = -28.0
_STEADY_DB = -36.0
_NOISE_DB = -30.0
_BROADBAND_SHARE = 0.27
_KNOT = 256


def compass_deg(azimuth_deg: np.ndarray | float) -> np.ndarray:
    """Bearings clockwise from north for azimuths counter-clockwise from east, or the other way round."""
    return (90.0 - np.asarray(azimuth_deg)) % 360.0


def _east_north(range_m: float, bearing_deg: float) -> np.ndarray:
    return range_m * np.array([math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))])


def sea_array() -> MicArray:
    """The 28 live elements of a bowed line of 32 on the seafloor, closer together at its middle."""
    even = (np.array(ELEMENTS) - 16.5) / 15.5
    along = 0.45 * even + 0.55 * even * np.abs(even)
    plan = np.outer(along, _east_north(_APERTURE_M / 2, _CHORD_BEARING_DEG))
    plan += np.outer(1 - along**2, _east_north(_BOW_M, _CHORD_BEARING_DEG + 90))
    positions = np.column_stack([plan - plan[0], np.full(len(plan), -_DEPTH_M)]).round(3)
    return MicArray(positions, name="synthetic S59", sample_rate=SAMPLE_RATE)


def _ship(time_s: np.ndarray) -> np.ndarray:
    """(n, 2) metres east and north of the array's centroid."""
    points = np.array([_east_north(range_m, bearing) for _, range_m, bearing in _TRACK])
    return np.column_stack([np.interp(time_s % _EVENT_S, [point[0] for point in _TRACK], axis) for axis in points.T])


def _spreading_db(range_m: np.ndarray | float, reference_m: float) -> np.ndarray:
    return -10 * np.log10(np.asarray(range_m) / reference_m)


class SeaScene(Scene):
    """A ship towing two projectors, a loud vessel crossing from west to east, and a steady one at 43 degrees."""

    def __init__(self, seed: int = 0) -> None:
        super().__init__(sea_array(), SAMPLE_RATE, SOUND_SPEED, seed, chunk=4 * _KNOT)
        self._tones_hz = np.array(DEEP_TONES_HZ + SHALLOW_TONES_HZ)
        self._depths_m = np.array([54.0] * len(DEEP_TONES_HZ) + [9.0] * len(SHALLOW_TONES_HZ))
        self._phases = generator(seed, 1).uniform(0, 1, len(self._tones_hz))

    def truth(self, time_s: float) -> tuple[TrueSource, ...]:
        """The three vessels, in the horizontal plane. The ship's level is that of its direct paths."""
        return tuple(source for source, _ in self._vessels(time_s))

    def _vessels(self, time_s: float) -> list[tuple[TrueSource, np.ndarray]]:
        ship_db = _TONE_DB + 10 * math.log10(len(self._tones_hz))
        places = (
            (_ship(np.array([time_s]))[0], ship_db, _TRACK[0][1]),
            (np.array([9.0 * (time_s % _EVENT_S - 240.0), 2000.0]), _INTERFERER_DB, 2000.0),
            (_east_north(20000.0, 43.0), _STEADY_DB, 20000.0),
        )
        vessels = []
        for number, (place, level_db, reference_m) in enumerate(places, 1):
            azimuth_deg = math.degrees(math.atan2(place[1], place[0])) % 360.0
            received_db = level_db + float(_spreading_db(math.hypot(*place), reference_m))
            vessels.append((TrueSource(number, azimuth_deg, 0.0, received_db, number == 1), place))
        return vessels

    def _ranges(self, places: np.ndarray) -> np.ndarray:
        """(n, M) horizontal metres from (n, 2) places to the elements: wavefronts are curved."""
        return np.linalg.norm(places[:, None] - self.array.centred[:, :2], axis=-1)

    def _render(self, start: int, count: int) -> np.ndarray:
        sound = self._sensor_noise(start, count, _NOISE_DB) + self._tones(start, count)
        for source, place in self._vessels((start + count / 2) / SAMPLE_RATE)[1:]:
            delays = (self._ranges(place[None])[0] - math.hypot(*place)) * SAMPLE_RATE / SOUND_SPEED
            noise = delayed(white_noise(self.seed, source.id), start, count, delays, _BROADBAND_SHARE)
            sound += noise * amplitude(source.level_db) / math.sqrt(_BROADBAND_SHARE)
        return sound

    def _tones(self, start: int, count: int) -> np.ndarray:
        """Each tone delayed along each path, exactly at the knots and interpolated between them, Doppler included."""
        knots_s = np.arange(start, start + count + 1, _KNOT) / SAMPLE_RATE
        ranges = self._ranges(_ship(knots_s))[:, None]
        arrivals = np.zeros((len(knots_s), len(self._tones_hz), self.array.size), complex)
        for sign, crossings, gain in _PATHS:
            heights = (1 + crossings) * _DEPTH_M - sign * self._depths_m[:, None]
            arrivals += gain * np.exp(-2j * np.pi / SOUND_SPEED * self._tones_hz[:, None] * np.hypot(ranges, heights))
        arrivals *= math.sqrt(2) * 10 ** ((_TONE_DB + _spreading_db(ranges, _TRACK[0][1])) / 20)
        arrivals = arrivals.astype(np.complex64)
        steps = np.arange(_KNOT)[:, None]
        within = np.exp(2j * np.pi / SAMPLE_RATE * steps * self._tones_hz)
        carriers = within * np.exp(2j * np.pi * (knots_s[:-1, None, None] * self._tones_hz + self._phases))
        carriers = carriers.astype(np.complex64)
        sound = (1 - steps / _KNOT) * (carriers @ arrivals[:-1]).real + steps / _KNOT * (carriers @ arrivals[1:]).real
        return sound.reshape(count, -1)
