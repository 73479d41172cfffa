"""Measurements for the microphone monitor: each channel's statistics, and its coherence with its neighbours."""

import math

import numpy as np

from .compiling import Floats, Floats2, GivenFloats2, GivenSpectra, Indices, Spectra, kernel, routine

_NEAR_FULL = np.float32(0.99)
"""Equal samples in a row above this level count as clipped."""
_COPY_TOLERANCE = 1e-5
"""As a share of the RMS level. It covers the rounding of float32 samples whose gains were applied and undone."""

# The rows that ``measure`` fills.
MEAN, VARIANCE, CLIPPED, STATISTICS = range(4)


@routine
def _are_copies(history: Floats2, first: int, count: int, i: int, j: int, tolerance: float) -> bool:
    """Whether two channels agree in ``count`` rows from ``first``. Distinct channels fail within a row or two."""
    for step in range(count):
        row = (np.int64(first) + step) % len(history)
        if abs(history[row, i] - history[row, j]) > tolerance:
            return False
    return True


@kernel
def measure(history: Floats2, end: int, count: int, statistics: Floats2) -> tuple[float, float, float, float, int]:
    """Fill (STATISTICS, M) ``statistics`` for the ``count`` samples before ``end`` of the (samples, M) ring.

    Returns the least and greatest variance, the greatest DC offset that stands out from its signal, the most
    clipped samples, and a channel that is a copy of another, or -1.
    """
    m, first = history.shape[1], np.uint64((end - count) % len(history))
    for i in range(m):
        statistics[MEAN, i] = statistics[VARIANCE, i] = statistics[CLIPPED, i] = 0.0
    row = first
    for _ in range(count - 1):
        before, row = (
            row,
            np.uint64(row + np.uint64(1) if row + np.uint64(1) < np.uint64(len(history)) else np.uint64(0)),
        )
        for i in range(m):
            value = history[row, i]
            change = value - history[first, i]  # Against the first sample, so that a constant gives exactly 0.
            statistics[MEAN, i] += change
            statistics[VARIANCE, i] += change * change
            flat = (value == history[before, i]) & (abs(value) > _NEAR_FULL) & (abs(value) <= np.float32(1.0))
            statistics[CLIPPED, i] += np.float32(flat)
    low, high, offset, clipped, twin = np.inf, 0.0, 0.0, 0.0, -1
    for i in range(m):
        shift = statistics[MEAN, i] / count
        variance = max(statistics[VARIANCE, i] / count - shift * shift, 0.0)
        mean = shift + history[first, i]
        statistics[MEAN, i], statistics[VARIANCE, i] = mean, variance
        low, high, clipped = min(low, variance), max(high, variance), max(clipped, statistics[CLIPPED, i])
        if mean * mean > variance or (abs(mean) > 0.1 and mean * mean > 0.1 * variance):
            offset = max(offset, abs(mean))
        if variance > 1e-8:
            for j in range(i):
                if _are_copies(history, first, count, i, j, _COPY_TOLERANCE * math.sqrt(variance)):
                    twin = i
    return low, high, offset, clipped, twin


@kernel
def cohere(
    spectrum: GivenSpectra,
    bins: Indices,
    neighbours: Indices,
    weight: float,
    kept: float,
    crosses: Spectra,
    totals: Floats,
    energies: Floats,
    coherence: Floats,
) -> float:
    """Add a frame to the running ``crosses`` (pairs, bins) of each channel with its neighbours.

    Each channel's ``bins`` are scaled to unit energy first, so that no loud moment outweighs the rest. Fills
    ``energies``, and ``coherence`` with each channel's best, from 0 to 1. Returns the least of those.
    """
    m = spectrum.shape[1]
    each, least = len(neighbours) // m, 1.0
    for i in range(m):
        energies[i] = 0.0
    for row in bins:
        for i in range(m):
            value = spectrum[np.uint64(row), i]
            energies[i] += value.real * value.real + value.imag * value.imag
    for i in range(m):
        coherence[i] = 0.0
        for pair in range(i * each, (i + 1) * each):
            other, total = np.uint64(neighbours[pair]), np.float32(0.0)
            size = math.sqrt(energies[i]) * math.sqrt(energies[other])
            gain = np.complex64(weight / size if size > 1e-30 else 0.0)
            for k in range(len(bins)):
                row = np.uint64(bins[k])
                cross = spectrum[row, i] * spectrum[row, other].conjugate() * gain + np.float32(1e-15)
                cross += np.float32(kept) * crosses[np.uint64(pair), k]
                crosses[np.uint64(pair), k] = cross
                total += np.sqrt(cross.real * cross.real + cross.imag * cross.imag)
            totals[pair] = kept * totals[pair] + weight
            coherence[i] = max(coherence[i], total / totals[pair])
        least = min(least, coherence[i])
    return least


@kernel
def add_rows(rows: Floats2, out: Floats) -> None:
    """out = the sum of the rows."""
    for i in range(len(out)):
        out[i] = 0.0
        for row in range(len(rows)):
            out[i] += rows[row, i]


@kernel
def decimate(samples: GivenFloats2, factor: int, out: Floats2, first: int) -> int:
    """Write the sums of each ``factor`` rows of (n, M) to (M, any), from its column ``first`` on. Returns the end."""
    end = min(first + len(samples) // factor, out.shape[1])
    for i in range(len(out)):
        for k in range(end - first):
            total = np.float32(0.0)
            for row in range(k * factor, (k + 1) * factor):
                total += samples[np.uint64(row), i]
            out[i, np.uint64(first + k)] = total
    return end
