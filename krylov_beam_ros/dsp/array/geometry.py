"""Microphone positions, directions and steering vectors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ..limits import MAX_CHANNELS
from .facing import Cone, checked_cone, checked_facing

if TYPE_CHECKING:
    from .responses import Responses

SOUND_SPEED = 343.0
"""Metres per second in air at 20 degrees Celsius: the default, and always that of measured responses."""
_COINCIDENT_M = 1e-6
_MAX_COORDINATE_M = 1e8
_MAX_GAIN = 100.0
_SENSITIVITY_DBFS = (-200, 60)
_FLAT = 0.02
"""An axis counts as flat when the array's extent along it is under this share of the largest."""


@dataclass(frozen=True, eq=False)
class MicArray:
    """Where the microphones are, and which channels of the stream carry them."""

    positions: np.ndarray
    """(M, 3) metres."""
    channel_map: tuple[int, ...] = ()
    """The stream channel of each microphone. Empty means 0 to M - 1."""
    stream_channels: int = 0
    """The stream's width. 0 becomes M without a channel map, and with one accepts any stream that holds it."""
    name: str = "array"
    sample_rate: float = 0.0
    """The rate at which the device usually runs, 0 if unknown."""
    sample_format: str = ""
    """How the device's headerless recordings store a sample, such as ``S16_LE``. Empty if unknown."""
    gains: tuple[float, ...] = ()
    """What each microphone's samples are multiplied by; a negative one reverses its polarity. Empty means 1."""
    playback_channels: tuple[int, ...] = ()
    """The stream channels, at most two, on which the device returns what it plays."""
    unused_channels: tuple[int, ...] = ()
    """The stream channels that carry nothing. They and the playback's show whether the stream is rotated."""
    facing: tuple[float, ...] = ()
    """(x, y, z) towards the side of a line or a flat board that the sources are on. Empty if unknown."""
    spatial_filters: tuple[Cone, ...] = ()
    """Cones (x, y, z, degrees). A source is reported only inside all of them."""
    sensitivity_dbfs: float | None = None
    """The level of 94 dB SPL once ``gains`` are applied, where a full-scale sine is 0 dBFS. None if unknown."""
    responses: Responses | None = None
    """How sound reaches the microphones, once ``gains`` are applied. None is as in free field."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "facing", checked_facing(self.facing, f"{self.name}: facing"))
        cones = tuple(checked_cone(cone, f"{self.name}: a spatial filter") for cone in self.spatial_filters)
        object.__setattr__(self, "spatial_filters", cones)
        positions = np.array(self.positions, dtype=np.float64)
        if positions.ndim != 2 or positions.shape[1] not in (2, 3):
            raise InputError(f"{self.name}: positions have shape {positions.shape}; give x, y, z for each microphone")
        count = len(positions)
        if not 2 <= count <= MAX_CHANNELS:
            raise InputError(f"{self.name} has {count} microphones; give from 2 to {MAX_CHANNELS}")
        if not (np.abs(positions) < _MAX_COORDINATE_M).all():
            raise InputError(f"{self.name}: a position is not a finite number of metres; correct it")
        positions = np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])))
        positions.flags.writeable = False
        object.__setattr__(self, "positions", positions)
        self._check_channels(count)
        self._check_gains(count)
        if self.responses and (measured := len(self.responses.positions)) != count:
            raise InputError(f"{self.name} has {count} microphones and responses of {measured}; give its own")
        if (
            self.sensitivity_dbfs is not None
            and not _SENSITIVITY_DBFS[0] <= self.sensitivity_dbfs <= _SENSITIVITY_DBFS[1]
        ):
            raise InputError(
                f"{self.name}: sensitivity_dbfs cannot be {self.sensitivity_dbfs:g}; give the level of 94 dB SPL in "
                f"dBFS, from {_SENSITIVITY_DBFS[0]} to {_SENSITIVITY_DBFS[1]}. Many digital microphones have -26"
            )
        object.__setattr__(self, "playback_channels", self.checked_playback(self.playback_channels))
        if not set(self.unused_channels) <= set(range(self.stream_channels)) - set(self.channel_map):
            raise InputError(
                f"{self.name}: unused_channels cannot be {list(self.unused_channels)}; give stream_channels, "
                "and channels under it that are no microphone's"
            )
        first, second = np.nonzero(np.triu(self.distances < _COINCIDENT_M, 1))
        if len(first):
            raise InputError(
                f"{self.name}: the microphones on channels {self.channel_map[first[0]]} and "
                f"{self.channel_map[second[0]]} are coincident, at {positions[first[0]].tolist()}; "
                "correct one position or leave it out"
            )

    def _check_channels(self, count: int) -> None:
        given = tuple(int(channel) for channel in self.channel_map)
        channels = given or tuple(range(count))
        width = self.stream_channels or (0 if given else count)
        if len(channels) != count:
            raise InputError(f"{self.name}: channel_map has {len(channels)} entries; give one for each of {count} mics")
        if len(set(channels)) != count:
            raise InputError(f"{self.name}: channel_map {list(channels)} repeats a channel; give each one once")
        if not 0 <= width <= MAX_CHANNELS:
            raise InputError(f"{self.name}: a stream cannot have {width} channels; give at most {MAX_CHANNELS}")
        if min(channels) < 0 or max(channels) >= (width or MAX_CHANNELS):
            raise InputError(
                f"{self.name}: channel_map {list(channels)} leaves the stream; "
                f"give channels from 0 to {(width or MAX_CHANNELS) - 1}"
            )
        object.__setattr__(self, "channel_map", channels)
        object.__setattr__(self, "stream_channels", width)

    def _check_gains(self, count: int) -> None:
        gains = tuple(float(gain) for gain in self.gains)
        if len(gains) not in (0, count):
            raise InputError(f"{self.name}: gains has {len(gains)} entries; give one for each of {count} mics")
        if not all(1 / _MAX_GAIN <= abs(gain) <= _MAX_GAIN for gain in gains):
            raise InputError(
                f"{self.name}: gains are factors, not decibels; keep each from {1 / _MAX_GAIN:g} to {_MAX_GAIN:g}"
            )
        object.__setattr__(self, "gains", gains)

    def checked_playback(self, channels: tuple[float, ...]) -> tuple[int, ...]:
        """``channels`` as whole numbers, if they can carry the playback of this array's stream."""
        problem = f"{self.name}: playback_channels cannot be [{', '.join(f'{channel:g}' for channel in channels)}]"
        if len(channels) > 2 or len(set(channels)) < len(channels) or any(c < 0 or c % 1 for c in channels):
            raise InputError(f"{problem}; give one or two different channels, counted from 0")
        if set(channels) & set(self.channel_map):
            raise InputError(f"{problem}; give channels other than the microphones', {list(self.channel_map)}")
        if any(channel >= (self.stream_channels or MAX_CHANNELS) for channel in channels):
            raise InputError(
                f"{problem}, as its stream has {self.width} channels; count from 0, "
                "or give a geometry file with a channel_map for a wider stream"
            )
        return tuple(int(channel) for channel in channels)

    @cached_property
    def size(self) -> int:
        """M, the number of microphones."""
        return len(self.positions)

    @cached_property
    def width(self) -> int:
        """The channels of the narrowest stream that fits this array."""
        return self.stream_channels or max(self.channel_map) + 1

    @property
    def gain_factors(self) -> np.ndarray:
        """(M,) float32: ``gains``, or ones if there are none."""
        return np.array(self.gains or (1.0,) * self.size, np.float32)

    @cached_property
    def full_scale(self) -> np.ndarray:
        """(M,) float32: the magnitude at which each microphone clips, once its gain has been applied."""
        levels = np.abs(self.gain_factors)
        levels.flags.writeable = False
        return levels

    @cached_property
    def centred(self) -> np.ndarray:
        """(M, 3) positions relative to the centroid."""
        return self.positions - self.positions.mean(axis=0)

    @cached_property
    def distances(self) -> np.ndarray:
        """(M, M) metres between microphones."""
        return np.linalg.norm(self.positions[:, None] - self.positions[None], axis=-1)

    @cached_property
    def aperture_m(self) -> float:
        """The largest distance between two microphones."""
        return float(self.distances.max())

    @property
    def spacing_m(self) -> float:
        """The median distance from a microphone to its nearest neighbour."""
        return float(np.median(np.sort(self.distances, axis=1)[:, 1]))

    @cached_property
    def axes(self) -> np.ndarray:
        """(3, 3) principal axes as rows, longest first: a line's own axis is row 0, a board's normal row 2."""
        return np.linalg.eigh(self.centred.T @ self.centred)[1].T[::-1]

    @cached_property
    def dimensions(self) -> int:
        """1 for a line, 2 for a flat board, 3 otherwise."""
        extents = np.ptp(self.centred @ self.axes.T, axis=0)
        # A line is held to a stricter rule, because even a slight bow tells front from back.
        return 1 + int(extents[1] > 0.1 * _FLAT * extents[0]) + int(extents[2] > _FLAT * extents[0])

    def part(self, microphones: np.ndarray) -> MicArray:
        """The positions, channels and responses of some of the microphones, by their (K,) indices."""
        channels = tuple(self.channel_map[i] for i in microphones)
        whole = np.array_equal(microphones, np.arange(self.size))
        responses = self.responses if whole or not self.responses else self.responses.part(microphones)
        return MicArray(self.positions[microphones], channels, self.stream_channels, self.name, responses=responses)

    def check_stream(self, channels: int) -> None:
        """Refuse a stream whose channel count does not fit this array."""
        if channels == self.width or (not self.stream_channels and self.width < channels <= MAX_CHANNELS):
            return
        fix = "choose the array that made the audio (see krylov-beam array), or give a geometry file with a channel_map"
        if channels == self.size and not self.stream_channels and min(self.channel_map) == 1:
            fix = "count its channels from 0, not from 1"
        elif channels == self.size:
            fix = (
                f"it takes the driver's whole stream, with microphones from channel {min(self.channel_map)} on. "
                "For the microphones alone, give a geometry file with only the positions that krylov-beam array prints"
            )
        raise InputError(
            f"the audio has {channels} channels but {self.name} needs {'' if self.stream_channels else 'at least '}"
            f"{self.width}; {fix}"
        )


