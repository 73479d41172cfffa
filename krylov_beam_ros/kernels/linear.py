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
    reread,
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
    """out = A v for a packed Hermitian A, reading each entry once. Two rows at a time halve the traffic on ``out``."""
    if n & 1:
        out[0] = vector[0] * re(matrix[0])
    for i in range(n & 1, n, 2):
        upper, lower = matrix + triangle(i), matrix + triangle(i + 1)
        first, second = vector[i], vector[i + 1]
        above = add_conj(first * re(upper[i]), second, lower[i])
        below = add_product(second * re(lower[i + 1]), first, lower[i])
        for j in range(i):
            other, one, two = vector[j], upper[j], lower[j]
            above, below = add_product(above, other, one), add_product(below, other, two)
            out[j] = add_conj(add_conj(out[j], first, one), second, two)
        out[i], out[i + 1] = above, below


@routine
def _row_products(a0: Cursor, a1: Cursor, b0: Cursor, b1: Cursor, n: int) -> tuple[Complex, Complex, Complex, Complex]:
    """The sums of a conj(b) for a0 b0, a0 b1, a1 b0 and a1 b1, with three real products each (Gauss's method).

    The twelve sums and four operands fill the registers of AVX2.
    """
    r00 = r01 = r10 = r11 = i00 = i01 = i10 = i11 = s00 = s01 = s10 = s11 = spread(0.0)
    for k in range(n):
        x0, x1, y0, y1 = re(a0[k]), re(a1[k]), re(b0[k]), re(b1[k])
        r00, r01 = add_product(r00, x0, y0), add_product(r01, x0, y1)
        r10, r11 = add_product(r10, x1, y0), add_product(r11, x1, y1)
        x0, x1, y0, y1 = im(a0[k]), im(a1[k]), im(b0[k]), im(b1[k])
        i00, i01 = add_product(i00, x0, y0), add_product(i01, x0, y1)
        i10, i11 = add_product(i10, x1, y0), add_product(i11, x1, y1)
        x0, x1, y0, y1 = x0 + reread(a0, k), x1 + reread(a1, k), y0 - reread(b0, k), y1 - reread(b1, k)
        s00, s01 = add_product(s00, x0, y0), add_product(s01, x0, y1)
        s10, s11 = add_product(s10, x1, y0), add_product(s11, x1, y1)
    return (
        pair(r00 + i00, i00 - r00 - s00),
        pair(r01 + i01, i01 - r01 - s01),
        pair(r10 + i10, i10 - r10 - s10),
        pair(r11 + i11, i11 - r11 - s11),
    )


@routine
def cholesky(matrix: Cursor, n: int, scale: Real, mu: Real, factor: Cursor) -> Real:
    """C C^H = scale A + mu I. C's diagonal is stored inverted. Returns the least pivot.

    It goes by pairs of columns, whose 2 x 2 blocks do not wait for each other. An odd last row is done twice.
    """
    least = spread(1e30)
    for j in range(0, n, 2):
        beside = min(j + 1, n - 1)
        left, right = factor + triangle(j), factor + triangle(beside)
        given0, given1 = matrix + triangle(j), matrix + triangle(beside)
        pivot0, pivot1, link = re(given0[j]) * scale + mu, re(given1[beside]) * scale + mu, given1[j] * scale
        for k in range(j):
            pivot0, pivot1, link = pivot0 - abs2(left[k]), pivot1 - abs2(right[k]), sub_conj(link, right[k], left[k])
        least = smaller(pivot0, least)
        inverse = 1.0 / sqrt(larger(pivot0, _LEAST_PIVOT))
        left[j] = pair(inverse, 0.0)
        if beside > j:
            right[j] = link * inverse
            pivot1 -= abs2(right[j])
            least = smaller(pivot1, least)
            right[beside] = pair(1.0 / sqrt(larger(pivot1, _LEAST_PIVOT)), 0.0)
        for i in range(j + 2, n, 2):
            start0, start1 = triangle(i), triangle(min(i + 1, n - 1))
            given0, given1, row0, row1 = matrix + start0, matrix + start1, factor + start0, factor + start1
            s00, s01, s10, s11 = _row_products(row0, row1, left, right, j)
            s00, s10 = (given0[j] * scale - s00) * re(left[j]), (given1[j] * scale - s10) * re(left[j])
            s01, s11 = given0[beside] * scale - s01, given1[beside] * scale - s11
            row0[j], row0[beside] = s00, sub_conj(s01, s00, right[j]) * re(right[beside])
            row1[j], row1[beside] = s10, sub_conj(s11, s10, right[j]) * re(right[beside])
    return least


@routine
def solve(factor: Cursor, n: int, given: Cursor, out: Cursor) -> None:
    """out = (C C^H)^-1 given, two rows at a time. The two may be the same memory."""
    if n & 1:
        out[0] = given[0] * re(factor[0])
    for i in range(n & 1, n, 2):
        upper, lower, first, second = factor + triangle(i), factor + triangle(i + 1), given[i], given[i + 1]
        for j in range(i):
            first, second = sub_product(first, out[j], upper[j]), sub_product(second, out[j], lower[j])
        first = first * re(upper[i])
        out[i], out[i + 1] = first, sub_product(second, first, lower[i]) * re(lower[i + 1])
    for i in range(n - 2, -1, -2):
        upper, lower = factor + triangle(i), factor + triangle(i + 1)
        second = out[i + 1] * re(lower[i + 1])
        first = sub_conj(out[i], second, lower[i]) * re(upper[i])
        out[i], out[i + 1] = first, second
        for j in range(i - 1, -1, -1):  # Backwards, so that the next two rows need not wait for the whole loop.
            out[j] = sub_conj(sub_conj(out[j], second, lower[j]), first, upper[j])
    if n & 1:
        out[0] = out[0] * re(factor[0])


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
