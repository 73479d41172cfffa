"""Converts snapshots and steering vectors to the tile layout, and results back from it."""

import math

import numpy as np

from .compiling import Doubles2, GivenSpectra, GivenSteering, Indices, Tiles, kernel, routine
from .simd import LANES, abs2, complexes, pair, where


def tiles_for(bins: int) -> int:
    """The number of tiles that hold ``bins`` frequency bins."""
    return -(-bins // LANES)


def zeros(tiles: int, items: int, parts: int = 2) -> np.ndarray:
    """A complex (``parts`` 2) or real (1) array of tiles, starting on a cache line."""
    size = tiles * items * parts * LANES
    memory = np.zeros(size + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + size].reshape(tiles, items, parts * LANES)


def unpack(tiled: np.ndarray, bins: int) -> np.ndarray:
    """(bins, items), real or complex, from an array of tiles."""
    if tiled.shape[2] > LANES:
        tiled = tiled[:, :, :LANES] + 1j * tiled[:, :, LANES:]
    return tiled.transpose(0, 2, 1).reshape(len(tiled) * LANES, tiled.shape[1])[:bins]


@routine
def gather(spectrum: GivenSpectra, bins: Indices, tile: int, out: Tiles) -> None:
    """Copy a tile's rows of ``spectrum`` to the start of ``out``. Values that would overflow or are NaN become 0."""
    m = spectrum.shape[1]
    cursor = complexes(out, 0)
    for i in range(m):
        cursor[i] = pair(0.0, 0.0)
    for lane in range(min(LANES, len(bins) - tile * LANES)):
        row = np.uint64(bins[tile * LANES + lane])
        real, imaginary = np.uint64(lane), np.uint64(LANES + lane)
        for i in range(np.uint64(m)):
            value = spectrum[row, i]
            out[0, i, real], out[0, i, imaginary] = value.real, value.imag
    for i in range(m):
        size = abs2(cursor[i])
        cursor[i] = where((size < 1e31) & (size > 1e-34), cursor[i], pair(0.0, 0.0))


@kernel
def pack_steering(steering: GivenSteering, out: Tiles, norms: Tiles) -> bool:
    """Tile (bins, directions, M); spare lanes repeat the last bin. False if a vector is zero or not finite."""
    bins, directions, m = steering.shape
    usable = True
    for tile in range(out.shape[0]):
        for direction in range(directions):
            for lane in range(LANES):
                source, total = min(tile * LANES + lane, bins - 1), 0.0
                for i in range(m):
                    value = steering[source, direction, i]
                    out[tile, direction * m + i, lane] = value.real
                    out[tile, direction * m + i, LANES + lane] = value.imag
                    total += value.real * value.real + value.imag * value.imag
                norms[tile, direction, lane] = total
                usable = usable and 1e-12 < total < 1e12
    return usable


@kernel
def make_steering(bins: Indices, phases: Doubles2, gains: Doubles2, out: Tiles) -> None:
    """d = gain exp(i bin phase) for (directions, M) phases in radians at bin 1, stepped from bin to bin in float64."""
    directions, m = phases.shape
    for direction in range(directions):
        for i in range(m):
            phase, gain = phases[direction, i], gains[direction, i]
            step, value, previous = complex(math.cos(phase), math.sin(phase)), 0j, -2
            for place in range(out.shape[0] * LANES):
                index = bins[min(place, len(bins) - 1)]
                if index == previous + 1:
                    value *= step
                elif index != previous:
                    value = complex(gain * math.cos(index * phase), gain * math.sin(index * phase))
                previous = index
                out[place // LANES, direction * m + i, place % LANES] = value.real
                out[place // LANES, direction * m + i, LANES + place % LANES] = value.imag