def unit_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
    """(..., 3) unit vectors that point from the array towards the directions."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    flat = np.cos(elevation)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], axis=-1)


def spread_directions(count: int) -> np.ndarray:
    """(count, 3) unit vectors that cover the sphere evenly, on a Fibonacci lattice."""
    z, turns = 1 - (2 * np.arange(count) + 1) / count, np.pi * (1 + np.sqrt(5)) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(turns), np.sqrt(1 - z * z) * np.sin(turns), z])


def angles_deg(vectors: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Azimuth in [0, 360) and elevation of (..., 3) vectors of any length."""
    x, y, z = np.moveaxis(np.asarray(vectors, dtype=np.float64), -1, 0)
    return np.round(np.degrees(np.arctan2(y, x)), 9) % 360.0, np.degrees(np.arctan2(z, np.hypot(x, y)))


def wrapped_deg(angle_deg: ArrayLike) -> np.ndarray:
    """The same angles, from -180 up to 180 degrees."""
    return (np.asarray(angle_deg) + 180) % 360 - 180


def separation_deg(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """The angle between (..., 3) unit vectors."""
    return np.degrees(np.arccos(np.clip(np.sum(np.multiply(first, second), axis=-1), -1.0, 1.0)))


def paths(centred: np.ndarray, directions: np.ndarray, distance_m: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """How sound from (G, 3) directions reaches each microphone, against the centroid.

    Returns (G, M) metres by which each microphone is nearer, and (G, M) gains whose squares sum to M.
    """
    if not distance_m:
        nearer = directions @ centred.T
        return nearer, np.ones_like(nearer)
    nearer, gains = spherical_paths(centred, distance_m * directions)
    return nearer, gains / np.sqrt(np.mean(gains**2, axis=1, keepdims=True))


def spherical_paths(centred: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How sound from (P, 3) points reaches (M, 3) microphones, both in metres from the centroid.

    Returns (P, M) metres by which each microphone is nearer than the centroid, and (P, M) amplitudes relative to the
    centroid's.
    """
    to_centroid = np.linalg.norm(points, axis=-1, keepdims=True)
    ranges = np.linalg.norm(points[:, None] - centred[None], axis=-1)
    return to_centroid - ranges, to_centroid / np.maximum(ranges, 1e-3 * to_centroid)


def steering_vectors(
    positions: ArrayLike,
    frequencies_hz: ArrayLike,
    directions: ArrayLike,
    sound_speed: float = SOUND_SPEED,
    distance_m: float = 0.0,
) -> np.ndarray:
    """(bins, G, M) complex steering with d^H d = M for (G, 3) unit directions. Distance 0 is a plane wave."""
    points = np.asarray(positions, dtype=np.float64)
    nearer, gains = paths(points - points.mean(axis=0), np.atleast_2d(directions), distance_m)
    wavenumbers = 2 * np.pi / sound_speed * np.atleast_1d(frequencies_hz)
    return gains * np.exp(1j * wavenumbers[:, None, None] * nearer)
