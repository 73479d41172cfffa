"""Dense linear algebra on one tile: products, Cholesky factorisation and triangular solves.

A vector is a cursor at n items. A packed matrix of order n is its lower triangle, row by row.
"""

from .compiling import routine
from .simd import (
    Complex,
    Cursor,
    Real,
    abs2,
    add_conj,
    add_product,
    conj,
    im,
    larger,
    pair,
    re,
    smaller,
    spread,
    sqrt,
    sub_conj,
    sub_product,
)

_LEAST_PIVOT = 1e-9


@routine
def triangle(n: int) -> int:
    """Where row ``n`` of a packed matrix starts, and so the size of one of order ``n``."""
    return (n * (n + 1)) >> 1


@routine
def trace_of(matrix: Cursor, n: int) -> Real:
    total = spread(0.0)
    for i in range(n):
        total += re(matrix[triangle(i) + i])
    return total


@routine
def inner(x: Cursor, y: Cursor, n: int) -> Complex:
    """x^H y. Four separate sums hide the latency of the multiply-adds."""
    direct = crossed = pair(0.0, 0.0)
    for i in range(n):
        direct = add_product(direct, y[i], re(x[i]))
        crossed = add_product(crossed, y[i], im(x[i]))
    return pair(re(direct) + im(crossed), im(direct) - re(crossed))


@routine
def multiply(matrix: Cursor, n: int, vector: Cursor, out: Cursor) -> None:
    """out = A v for a packed Hermitian A, reading each entry once."""
    row = matrix
    for i in range(n):
        element = vector[i]
        direct, crossed = element * re(row[i]), pair(0.0, 0.0)
        for j in range(i):
            entry, other = row[j], vector[j]
            direct = add_product(direct, other, re(entry))
            crossed = add_product(crossed, other, im(entry))
            out[j] = add_conj(out[j], element, entry)
        out[i] = pair(re(direct) - im(crossed), im(direct) + re(crossed))
        row = row + (i + 1)


@routine
def cholesky(matrix: Cursor, n: int, scale: Real, mu: Real, factor: Cursor) -> Real:
    """C C^H = scale A + mu I, in 2 x 2 blocks. C's diagonal is stored inverted. Returns the least pivot."""
    least = spread(1e30)
    for i in range(0, n, 2):
        below = min(i + 1, n - 1)  # An odd last row is done twice.
        given0, given1 = matrix + triangle(i), matrix + triangle(below)
        row0, row1 = factor + triangle(i), factor + triangle(below)
        for j in range(0, i, 2):
            left, right = factor + triangle(j), factor + triangle(j + 1)
            s00, s01, s10, s11 = given0[j] * scale, given0[j + 1] * scale, given1[j] * scale, given1[j + 1] * scale
            for k in range(j):
                s00, s01 = sub_conj(s00, row0[k], left[k]), sub_conj(s01, row0[k], right[k])
                s10, s11 = sub_conj(s10, row1[k], left[k]), sub_conj(s11, row1[k], right[k])
            s00, s10 = s00 * re(left[j]), s10 * re(left[j])
            row0[j], row0[j + 1] = s00, sub_conj(s01, s00, right[j]) * re(right[j + 1])
            row1[j], row1[j + 1] = s10, sub_conj(s11, s10, right[j]) * re(right[j + 1])
        pivot0, pivot1, link = re(given0[i]) * scale + mu, re(given1[below]) * scale + mu, given1[i] * scale
        for k in range(i):
            pivot0, pivot1, link = pivot0 - abs2(row0[k]), pivot1 - abs2(row1[k]), sub_conj(link, row1[k], row0[k])
        least = smaller(pivot0, least)
        inverse = 1.0 / sqrt(larger(pivot0, _LEAST_PIVOT))
        row0[i] = pair(inverse, 0.0)
        if below > i:
            row1[i] = link * inverse
            pivot1 -= abs2(row1[i])
            least = smaller(pivot1, least)
            row1[below] = pair(1.0 / sqrt(larger(pivot1, _LEAST_PIVOT)), 0.0)
    return least


@routine
def solve(factor: Cursor, n: int, given: Cursor, out: Cursor) -> None:
    """out = (C C^H)^-1 given. The two may be the same memory."""
    for i in range(n):
        row = factor + triangle(i)
        direct, crossed = given[i], pair(0.0, 0.0)
        for j in range(i):
            direct = sub_product(direct, out[j], re(row[j]))
            crossed = sub_product(crossed, out[j], im(row[j]))
        out[i] = pair(re(direct) - im(crossed), im(direct) + re(crossed)) * re(row[i])
    for i in range(n - 1, -1, -1):
        row = factor + triangle(i)
        known = out[i] * re(row[i])
        out[i] = known
        for j in range(i):
            out[j] = sub_conj(out[j], known, row[j])


@routine
def invert(factor: Cursor, n: int, lower: Cursor, upper: Cursor) -> Real:
    """lower = C^-1 and upper = C^-H, as n x n with the other triangle untouched. Returns trace (C C^H)^-1."""
    total = spread(0.0)
    for i in range(n):
        row, out = factor + triangle(i), lower + i * n
        for j in range(i):
            out[j] = pair(0.0, 0.0)
        out[i] = pair(1.0, 0.0)
        for k in range(i):
            entry, earlier = row[k], lower + k * n
            for j in range(k + 1):
                out[j] = sub_product(out[j], entry, earlier[j])
        for j in range(i + 1):
            value = out[j] * re(row[i])
            out[j], upper[j * n + i] = value, conj(value)
            total += abs2(value)
    return total
