"""Reads a ring of samples: its power, and band-limited interpolation by a windowed sinc (Smith and Gossett, 1984).

A ring is (samples, channels), and holds the stream's sample i in row i modulo its length, up to the index ``end``.
"""

import math

import numpy as np

from ..compiling import Floats, Floats2, kernel
from ..simd import LANES, add_product, lane_of, reals, spread

PHASES = 256
"""Entries of an interpolation table for each zero crossing of its sinc."""


@kernel
def power(ring: Floats2, end: int, start: int, stop: int) -> float:
    """The largest variance of any channel from sample ``start`` to ``stop``."""
    start, stop, most = max(start, end - len(ring)), min(stop, end), 0.0
    for channel in range(ring.shape[1] if stop > start else 0):
        total, squares, row = 0.0, 0.0, start % len(ring)
        for _ in range(stop - start):
            value = np.float64(ring[np.uint64(row), channel])
            total, squares = total + value, squares + value * value
            row = row + 1 if row + 1 < len(ring) else 0
        most = max(most, (squares - total * total / (stop - start)) / (stop - start))
    return most


@kernel
def interpolate(
    ring: Floats2, end: int, position: float, step: float, scale: float, table: Floats, out: Floats2
) -> None:
    """out[n, c] = scale * sum_i ring[i, c] h(scale |position + n step - i|); samples that are not held count as 0.

    ``table`` is h from 0 on and ends in two zeros. ``scale`` is at most 1, and lowers the cut-off. ``LANES`` channels
    are read at once, so that many values of memory must follow the ring.
    """
    reach, stride = (len(table) - 2) / PHASES / scale, scale * PHASES
    for n in range(len(out)):
        centre = position + n * step
        first, last = max(math.ceil(centre - reach), end - len(ring)), min(math.floor(centre + reach), end - 1)
        for tile in range((out.shape[1] + LANES - 1) // LANES):
            total, row, place = spread(0.0), first % len(ring), (centre - first) * stride
            for _ in range(last + 1 - first):
                total = add_product(total, reals(ring, row)[tile], table[np.uint64(np.int64(abs(place) + 0.5))])
                row, place = row + 1 if row + 1 < len(ring) else 0, place - stride
            for lane in range(min(LANES, out.shape[1] - tile * LANES)):
                out[n, tile * LANES + lane] = scale * lane_of(total, lane)
