"""Extreme eigenvalues of one tile's packed Hermitian matrices, scaled to trace 1: by Lanczos, and exactly."""

from .compiling import routine
from .linear import inner, multiply, triangle
from .simd import Cursor, Real, abs2, as_reals, conj, larger, pair, re, spread, sqrt, sub_conj, sub_product, where

_BREAKDOWN = 1e-12
_BISECTIONS = 24


@routine
def tridiagonal_extremes(alpha: Cursor, beta2: Cursor, n: int) -> tuple[Real, Real]:
    """Least and greatest eigenvalue in [0, 1], by bisection; beta2[i] is the squared link from i - 1 to i.

    A shift lies outside the spectrum exactly when all pivots of the shifted matrix have one sign.
    """
    low, high, step = spread(0.0), spread(1.0), 0.5
    for _ in range(_BISECTIONS):
        under, over = low + step, high - step
        pivot_under, pivot_over = alpha[0] - under, over - alpha[0]
        is_under, is_over = pivot_under > 0.0, pivot_over > 0.0
        for i in range(1, n):
            pivot_under = alpha[i] - under - beta2[i] / pivot_under
            pivot_over = over - alpha[i] - beta2[i] / pivot_over
            is_under, is_over = is_under & (pivot_under > 0.0), is_over & (pivot_over > 0.0)
        low, high, step = where(is_under, under, low), where(is_over, over, high), 0.5 * step
    return low, high


@routine
def lanczos(matrix: Cursor, n: int, scale: Real, steps: int, basis: Cursor) -> tuple[Real, Real, Real]:
    """The extreme Ritz values from the unit vector at ``basis``, and the sum of all squared Ritz values.

    ``basis`` has room for steps + 2 vectors. It is kept orthogonal in full: in float32 a strong source would
    otherwise come back as a second Ritz value. A lane that breaks down goes on with zero vectors.
    """
    alpha = as_reals(basis + (steps + 1) * n)
    beta2 = alpha + n
    squares, alive = spread(0.0), spread(1.0) > 0.0
    for j in range(steps):
        vector, following = basis + j * n, basis + (j + 1) * n
        multiply(matrix, n, vector, following)
        diagonal = re(inner(vector, following, n)) * scale
        alpha[j] = where(alive, diagonal, alpha[0])
        squares += diagonal * diagonal
        if j + 1 == steps:
            break
        for i in range(n):
            following[i] = sub_product(following[i] * scale, vector[i], diagonal)
        for sweep in range(-1 if j else 0, j + 1):  # The vector before this one first, then all of them.
            earlier = basis + (j - 1 if sweep < 0 else sweep) * n
            overlap = inner(earlier, following, n)
            for i in range(n):
                following[i] = sub_product(following[i], earlier[i], overlap)
        norm2 = re(inner(following, following, n))
        alive = norm2 > _BREAKDOWN
        beta2[j + 1] = where(alive, norm2, 0.0)
        squares += 2.0 * beta2[j + 1]
        inverse = where(alive, 1.0 / sqrt(norm2), 0.0)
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
