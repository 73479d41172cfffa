"""The Capon spatial spectrum, 1 / (d^H Q^-1 d), with every direction's white noise gain (WNG) proven or checked."""

from .beams import MENDED, MU, TRACE_SUM
from .compiling import Doubles, Indices, Tiles, kernel, routine
from .linear import cholesky, invert
from .loading import (
    ATTEMPTS,
    CHANNELS,
    DELAY_AND_SUM,
    GAIN_LIMIT,
    GRAM,
    GUARD,
    KIND,
    SLACK,
    UNBOUNDED,
    WINDOW,
    estimate,
    order_of,
    pivot_floor,
    raised,
    scale_of,
)
from .sharing import claim
from .simd import (
    AHEAD,
    Cursor,
    Real,
    abs2,
    add_conj,
    add_product,
    as_reals,
    complexes,
    conj,
    im,
    larger,
    pair,
    prefetch,
    re,
    reals,
    smaller,
    some,
    spread,
    sqrt,
    where,
)

BLOCK = 4
"""Directions done together, so that each matrix entry is loaded once for 16 multiply-adds."""
_FULL, _LOWER, _UPPER = range(3)


@routine
def transform(
    matrix: Cursor, rows: int, columns: int, shape: int, given: Cursor, count: int, out: Cursor, energy: Cursor
) -> None:
    """out = B v and energy = |B v|^2 for ``count`` vectors, at most BLOCK, that follow each other at ``given``."""
    v1, v2, v3 = given + min(1, count - 1) * columns, given + min(2, count - 1) * columns, given + (count - 1) * columns
    e0 = e1 = e2 = e3 = spread(0.0)
    for i in range(rows):
        row = matrix + i * columns
        for k in range(BLOCK):  # The next vectors: reading four at a time hides the pattern from the CPU.
            prefetch(given, BLOCK * (columns + i) + k)
        t0 = t1 = t2 = t3 = pair(0.0, 0.0)
        for j in range(i if shape == _UPPER else 0, i + 1 if shape == _LOWER else columns):
            entry = row[j]
            t0, t1 = add_product(t0, entry, given[j]), add_product(t1, entry, v1[j])
            t2, t3 = add_product(t2, entry, v2[j]), add_product(t3, entry, v3[j])
        out[i], out[rows + i], out[2 * rows + i], out[3 * rows + i] = t0, t1, t2, t3
        e0, e1, e2, e3 = e0 + abs2(t0), e1 + abs2(t1), e2 + abs2(t2), e3 + abs2(t3)
    energy[0], energy[1], energy[2], energy[3] = e0, e1, e2, e3


@routine
def transform_mirrored(
    matrix: Cursor, rows: int, columns: int, shape: int, one: Cursor, other: Cursor, out: Cursor, energy: Cursor
) -> None:
    """``transform`` of ``one``, its conjugate, ``other`` and its conjugate. A conjugate shares all the products."""
    e0 = e1 = e2 = e3 = spread(0.0)
    for i in range(rows):
        row = matrix + i * columns
        prefetch(other, columns + AHEAD + 2 * i)
        prefetch(other, columns + AHEAD + 2 * i + 1)
        a = b = c = d = pair(0.0, 0.0)
        for j in range(i + 1 if shape == _LOWER else columns):
            entry = row[j]
            a, b = add_product(a, entry, re(one[j])), add_product(b, entry, im(one[j]))
            c, d = add_product(c, entry, re(other[j])), add_product(d, entry, im(other[j]))
        t0, t1 = pair(re(a) - im(b), im(a) + re(b)), pair(re(a) + im(b), im(a) - re(b))
        t2, t3 = pair(re(c) - im(d), im(c) + re(d)), pair(re(c) + im(d), im(c) - re(d))
        out[i], out[rows + i], out[2 * rows + i], out[3 * rows + i] = t0, t1, t2, t3
        e0, e1, e2, e3 = e0 + abs2(t0), e1 + abs2(t1), e2 + abs2(t2), e3 + abs2(t3)
    energy[0], energy[1], energy[2], energy[3] = e0, e1, e2, e3


@routine
def whiten_ring(lower: Cursor, ring: Cursor, n: int, m: int, gain: Real, out: Cursor) -> None:
    """out (n x m) = gain C^-1 Y^H"""
    for i in range(n):
        row = out + i * m
        for j in range(m):
            row[j] = pair(0.0, 0.0)
        for slot in range(i + 1):
            entry, snapshot = lower[i * n + slot] * gain, ring + slot * m
            for j in range(m):
                row[j] = add_conj(row[j], entry, snapshot[j])


