"""The sliding spatial covariance matrix (SCM) of one tile.

A ring holds the last L snapshots y. Beside it is either their sum of y y^H (M x M) or their Gram matrix (L x L).
"""

from .compiling import routine
from .linear import inner, trace_of, triangle
from .simd import AHEAD, Cursor, Real, add_conj, conj, larger, pair, prefetch, some, spread, where

_DRIFT_LIMIT = 4096.0
"""Rounding errors add as a random walk, so this allows 64 of them: 4e-6 of the present trace."""


@routine
def add_two(matrix: Cursor, m: int, first: Cursor, second: Cursor, sign: float) -> None:
    """A += first first^H + sign second second^H"""
    row = matrix
    for i in range(m):
        a, b = first[i], second[i] * sign
        for j in range(i + 1):
            prefetch(row, j + AHEAD)
            row[j] = add_conj(add_conj(row[j], a, first[j]), b, second[j])
        row = row + (i + 1)


@routine
def add_all(matrix: Cursor, ring: Cursor, m: int, window: int) -> None:
    """A = the sum of y y^H over the ring."""
    for i in range(triangle(m)):
        matrix[i] = pair(0.0, 0.0)
    for i in range(0, window, 2):
        add_two(matrix, m, ring + i * m, ring + min(i + 1, window - 1) * m, 1.0 if i + 1 < window else 0.0)


@routine
def slide_sum(
    matrix: Cursor, ring: Cursor, m: int, window: int, slot: int, new: Cursor, drift: Real, tile: int
) -> Real:
    """Add the new snapshot and subtract the one it replaces. Returns the new drift.

    Subtraction leaves the rounding error of earlier, louder snapshots behind. ``drift`` is that error's variance, in
    units of one rounding of the present trace; past its limit the sum is recomputed from the ring.
    """
    old = ring + slot * m
    before = trace_of(matrix, m)
    add_two(matrix, m, new, old, -1.0)
    for i in range(m):
        old[i] = new[i]
    fall = before / larger(trace_of(matrix, m), 1e-35)
    drift = where(before > 0.0, (drift + 1.0) * fall * fall, 0.0)
    # In steady sound the limit is reached by age alone; the tiles' limits differ, to spread the cost over hops.
    if not some(~(drift < _DRIFT_LIMIT + 16 * (tile & 63))):
        return drift
    add_all(matrix, ring, m, window)
    return spread(0.0)


@routine
def slide_gram(matrix: Cursor, ring: Cursor, m: int, window: int, slot: int, new: Cursor) -> None:
    """Replace one snapshot and its row of G = Y^H Y. Nothing is subtracted, so nothing drifts."""
    old = ring + slot * m
    for i in range(m):
        old[i] = new[i]
    for other in range(window):
        product = inner(ring + other * m, new, m)
        if other >= slot:
            matrix[triangle(other) + slot] = product
        else:
            matrix[triangle(slot) + other] = conj(product)
