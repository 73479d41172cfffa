"""The minimum power distortionless response (MPDR) beamformer (Capon, 1969), with diagonal loading.

A hop updates the sliding spatial covariance matrix (SCM), loads it to Q, solves for the weights and checks their white
noise gain (WNG). All four steps run on one tile while it is in cache. ``loading`` explains the ``rule`` array.
"""

from .compiling import Doubles, GivenSpectra, Indices, Tiles, kernel, routine
from .covariance import slide_gram, slide_sum
from .linear import cholesky, inner, solve
from .loading import (
    ATTEMPTS,
    CHANNELS,
    DELAY_AND_SUM,
    GAIN_LIMIT,
    GRAM,
    GUARD,
    KAPPA,
    KIND,
    SLACK,
    SLOT,
    TIGHT,
    UNBOUNDED,
    WINDOW,
    estimate,
    order_of,
    pivot_floor,
    raised,
    scale_of,
)
from .packing import gather
from .sharing import claim
from .simd import (
    Cursor,
    Real,
    abs2,
    add_product,
    complexes,
    larger,
    pair,
    reals,
    some,
    spread,
    sqrt,
    sub_product,
    where,
)

# The rows of a ``report``: mu over the trace, the trace of the window's sum, 1 where the guard acted, a running drift.
MU, TRACE_SUM, MENDED, DRIFT, REPORT_SIZE = range(5)

_TIGHT_LEAST = 2e-6
_TIGHT_BISECTIONS = 14


@routine
def normalise(steering: Cursor, solution: Cursor, m: int, weights: Cursor) -> Real:
    """w = u / (d^H u). Returns |w|^2."""
    response = inner(solution, steering, m)
    gain, norm2 = response / abs2(response), spread(0.0)
    for i in range(m):
        weight = add_product(pair(0.0, 0.0), solution[i], gain)
        weights[i], norm2 = weight, norm2 + abs2(weight)
    return norm2


@routine
def weigh(
    factor: Cursor, ring: Cursor, rule: Doubles, scale: Real, steering: Cursor, out: Cursor, work: Cursor
) -> Real:
    """w = Q^-1 d / (d^H Q^-1 d). Returns |w|^2. In the Gram form mu Q^-1 d = d - Y (G + mu I)^-1 Y^H d."""
    m, n = int(rule[CHANNELS]), order_of(rule)
    if not rule[GRAM]:
        solve(factor, m, steering, out)
        return normalise(steering, out, m, out)
    for slot in range(n):
        work[slot] = inner(ring + slot * m, steering, m) * scale
    solve(factor, n, work, work)
    source = steering
    for slot in range(n - 1, -1, -1):  # Backwards: the last snapshots read are the ones still in cache.
        snapshot, amount = ring + slot * m, work[slot]
        for i in range(m):
            out[i] = sub_product(source[i], snapshot[i], amount)
        source = out
    return normalise(steering, out, m, out)


@routine
def least_loading(
    matrix: Cursor, rule: Doubles, scale: Real, bound: Real, steering: Cursor, limit: Real, factor: Cursor, work: Cursor
) -> Real:
    """The least mu whose |w|^2 is within ``limit``, by bisection in log mu: WNG only rises with loading."""
    m = int(rule[CHANNELS])
    low, high = spread(_TIGHT_LEAST), larger(bound * (1.002 / (rule[KAPPA] - 1.0)), _TIGHT_LEAST)
    for _ in range(_TIGHT_BISECTIONS):
        middle = sqrt(low * high)
        passed = cholesky(matrix, m, scale, middle, factor) > 0.5 * middle
        solve(factor, m, steering, work)
        enough = passed & (normalise(steering, work, m, work) <= limit)
        low, high = where(enough, low, middle), where(enough, middle, high)
    return high