@routine
def conventional(
    ring: Cursor,
    rule: Doubles,
    steering: Cursor,
    norm: Cursor,
    directions: int,
    power: Cursor,
    wide: Cursor,
    work: Cursor,
) -> None:
    """power = w^H (sum of y y^H) w for w = d / |d|^2"""
    m, window = int(rule[CHANNELS]), int(rule[WINDOW])
    for i in range(window * m):
        wide[i] = conj(ring[i])
    energy = as_reals(work)
    for start in range(0, directions, BLOCK):
        count = min(BLOCK, directions - start)
        transform(wide, window, m, _FULL, steering + start * m, count, work + BLOCK, energy)
        for k in range(count):
            power[start + k] = energy[k] / (norm[start + k] * norm[start + k])


@kernel
def sweep(
    counter: Indices,
    factors: Tiles,
    vectors: Tiles,
    squares: Tiles,
    rule: Doubles,
    rings: Tiles,
    matrices: Tiles,
    reports: Tiles,
    steerings: Tiles,
    norms: Tiles,
    order: Indices,
    mirrored: bool,
    check_all: bool,
    powers: Tiles,
    noise: Tiles,
) -> None:
    """Fill ``powers`` for the window's sum, and ``noise`` with a bound on the greatest |w|^2 of any direction.

    With the eigenvalues of Q^-1 in [a, b], d^H Q^-2 d <= (a + b) d^H Q^-1 d - a b |d|^2. That proves the floor for
    most directions from their power alone. The others, or all with ``check_all``, pay for a second product.

    ``order`` lists the directions: as they come, or if ``mirrored`` in pairs whose steering is conjugate.
    """
    m, n, gram, directions = int(rule[CHANNELS]), order_of(rule), rule[GRAM] != 0.0, norms.shape[1]
    factor, work = complexes(factors, 0), complexes(vectors, 0)
    energy, second, whitened = as_reals(work), as_reals(work) + BLOCK, work + BLOCK
    lower = complexes(squares, 0)
    upper, wide = lower + n * n, lower + 2 * n * n
    limit = rule[GAIN_LIMIT] * SLACK if rule[GUARD] else 1e30
    while True:
        tile = claim(counter)
        if tile >= len(reports):
            return
        ring, matrix, report = complexes(rings, tile), complexes(matrices, tile), reals(reports, tile)
        steering, norm = complexes(steerings, min(tile, len(steerings) - 1)), reals(norms, min(tile, len(norms) - 1))
        power = reals(powers, tile)
        trace, scale = scale_of(matrix, n)
        mu, guarded, worst = spread(UNBOUNDED), spread(0.0), spread(0.0)
        if rule[KIND] == DELAY_AND_SUM:
            conventional(ring, rule, steering, norm, directions, power, wide, work)
            for direction in range(directions):
                worst = larger(1.0 / norm[direction], worst)
        else:
            mu, bound = estimate(matrix, rule, scale, factor, work)
            for attempt in range(ATTEMPTS + 1):
                failed = ~(cholesky(matrix, n, scale, mu, factor) > pivot_floor(rule, bound))
                inverse_trace = invert(factor, n, lower, upper)
                least, most, worst = 1.0 / (bound + mu), 1.0 / mu, spread(0.0)
                if gram:
                    whiten_ring(lower, ring, n, m, sqrt(scale), wide)
                else:
                    most = smaller(most, inverse_trace)
                whitener, shape = (wide, _FULL) if gram else (lower, _LOWER)
                for start in range(0, len(order), BLOCK):
                    count = min(BLOCK, len(order) - start)
                    if mirrored:
                        one, other = steering + order[start] * m, steering + order[start + count - 2] * m
                        transform_mirrored(whitener, n, m, shape, one, other, whitened, energy)
                    else:
                        transform(whitener, n, m, shape, steering + start * m, count, whitened, energy)
                    unproven = spread(0.0)
                    for k in range(count):
                        if gram:
                            energy[k] = (norm[order[start + k]] - energy[k]) * most
                        inverse = 1.0 / energy[k]
                        power[order[start + k]] = trace * inverse
                        second[k] = (least + most - least * most * norm[order[start + k]] * inverse) * inverse
                        unproven = larger(second[k] * norm[order[start + k]], unproven)
                    if check_all or some(unproven > limit):
                        transform(upper, n, n, _UPPER, whitened, count, whitened + BLOCK * n, second)
                        for k in range(count):
                            squared = (energy[k] - second[k]) * most if gram else second[k]
                            second[k] = squared / (energy[k] * energy[k])
                            failed = failed | ~(second[k] * norm[order[start + k]] <= limit)
                    for k in range(count):
                        worst = larger(second[k], worst)
                if attempt == ATTEMPTS or not some(failed):
                    break
                guarded = where(failed, rule[GUARD], guarded)
                mu = raised(rule, mu, bound, failed, attempt)
        report[MU], report[TRACE_SUM], report[MENDED] = mu, trace, guarded
        reals(noise, tile)[0] = worst
