"""Framing and overlap-add for the STFT, and the collection of results from their tiles."""

import math

import numpy as np

from .beams import MENDED, MU, TRACE_SUM
from .compiling import (
    Doubles,
    Floats,
    Floats2,
    GivenFloats2,
    GivenSpectra,
    Indices,
    Microphones,
    Spectra,
    Tiles,
    kernel,
    routine,
)
from .linear import inner
from .packing import gather
from .simd import LANES, complexes, reals

_TINY = np.float32(1e-15)
_HUGE = np.float32(1e12)


@kernel
def take(samples: GivenFloats2, start: int, count: int, channels: Indices, history: Floats2, place: int) -> int:
    """Copy ``channels`` of ``count`` samples into the circular ``history``. Returns how many were unusable.

    NaN, infinity and values that would overflow become 0, and so do those whose squares would be denormal.
    """
    m, unusable, done = len(channels), 0, 0
    whole = m == samples.shape[1] == history.shape[1]
    for i in range(m):
        whole = whole and channels[i] == i
    while done < count:
        row = (place + done) % len(history)
        run = min(count - done, len(history) - row)
        for k in range(1 if whole else run):  # Whole rows follow each other in memory, and are read as one long row.
            source, target = np.uint64(start + done + k), np.uint64(row + k)
            for i in range(np.uint64(run * m if whole else m)):
                value = samples[source, i if whole else np.uint64(channels[i])]
                usable = abs(value) < _HUGE
                unusable += 0 if usable else 1
                history[target, i] = value if usable and abs(value) > _TINY else np.float32(0.0)
        done += run
    return unusable


@routine
def _windowed(
    history: Floats2, row: int, count: int, m: Microphones, window: Floats, frame: Floats2, first: int
) -> None:
    for k in range(count):
        weight = window[np.uint64(first + k)]
        for i in range(m):
            frame[np.uint64(first + k), i] = weight * history[np.uint64(row + k), i]


@kernel
def cut(history: Floats2, end: int, window: Floats, frame: Floats2) -> None:
    """frame = window times the samples of the circular ``history`` that come before ``end``."""
    (size, m), done = frame.shape, 0
    while done < size:
        row = (end - size + done) % len(history)
        run = min(size - done, len(history) - row)
        _windowed(history, row, run, m, window, frame, done)
        done += run


@kernel
def overlap_add(frames: Floats2, window: Floats, pending: Floats2, out: Floats2) -> None:
    """Add (beams, size) frames to ``pending``, and move the hop that they complete to ``out`` (hop, beams).

    With fewer frames than beams, the last beams get silence.
    """
    hop, size = len(out), len(window)
    for beam in range(len(pending)):
        for k in range(size if beam < len(frames) else 0):
            pending[beam, k] += window[k] * frames[beam, k]
        for k in range(hop):
            out[k, beam] = pending[beam, k]
        for first in range(0, size, hop):  # A hop at a time: copies that do not overlap are vectorised.
            to, later = pending[beam, first : first + hop], pending[beam, first + hop : first + 2 * hop]
            for k in range(len(later)):
                to[k] = later[k]
            for k in range(len(later), len(to)):
                to[k] = 0.0


@kernel
def delay_and_sum(spectrum: GivenSpectra, bins: Indices, steerings: Tiles, work: Tiles, outputs: Tiles) -> None:
    """outputs = d^H y / M for the rows ``bins`` of ``spectrum``."""
    m = spectrum.shape[1]
    for tile in range(len(outputs)):
        gather(spectrum, bins, tile, work)
        for beam in range(outputs.shape[1]):
            complexes(outputs, tile)[beam] = inner(complexes(steerings, tile) + beam * m, complexes(work, 0), m) / m


@kernel
def scatter(outputs: Tiles, bins: Indices, beams: Spectra) -> None:
    """Write tiled outputs to the columns ``bins`` of (beams, all bins)."""
    for beam in range(len(beams)):
        for place in range(len(bins)):
            tile, lane = place // LANES, place % LANES
            beams[beam, bins[place]] = complex(outputs[tile, beam, lane], outputs[tile, beam, LANES + lane])


@kernel
def summarise(reports: Tiles, noise: Tiles, bins: int, worst: Doubles) -> tuple[int, float]:
    """Raise ``worst`` to each beam's peak |w|^2. Returns the guarded bins, and the mean mu of non-silent bins."""
    guarded, total, active = 0, 0.0, 0
    for place in range(bins):
        tile, lane = place // LANES, place % LANES
        guarded += int(reports[tile, MENDED, lane])
        if reports[tile, TRACE_SUM, lane] > 0.0:
            total, active = total + reports[tile, MU, lane], active + 1
        for beam in range(len(worst)):
            worst[beam] = max(worst[beam], noise[tile, beam, lane])
    return guarded, total / max(active, 1)


@kernel
def sum_bins(powers: Tiles, reports: Tiles, scale: float, least_db: float, out: Floats) -> int:
    """out = scale times a sweep's ``powers`` over all bins, in dB; overwrites ``powers``. Counts guarded bins."""
    sums, guarded = reals(powers, 0), 0
    for tile in range(len(powers)):
        for direction in range(len(out) if tile else 0):
            sums[direction] = sums[direction] + reals(powers, tile)[direction]
        for lane in range(LANES):
            guarded += int(reports[tile, MENDED, lane])
    for direction in range(len(out)):
        total = 0.0
        for lane in range(LANES):
            total += powers[0, direction, lane]
        out[direction] = max(10.0 * math.log10(scale * total + 1e-300), least_db)
    return guarded
