"""The Capon spectrum on the difference co-array.

d^H P d = trace P + 2 Re sum over the lags of (P summed along the lag) e^(i phase).
A regular array has few distinct lags: a grid of 16 microphones has 24, for the 136 entries of a triangle of P.
"""

import numpy as np

from .beams import MENDED, MU, TRACE_SUM
from .compiling import Doubles, Indices, Spectra, Tiles, kernel, routine
from .linear import cholesky, inner, invert
from .loading import ATTEMPTS, CHANNELS, GAIN_LIMIT, SLACK, estimate, pivot_floor, raised, scale_of
from .sharing import claim
from .simd import Cursor, Real, add_product, complexes, conj, im, pair, re, reals, some, spread, where


@routine
def fold(upper: Cursor, m: int, lags: Indices, count: int, inverse: Cursor, sums: Cursor) -> Real:
    """From C^-H, twice the sums of Q^-1 and of Q^-2 along each lag, interleaved. Returns trace Q^-2.

    ``lags`` numbers the lag of each pair i > j, row by row, from 1; it is negative where the pair points backwards.
    """
    for i in range(m):
        for j in range(i + 1):
            entry = inner(upper + (j * m + i), upper + (i * m + i), m - i)
            inverse[j * m + i], inverse[i * m + j] = conj(entry), entry
    for lag in range(2 * count):
        sums[lag] = pair(0.0, 0.0)
    total, place = spread(0.0), 0
    for i in range(m):
        total += re(inner(inverse + i * m, inverse + i * m, m))
        for j in range(i):
            once, twice, lag = inverse[i * m + j], inner(inverse + j * m, inverse + i * m, m), lags[place]
            if lag < 0:
                once, twice, lag = conj(once), conj(twice), -lag
            lag_sums, place = sums + (2 * lag - 2), place + 1
            lag_sums[0], lag_sums[1] = lag_sums[0] + once * 2.0, lag_sums[1] + twice * 2.0
    return total


@kernel
def survey(
    counter: Indices,
    factors: Tiles,
    vectors: Tiles,
    squares: Tiles,
    rule: Doubles,
    matrices: Tiles,
    reports: Tiles,
    lags: Indices,
    phasors: Tiles,
    shifts: Spectra,
    pairs: Indices,
    powers: Tiles,
) -> None:
    """``scan.sweep`` for an SCM, under the guard, with every direction's WNG checked.

    ``pairs`` lists opposite directions. ``phasors`` has conj(d_i) d_j of each lag for the first of each two, in the
    first tile. Another tile's are those times its row of ``shifts``, so they stay in cache.
    """
    m, count = int(rule[CHANNELS]), 2 * phasors.shape[1] // len(pairs)
    factor, sums, lower = complexes(factors, 0), complexes(vectors, 0), complexes(squares, 0)
    upper, limit, phasor = lower + m * m, spread(rule[GAIN_LIMIT] * SLACK / m), complexes(phasors, 0)
    while True:
        tile = claim(counter)
        if tile >= len(reports):
            return
        matrix, report, power = complexes(matrices, tile), reals(reports, tile), reals(powers, tile)
        trace, scale = scale_of(matrix, m)
        mu, bound = estimate(matrix, rule, scale, factor, sums)
        guarded = spread(0.0)
        for attempt in range(ATTEMPTS + 1):
            passed = cholesky(matrix, m, scale, mu, factor) > pivot_floor(rule, bound)
            first_trace = invert(factor, m, lower, upper)
            second_trace, item = fold(upper, m, lags, count, lower, sums), 0
            for place in range(0, len(pairs), 2):
                even, odd, even2, odd2 = first_trace, spread(0.0), second_trace, spread(0.0)
                for lag in range(count):
                    shift = shifts[tile, np.uint64(item + lag)]
                    turn = add_product(pair(0.0, 0.0), phasor[item + lag], pair(shift.real, shift.imag))
                    once, twice = sums[2 * lag], sums[2 * lag + 1]
                    even, odd = add_product(even, re(once), re(turn)), add_product(odd, im(once), im(turn))
                    even2, odd2 = add_product(even2, re(twice), re(turn)), add_product(odd2, im(twice), im(turn))
                one, other, item = even - odd, even + odd, item + count
                power[pairs[place]], power[pairs[place + 1]] = trace / one, trace / other
                passed = passed & (even2 - odd2 <= limit * one * one) & (even2 + odd2 <= limit * other * other)
            if attempt == ATTEMPTS or not some(~passed):
                break
            guarded, mu = where(passed, guarded, 1.0), raised(rule, mu, bound, ~passed, attempt)
        report[MU], report[TRACE_SUM], report[MENDED] = mu, trace, guarded
