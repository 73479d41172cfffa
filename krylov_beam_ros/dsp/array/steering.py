"""The steering model, which gives every stage its steering vectors and diffuse coherence; and their packed layout."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...kernels import packing
from ...kernels.simd import LANES
from .geometry import paths, spherical_paths


@dataclass(frozen=True, eq=False)
class Steering:
    """Steering vectors packed once, to be used many times."""

    vectors: np.ndarray
    norms: np.ndarray
    """Each vector's |d|^2. One tile serves all."""
    bins: int
    """1 serves every bin."""
    channels: int
    pairs: np.ndarray | None = None
    """All the directions, in pairs whose steering is conjugate, if there are such. It halves the cost of a scan."""

    @cached_property
    def directions(self) -> int:
        """Vectors in each bin."""
        return self.norms.shape[1]

    def twins(self) -> np.ndarray:
        """For each direction the other of its pair, or itself."""
        twins = np.arange(self.directions, dtype=np.int64)
        if self.pairs is not None:
            twins[self.pairs] = self.pairs.reshape(-1, 2)[:, ::-1].ravel()
        return twins


def steering_bytes(bins: int, directions: int, channels: int) -> int:
    """The memory that a ``Steering`` takes."""
    return packing.tiles_for(bins) * LANES * directions * (8 * channels + 4)


def pack(steering: ArrayLike) -> Steering:
    """Pack (bins, directions, channels) complex vectors."""
    with np.errstate(over="ignore"):
        given = np.ascontiguousarray(steering, dtype=np.complex64)
    if given.ndim != 3 or not given.shape[0]:
        raise InputError(f"steering has shape {given.shape}; give (bins, directions, channels)")
    bins, directions, channels = given.shape
    tiles = packing.tiles_for(bins)
    packed = Steering(packing.zeros(tiles, directions * channels), packing.zeros(tiles, directions, 1), bins, channels)
    if not packing.pack_steering(given, packed.vectors, packed.norms):
        raise InputError("a steering vector is zero or not finite; give vectors with d^H d = M")
    return packed


def paired(steering: Steering) -> Steering:
    """The same steering, told of its conjugate pairs if every direction has one, as opposite plane waves do."""
    if not steering.directions:
        return steering
    vectors = steering.vectors.reshape(len(steering.vectors), steering.directions, steering.channels, 2, LANES)
    # Sorting by one mix of the imaginary parts puts conjugates at opposite ends.
    mix = np.random.default_rng(0).standard_normal((steering.channels, LANES))
    rising = np.argsort(np.sum(vectors[-1, :, :, 1] * mix, axis=(1, 2)))
    pairs = np.sort(np.column_stack([rising, rising[::-1]])[: (len(rising) + 1) // 2])
    pairs = pairs[np.argsort(pairs[:, 0])]  # So that memory is read in order.
    flip, tolerance = np.array([[1], [-1]], np.float32), 2e-7 * np.abs(vectors[-1]).max()
    if any(np.abs(tile[pairs[:, 0]] - flip * tile[pairs[:, 1]]).max() > tolerance for tile in vectors[::-1]):
        return steering
    return replace(steering, pairs=pairs.ravel().astype(np.int64))


class SteeringModel(Protocol):
    """How sound reaches the M microphones in use, at the bins of one FFT size. Directions are (G, 3) unit vectors."""

    @property
    def centred(self) -> np.ndarray:
        """(M, 3) metres from the whole array's centroid."""

    @property
    def radians_per_metre(self) -> float:
        """The wavenumber of bin 1."""

    def towards(self, directions: np.ndarray, bins: np.ndarray) -> Steering:
        """The steering vectors d at the (bins,) FFT bin indices, with d^H d = M."""

    def write_steering(self, directions: np.ndarray, bins: np.ndarray, out: np.ndarray) -> None:
        """The same, into the (tiles, G * M, 2 * LANES) ``vectors`` of a ``Steering``."""

    def at_points(self, points: np.ndarray, bins: np.ndarray) -> np.ndarray:
        """(bins, P, M) complex pressures from (P, 3) points, in metres from the centroid, for a pressure of 1 there.

        They keep their spherical spreading, so d^H d is not M. ``bins`` may be fractional.
        """

    def diffuse_coherence(self, bins: np.ndarray) -> np.ndarray:
        """(bins, M, M) the coherence of sound that comes from all sides alike."""

    def plane_wave_phases(self, directions: np.ndarray) -> np.ndarray | None:
        """(G, M) radians at bin 1, if d = exp(i bin phase) at every bin; else None. It allows the co-array scan."""


def diffuse_field_coherence(radians: np.ndarray) -> np.ndarray:
    """sin(kd) / kd, the coherence of two free microphones in a spherically diffuse field, for kd of any shape."""
    return np.sinc(radians / np.pi)


def packed_coherence(model: SteeringModel, tiles: int) -> np.ndarray:
    """The diffuse coherence as packed Hermitian matrices, for so many tiles from bin 0 on."""
    rows, columns = np.tril_indices(len(model.centred))
    field = packing.zeros(tiles, len(rows))
    for tile in range(tiles):
        values = model.diffuse_coherence(np.arange(tile * LANES, (tile + 1) * LANES))[:, rows, columns].T
        field[tile] = np.concatenate([values.real, values.imag], axis=1)
    return field


@dataclass(frozen=True, eq=False)
class FreeField:
    """The ``SteeringModel`` of microphones that nothing shadows: plane waves, or spherical ones from ``distance_m``."""

    centred: np.ndarray
    """(M, 3) metres from the whole array's centroid."""
    radians_per_metre: float
    """The wavenumber of bin 1."""
    distance_m: float
    levels: np.ndarray | None = None
    """(M,) each microphone's relative sensitivity, as an amplitude. None means equal."""

    def towards(self, directions: np.ndarray, bins: np.ndarray) -> Steering:
        tiles, channels = packing.tiles_for(len(bins)), len(self.centred)
        vectors, norms = packing.zeros(tiles, len(directions) * channels), packing.zeros(1, len(directions), 1)
        norms.fill(channels)
        self.write_steering(directions, bins, vectors)
        return Steering(vectors, norms, len(bins), channels)

    def write_steering(self, directions: np.ndarray, bins: np.ndarray, out: np.ndarray) -> None:
        packing.make_steering(bins, *self.phases_and_gains(directions), out)

    def at_points(self, points: np.ndarray, bins: np.ndarray) -> np.ndarray:
        nearer, gains = spherical_paths(self.centred, points)
        if self.levels is not None:
            gains = gains * self.levels / np.sqrt(np.mean(self.levels**2))
        return gains * np.exp(1j * self.radians_per_metre * bins[:, None, None] * nearer)

    def diffuse_coherence(self, bins: np.ndarray) -> np.ndarray:
        distances_m = np.linalg.norm(self.centred[:, None] - self.centred, axis=2)
        return diffuse_field_coherence(self.radians_per_metre * bins[:, None, None] * distances_m)

    def plane_wave_phases(self, directions: np.ndarray) -> np.ndarray | None:
        return None if self.distance_m or self.levels is not None else self.phases_and_gains(directions)[0]

    def phases_and_gains(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(G, M) each, as ``make_steering`` takes them. The squares of a direction's gains add up to M."""
        nearer, gains = paths(self.centred, directions, self.distance_m)
        if self.levels is not None:
            gains = gains * self.levels
            gains /= np.sqrt(np.mean(gains**2, axis=1, keepdims=True))
        return self.radians_per_metre * nearer, gains
