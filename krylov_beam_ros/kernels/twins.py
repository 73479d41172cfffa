"""Products with a steering vector d and with its conjugate, that of the opposite direction, for the cost of one.

``twins`` is (G,): for each direction the one with the conjugate steering, or itself. The later one's is never read.
"""

from .compiling import Indices, Microphones, routine
from .linear import solve, triangle
from .simd import Cursor, Real, abs2, add_product, im, pair, re, spread


@routine
def twin_powers(vector: Cursor, steering: Cursor, m: Microphones) -> tuple[Real, Real]:
    """|d^H v|^2, for d and for its conjugate."""
    a = b = pair(0.0, 0.0)
    for i in range(m):
        a, b = add_product(a, vector[i], re(steering[i])), add_product(b, vector[i], im(steering[i]))
    return abs2(pair(re(a) + im(b), im(a) - re(b))), abs2(pair(re(a) - im(b), im(a) + re(b)))


@routine
def invert_packed(factor: Cursor, m: int, column: Cursor, inverse: Cursor) -> None:
    """The packed inverse of C C^H. ``column`` is scratch."""
    for j in range(m):
        for i in range(m):
            column[i] = pair(1.0 if i == j else 0.0, 0.0)
        solve(factor, m, column, column)
        for i in range(j, m):
            inverse[triangle(i) + j] = column[i]


@routine
def inverse_forms(matrix: Cursor, m: Microphones, steerings: Cursor, twins: Indices, out: Cursor) -> None:
    """out = 1 / (d^H P d) in each direction, for a packed Hermitian P."""
    for direction in range(len(twins)):
        if twins[direction] < direction:
            continue
        steering, row = steerings + direction * m, matrix
        even = odd = spread(0.0)  # The parts of d^H P d that conjugating d keeps, and negates.
        for i in range(m):
            entry = steering[i]
            by_real = by_imaginary = pair(0.0, 0.0)
            for j in range(i):
                by_real = add_product(by_real, row[j], re(steering[j]))
                by_imaginary = add_product(by_imaginary, row[j], im(steering[j]))
            even += 0.5 * re(row[i]) * abs2(entry) + re(entry) * re(by_real) + im(entry) * re(by_imaginary)
            odd += im(entry) * im(by_real) - re(entry) * im(by_imaginary)
            row = row + (i + 1)
        out[twins[direction]] = 0.5 / (even - odd)
        out[direction] = 0.5 / (even + odd)
