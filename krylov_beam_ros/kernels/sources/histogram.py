"""Smoothing and peak picking for the DOA histogram. Maps are (G,), and neighbours are the rows of a sparse matrix."""

import numpy as np

from ..compiling import Floats, Floats2, Floats3, Indices, kernel


@kernel
def smooth(starts: Indices, neighbours: Indices, weights: Floats, given: Floats, out: Floats) -> None:
    """Spread each direction's value over its neighbours, which lie at ``starts`` in the two lists."""
    for i in range(len(out)):
        out[i] = 0.0
    for i in range(len(given)):
        if given[i] > 0.0:
            for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                out[np.uint64(neighbours[k])] += weights[k] * given[i]


@kernel
def average(fresh: Floats2, rates: Floats, maps: Floats3) -> None:
    """Recursive means: move each of the (n, rows, G) ``maps`` towards ``fresh`` by its rate, clear of the denormals."""
    for which in range(len(maps)):
        rate = rates[which]
        for row in range(maps.shape[1]):
            for i in range(maps.shape[2]):
                maps[which, row, i] += rate * (fresh[row, i] + np.float32(1e-20) - maps[which, row, i])


@kernel
def find_peaks(
    starts: Indices,
    neighbours: Indices,
    weights: Floats,
    values: Floats,
    least: Floats,
    moments: Floats2,
    out: Floats2,
) -> int:
    """Write the local maxima of ``values`` over ``least`` as rows (x, y, z, value, index); return their number.

    A peak's direction is the mean of the votes (``moments``, as in a tally) where it stands over half its height.
    """
    count = 0
    for i in range(len(values)):
        top = values[i] > least[i] and count < len(out)
        for k in range(starts[i], starts[i + 1] if top else 0):
            other = neighbours[k]
            if weights[k] > 0.1 and (values[other] > values[i] or (values[other] == values[i] and other < i)):
                top = False
                break
        if not top:
            continue
        x = y = z = 0.0
        for k in range(starts[i], starts[i + 1]):
            other = neighbours[k]
            share = max(min(values[other], values[i]) - 0.5 * values[i], 0.0) * min(1.0, 4.0 * weights[k])
            x, y, z = x + share * moments[0, other], y + share * moments[1, other], z + share * moments[2, other]
        size = np.sqrt(x * x + y * y + z * z)
        if not size > 1e-15:
            continue
        out[count, 0], out[count, 1], out[count, 2] = x / size, y / size, z / size
        out[count, 3], out[count, 4] = values[i], i
        count += 1
    return count


@kernel
def copy_over(given: Floats, least: float, out: Floats) -> None:
    """out = given where that is over ``least``, and else 0."""
    for i in range(len(out)):
        out[i] = given[i] if given[i] > least else 0.0
