"""Release 2's two resamplers, which ``Ring.read`` has replaced."""

import math

import numpy as np

from ..kernels.compiling import Floats, Floats2, kernel
from ..kernels.echo.ring import PHASES
from ..kernels.simd import LANES, add_product, reals, spread


@kernel
def resample(ring: Floats2, position: float, step: float, filters: Floats2, out: Floats2) -> None:
    """out[k] = ``ring`` at position + k step. ``filters`` has a row of 2 n taps for each fraction from 0 to 1."""
    phases, taps = filters.shape[0] - 1, filters.shape[1]
    for k in range(len(out)):
        at = position + k * step + taps
        start, own = int(at) - taps - taps // 2 + 1, filters[int((at - int(at)) * phases + 0.5)]
        for tile in range(ring.shape[1] // LANES):
            even = odd = spread(0.0)
            for tap in range(0, taps, 2):
                even = add_product(even, reals(ring, (start + tap) & (len(ring) - 1))[tile], own[tap])
                odd = add_product(odd, reals(ring, (start + tap + 1) & (len(ring) - 1))[tile], own[tap + 1])
            reals(out, k)[tile] = even + odd


@kernel
def resample_reference(
    ring: Floats2, end: int, column: int, position: float, step: float, scale: float, table: Floats, out: Floats2
) -> None:
    """out[n, c] = scale * sum_i ring[i, column + c] h(scale |position + n step - i|); samples not held count as 0.

    ``table`` is h from 0 on and ends in two zeros. ``scale`` is at most 1, and lowers the cut-off.
    """
    reach, stride = (len(table) - 2) / PHASES / scale, scale * PHASES
    for n in range(len(out)):
        centre = position + n * step
        first, last = max(math.ceil(centre - reach), end - len(ring)), min(math.floor(centre + reach), end - 1)
        for channel in range(out.shape[1]):
            total, row, place = np.float32(0.0), first % len(ring), (centre - first) * stride
            for _ in range(last + 1 - first):
                total += table[np.uint64(np.int64(abs(place) + 0.5))] * ring[np.uint64(row), column + channel]
                row, place = row + 1 if row + 1 < len(ring) else 0, place - stride
            out[n, channel] = scale * total
