"""MPDR weights of a large array by conjugate gradients (Hestenes and Stiefel, 1952), at O(M^2) a hop.

The diagonal loading bounds the condition number, and so the iterations. The last hop's weights are the warm start.
"""

from .beams import DRIFT, MENDED, MU, TRACE_SUM, normalise, weigh_all
from .compiling import Doubles, GivenSpectra, Indices, Tiles, kernel, routine
from .covariance import slide_sum
from .linear import inner, multiply
from .loading import CHANNELS, GAIN_LIMIT, GUARD, SLACK, SLOT, WINDOW, estimate, scale_of
from .packing import gather
from .sharing import claim
from .simd import (
    Cursor,
    Real,
    add_product,
    complexes,
    pair,
    re,
    reals,
    some,
    spread,
    sub_product,
    where,
)

TOLERANCE = 1e-5
"""Of |d - Q u| / |d|. Less costs steps; this keeps the beams well within 1e-4 of their peak."""
REST = 48
"""Hops for which a tile is left to Cholesky once that has proved cheaper. Each new try wastes up to one's cost."""


@routine
def multiply_loaded(matrix: Cursor, m: int, scale: Real, mu: Real, vector: Cursor, out: Cursor) -> None:
    """out = (scale A + mu I) v for a packed Hermitian A."""
    multiply(matrix, m, vector, out)
    for i in range(m):
        out[i] = add_product(out[i] * scale, vector[i], mu)


@routine
def descend(
    matrix: Cursor, m: int, scale: Real, mu: Real, steering: Cursor, most: int, solution: Cursor, work: Cursor
) -> int:
    """Solve Q u = d from the best multiple of what ``solution`` holds. Returns the products taken; 0 after ``most``."""
    residual, search, image = work, work + m, work + 2 * m
    multiply_loaded(matrix, m, scale, mu, solution, image)
    energy = re(inner(solution, image, m))
    usable, nothing = (energy > 1e-30) & (energy < 1e30), pair(0.0, 0.0)
    multiple = inner(solution, steering, m) / energy
    for i in range(m):
        solution[i] = where(usable, add_product(nothing, solution[i], multiple), nothing)
        residual[i] = search[i] = where(usable, sub_product(steering[i], image[i], multiple), steering[i])
    size, enough = re(inner(residual, residual, m)), re(inner(steering, steering, m)) * TOLERANCE**2
    for step in range(1, most + 1):
        going = ~(size <= enough)
        if not some(going):
            return step
        multiply_loaded(matrix, m, scale, mu, search, image)
        length = where(going, size / re(inner(search, image, m)), 0.0)
        for i in range(m):
            solution[i] = add_product(solution[i], search[i], length)
            residual[i] = sub_product(residual[i], image[i], length)
        before, size = size, re(inner(residual, residual, m))
        kept = where(going, size / before, 0.0)
        for i in range(m):
            search[i] = add_product(residual[i], search[i], kept)
    return 0


@kernel
def iterate(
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
    most: int,
    products: Indices,
) -> None:
    """``beams.advance`` for an SCM and one loading for all beams, starting from what ``weights`` holds.

    A tile whose solve takes over ``most`` products, or that needs the guard, is factorised after all. ``products``
    keeps each tile's count of them, or if negative, the hops until its next try.
    """
    m, window, slot, beams = int(rule[CHANNELS]), int(rule[WINDOW]), int(rule[SLOT]), norms.shape[1]
    factor, work = complexes(factors, 0), complexes(vectors, 0)
    limit = rule[GAIN_LIMIT] * SLACK if rule[GUARD] else 1e30
    while True:
        tile = claim(counter)
        if tile >= len(reports):
            return
        ring, matrix, report = complexes(rings, tile), complexes(matrices, tile), reals(reports, tile)
        if spectrum.shape[0]:
            gather(spectrum, bins, tile, vectors)
            report[DRIFT] = slide_sum(matrix, ring, m, window, slot, work, report[DRIFT], tile)
        steering, norm = complexes(steerings, min(tile, len(steerings) - 1)), reals(norms, min(tile, len(norms) - 1))
        weight, squared = complexes(weights, tile), reals(noise, tile)
        trace, scale = scale_of(matrix, m)
        mu, bound = estimate(matrix, rule, scale, factor, work)
        guarded, total, solved = spread(0.0), 0, products[tile] >= 0
        for beam in range(beams if solved else 0):
            solution, wanted = weight + beam * m, steering + beam * m
            steps = descend(matrix, m, scale, mu, wanted, most, solution, work)
            squared[beam] = normalise(wanted, solution, m, solution)
            total, solved = total + steps, steps > 0 and not some(~(squared[beam] * norm[beam] <= limit))
            if not solved:
                total = total if steps else -REST - (tile & 15)  # Staggers the tiles' next tries.
                break
        products[tile] = total if products[tile] >= 0 else products[tile] + 1
        if not solved:
            mu, guarded = weigh_all(
                matrix, ring, rule, scale, mu, bound, steering, norm, beams, weight, squared, factor, work
            )
        report[MU], report[TRACE_SUM], report[MENDED] = mu, trace, guarded
        for beam in range(beams):
            complexes(outputs, tile)[beam] = inner(weight + beam * m, ring + slot * m, m)