@routine
def weigh_all(
    matrix: Cursor,
    ring: Cursor,
    rule: Doubles,
    scale: Real,
    mu: Real,
    bound: Real,
    steering: Cursor,
    norm: Cursor,
    beams: int,
    weight: Cursor,
    squared: Cursor,
    factor: Cursor,
    work: Cursor,
) -> tuple[Real, Real]:
    """Each beam's weights and |w|^2 by Cholesky, under the guard. Returns the last mu, and 1 where the guard acted."""
    m, n, kind, guarded = int(rule[CHANNELS]), order_of(rule), int(rule[KIND]), spread(0.0)
    floor, group = pivot_floor(rule, bound), beams
    limit = rule[GAIN_LIMIT] * SLACK if rule[GUARD] else 1e30
    if kind == TIGHT:
        floor, group = spread(0.0), 1
    for start in range(0, beams, group):  # The beams of one group share a loading.
        if kind == TIGHT:
            allowed = rule[GAIN_LIMIT] / norm[start]
            mu = least_loading(matrix, rule, scale, bound, steering + start * m, allowed, factor, work)
        for attempt in range(ATTEMPTS + 1):
            failed = ~(cholesky(matrix, n, scale, mu, factor) > floor)
            for beam in range(start, start + group):
                squared[beam] = weigh(factor, ring, rule, scale, steering + beam * m, weight + beam * m, work)
                failed = failed | ~(squared[beam] * norm[beam] <= limit)
            if attempt == ATTEMPTS or not some(failed):
                break
            guarded = where(failed, rule[GUARD], guarded)
            mu = raised(rule, mu, bound, failed, attempt)
            if attempt == ATTEMPTS - 1:
                mu = where(failed, UNBOUNDED, mu)
    return mu, guarded


@kernel
def advance(
    counter: Indices,
    factors: Tiles,
    vectors: Tiles,
    rule: Doubles,
    rings: Tiles,
    matrices: Tiles,
    reports: Tiles,
    spectrum: GivenSpectra,
    bins: Indices,
    steerings: Tiles,
    norms: Tiles,
    weights: Tiles,
    noise: Tiles,
    outputs: Tiles,
) -> None:
    """One hop, for the tiles that this thread draws from ``counter``, with ``factors`` and ``vectors`` as scratch.

    Unless ``spectrum`` (any bins, M) is empty, its rows ``bins`` enter the window. Then each beam of ``steerings``
    (|d|^2 in ``norms``) gets ``weights``, their |w|^2 in ``noise``, and w^H y of the newest snapshot in ``outputs``.
    """
    m, n, window, slot = int(rule[CHANNELS]), order_of(rule), int(rule[WINDOW]), int(rule[SLOT])
    kind, beams = int(rule[KIND]), norms.shape[1]
    factor, work = complexes(factors, 0), complexes(vectors, 0)
    while True:
        tile = claim(counter)
        if tile >= len(reports):
            return
        ring, matrix, report = complexes(rings, tile), complexes(matrices, tile), reals(reports, tile)
        if spectrum.shape[0]:
            gather(spectrum, bins, tile, vectors)
            if rule[GRAM]:
                slide_gram(matrix, ring, m, window, slot, work)
            else:
                report[DRIFT] = slide_sum(matrix, ring, m, window, slot, work, report[DRIFT], tile)
        if not beams:
            continue
        steering, norm = complexes(steerings, min(tile, len(steerings) - 1)), reals(norms, min(tile, len(norms) - 1))
        weight, squared = complexes(weights, tile), reals(noise, tile)
        trace, scale = scale_of(matrix, n)
        mu, guarded = spread(UNBOUNDED), spread(0.0)
        if kind == DELAY_AND_SUM:
            for beam in range(beams):
                squared[beam] = normalise(steering + beam * m, steering + beam * m, m, weight + beam * m)
        else:
            mu, bound = estimate(matrix, rule, scale, factor, work)
            mu, guarded = weigh_all(
                matrix, ring, rule, scale, mu, bound, steering, norm, beams, weight, squared, factor, work
            )
        report[MU], report[TRACE_SUM], report[MENDED] = mu, trace, guarded
        for beam in range(beams):
            complexes(outputs, tile)[beam] = inner(weight + beam * m, ring + slot * m, m)
