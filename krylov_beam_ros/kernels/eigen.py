"""Extreme eigenvalues of one tile's packed Hermitian matrices, scaled to trace 1: by Lanczos (1950), or exactly."""

from .compiling import routine
from .linear import inner, multiply, triangle
from .simd import (
    Complex,
    Cursor,
    Real,
    abs2,
    add_product,
    as_reals,
    conj,
    im,
    larger,
    pair,
    re,
    spread,
    sqrt,
    sub_conj,
    sub_product,
    where,
)

_BREAKDOWN = 1e-12
_BISECTIONS = 24


@routine
def next_pivot(diagonal: Real, link: Real, pivot: Real) -> Real:
    """One step of an LDL^T factorisation. Once a pivot is not positive, no later one is."""
    return where(pivot > 0.0, diagonal - link / pivot, pivot)


@routine
def tridiagonal_extremes(alpha: Cursor, beta2: Cursor, n: int) -> tuple[Real, Real]:
    """Least and greatest eigenvalue in [0, 1], by bisection; beta2[i] is the squared link from i - 1 to i.

    A shift lies outside the spectrum exactly when all pivots of the shifted matrix have one sign. Each pivot waits
    for the last one's division, so three shifts at once cost little more than one, and make two bisections.
    """
    low, high, step = spread(0.0), spread(1.0), 0.25
    for _ in range(_BISECTIONS // 2):
        under1, under2, under3 = low + step, low + 2 * step, low + 3 * step
        over1, over2, over3 = high - step, high - 2 * step, high - 3 * step
        u1, u2, u3 = alpha[0] - under1, alpha[0] - under2, alpha[0] - under3
        o1, o2, o3 = over1 - alpha[0], over2 - alpha[0], over3 - alpha[0]
        for i in range(1, n):
            diagonal, link = alpha[i], beta2[i]
            u1, o1 = next_pivot(diagonal - under1, link, u1), next_pivot(over1 - diagonal, link, o1)
            u2, o2 = next_pivot(diagonal - under2, link, u2), next_pivot(over2 - diagonal, link, o2)
            u3, o3 = next_pivot(diagonal - under3, link, u3), next_pivot(over3 - diagonal, link, o3)
        low = where(u2 > 0.0, where(u3 > 0.0, under3, under2), where(u1 > 0.0, under1, low))
        high = where(o2 > 0.0, where(o3 > 0.0, over3, over2), where(o1 > 0.0, over1, high))
        step *= 0.25
    return low, high


@routine
def _quadratic_form(matrix: Cursor, n: int, vector: Cursor) -> Real:
    """v^H A v, at half the cost of ``multiply``."""
    total = abs2(vector[0]) * re(matrix[0]) * (0.5 * (n & 1))
    for i in range(n & 1, n, 2):
        upper, lower = matrix + triangle(i), matrix + triangle(i + 1)
        first, second = vector[i], vector[i + 1]
        direct0, crossed0 = first * (0.5 * re(upper[i])), pair(0.0, 0.0)
        direct1, crossed1 = add_product(second * (0.5 * re(lower[i + 1])), first, lower[i]), pair(0.0, 0.0)
        for j in range(i):
            other, one, two = vector[j], upper[j], lower[j]
            direct0, crossed0 = add_product(direct0, other, re(one)), add_product(crossed0, other, im(one))
            direct1, crossed1 = add_product(direct1, other, re(two)), add_product(crossed1, other, im(two))
        total += re(first) * (re(direct0) - im(crossed0)) + im(first) * (im(direct0) + re(crossed0))
        total += re(second) * (re(direct1) - im(crossed1)) + im(second) * (im(direct1) + re(crossed1))
    return 2.0 * total


@routine
def _project_out(vector: Cursor, direction: Cursor, overlap: Complex, n: int) -> Complex:
    """Subtract ``overlap`` times ``direction``. Returns the new overlap with the vector that follows ``direction``."""
    direct = crossed = pair(0.0, 0.0)
    for i in range(n):
        vector[i] = value = sub_product(vector[i], direction[i], overlap)
        other = direction[n + i]
        direct, crossed = add_product(direct, value, re(other)), add_product(crossed, value, im(other))
    return pair(re(direct) + im(crossed), im(direct) - re(crossed))


@routine
def lanczos(matrix: Cursor, n: int, scale: Real, steps: int, basis: Cursor) -> tuple[Real, Real, Real]:
    """The extreme Ritz values from the unit vector at ``basis``, and the sum of all squared Ritz values."""
    multiply(matrix, n, basis, basis + n)
    return continue_lanczos(matrix, n, scale, steps, basis)


@routine
def continue_lanczos(matrix: Cursor, n: int, scale: Real, steps: int, basis: Cursor) -> tuple[Real, Real, Real]:
    """``lanczos``, where the product of the matrix and the unit vector already follows that vector.

    ``basis`` has room for steps + 2 vectors. It is kept orthogonal in full: in float32 a strong source would
    otherwise come back as a second Ritz value. A lane that breaks down goes on with zero vectors.
    """
    alpha = as_reals(basis + (steps + 1) * n)
    beta2 = alpha + n
    squares, link, alive = spread(0.0), spread(0.0), spread(1.0) > 0.0
    for j in range(steps):
        vector, following = basis + j * n, basis + (j + 1) * n
        if j + 1 == steps:
            diagonal = _quadratic_form(matrix, n, vector) * scale
        else:
            if j:
                multiply(matrix, n, vector, following)
            diagonal = re(inner(vector, following, n)) * scale
        alpha[j] = where(alive, diagonal, alpha[0])
        squares += diagonal * diagonal
        if j + 1 == steps:
            break
        previous = basis + max(j - 1, 0) * n
        for i in range(n):
            following[i] = sub_product(sub_product(following[i] * scale, vector[i], diagonal), previous[i], link)
        overlap = inner(basis, following, n)
        for earlier in range(j + 1):  # The last overlap is that of ``following`` with itself.
            overlap = _project_out(following, basis + earlier * n, overlap, n)
        norm2 = re(overlap)
        alive = norm2 > _BREAKDOWN
        beta2[j + 1] = where(alive, norm2, 0.0)
        squares += 2.0 * beta2[j + 1]
        link = sqrt(beta2[j + 1])
        inverse = where(alive, 1.0 / link, 0.0)
        for i in range(n):
            following[i] = following[i] * inverse
    low, high = tridiagonal_extremes(alpha, beta2, steps)
    return low, high, squares


@routine
def exact_extremes(matrix: Cursor, n: int, scale: Real, work: Cursor, vectors: Cursor) -> tuple[Real, Real]:
    """Householder reduction of a copy in ``work``, last row first. ``vectors`` has room for three."""
    mirror, image, alpha = vectors, vectors + n, as_reals(vectors + 2 * n)
    beta2 = alpha + n
    for i in range(triangle(n)):
        work[i] = matrix[i] * scale
    for i in range(n - 1, 0, -1):
        row = work + triangle(i)
        norm2 = re(inner(row, row, i))
        alpha[i], beta2[i] = re(row[i]), norm2
        norm, last = sqrt(norm2), sqrt(abs2(row[i - 1]))
        gain = where(norm2 > 1e-20, 1.0 / sqrt(norm2 + norm * last), 0.0)
        for j in range(i):
            mirror[j] = conj(row[j]) * gain
        phase = where(last > 1e-18, conj(row[i - 1]) / last, pair(1.0, 0.0))
        mirror[i - 1] = phase * ((last + norm) * gain)
        multiply(work, i, mirror, image)
        half = 0.5 * re(inner(mirror, image, i))
        row = work
        for r in range(i):
            u = mirror[r]
            q = sub_product(image[r], u, half)
            image[r] = q
            for j in range(r + 1):
                row[j] = sub_conj(sub_conj(row[j], u, image[j]), q, mirror[j])
            row = row + (r + 1)
    alpha[0] = larger(re(work[0]), 0.0)
    return tridiagonal_extremes(alpha, beta2, n)
