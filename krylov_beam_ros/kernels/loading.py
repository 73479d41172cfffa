"""Adaptive diagonal loading mu of one tile, in units of the SCM's trace.

By the Kantorovich inequality, a condition number of at most kappa guarantees a floor on the white noise gain (WNG).
The loading follows from estimates of the extreme eigenvalues. The guard checks the WNG that results, and raises the
loading where an estimate was too low. A ``rule`` is the (RULE_SIZE,) array of the settings that the kernels need.

Mittal, Corey, Buck and Singer, "Adaptive Diagonal Loading using Krylov Subspaces for Robust Beamforming".
"""

import math

from .compiling import Doubles, routine
from .eigen import continue_lanczos, exact_extremes
from .linear import inner, multiply, trace_of, triangle
from .simd import Cursor, Mask, Real, abs2, as_reals, conj, larger, pair, re, smaller, spread, sqrt, where

# The places in a ``rule`` array. COUNT is the snapshots held, SLOT the newest one's place in the ring.
KIND, STEPS, GUARD, GAIN_LIMIT, KAPPA, SHARE, GRAM, CHANNELS, WINDOW, COUNT, SLOT, RULE_SIZE = range(12)
LANCZOS, EVD, GERSHGORIN, TRACE, FIXED, TIGHT, DELAY_AND_SUM = range(7)

SILENCE = 1e-30
UNBOUNDED = 1e9
"""Stands for the infinite loading of delay-and-sum."""
ATTEMPTS = 4
SLACK = 1.0001
"""0.0004 dB, so that rounding alone does not call the guard where the Kantorovich bound is met with equality."""


@routine
def order_of(rule: Doubles) -> int:
    """The order of the matrix that is kept: L in the Gram form, else M."""
    return int(rule[WINDOW] if rule[GRAM] else rule[CHANNELS])


@routine
def scale_of(matrix: Cursor, n: int) -> tuple[Real, Real]:
    """The trace and its inverse; both 0 in silence."""
    trace = trace_of(matrix, n)
    return where(trace > SILENCE, trace, 0.0), where(trace > SILENCE, 1.0 / trace, 0.0)


@routine
def squared_norm(matrix: Cursor, n: int, scale: Real) -> Real:
    """|scale A|_F^2"""
    total = spread(0.0)
    for i in range(n):
        row, part = matrix + triangle(i), spread(0.0)
        for j in range(i):
            part += abs2(row[j] * scale)
        total += 2.0 * part + abs2(row[i] * scale)
    return total


@routine
def _sum_rows(matrix: Cursor, n: int, scale: Real, out: Cursor) -> Real:
    """``multiply`` by the uniform unit vector, which takes only additions, and ``squared_norm`` in the same pass."""
    total = spread(0.0)
    for i in range(n):
        row, part = matrix + triangle(i), spread(0.0)
        across = pair(re(row[i]), 0.0)
        for j in range(i):
            entry = row[j]
            across, out[j] = across + entry, out[j] + conj(entry)
            part += abs2(entry * scale)
        out[i] = across
        total += 2.0 * part + abs2(row[i] * scale)
    for i in range(n):
        out[i] = out[i] * (1.0 / math.sqrt(n))
    return total


@routine
def gershgorin(matrix: Cursor, n: int, scale: Real, radii: Cursor) -> tuple[Real, Real]:
    for i in range(n):
        row, radius = matrix + triangle(i), spread(0.0)
        for j in range(i):
            size = sqrt(abs2(row[j] * scale))
            radii[j], radius = radii[j] + size, radius + size
        radii[i] = radius
    low, high = spread(1.0), spread(0.0)
    for i in range(n):
        centre = re(matrix[triangle(i) + i]) * scale
        low, high = smaller(centre - radii[i], low), larger(centre + radii[i], high)
    return larger(low, 0.0), high


@routine
def start_vector(matrix: Cursor, rule: Doubles, scale: Real, out: Cursor) -> None:
    """The paper's uniform vector; in the Gram form the newest snapshot's column, rich in the strongest source."""
    n, slot = order_of(rule), int(rule[SLOT])
    for i in range(n):
        out[i] = pair(1.0 / math.sqrt(n), 0.0)
    if rule[GRAM]:
        for i in range(n):
            entry = matrix[triangle(i) + slot] if i >= slot else conj(matrix[triangle(slot) + i])
            out[i] = entry * scale + out[i] * 1e-6
        inverse = 1.0 / sqrt(larger(re(inner(out, out, n)), 1e-30))
        for i in range(n):
            out[i] = out[i] * inverse


@routine
def estimate(matrix: Cursor, rule: Doubles, scale: Real, work: Cursor, vectors: Cursor) -> tuple[Real, Real]:
    """Return the rule's mu, and a proven upper bound on lambda_max.

    mu = max(0, (lambda_max - kappa lambda_min) / (kappa - 1)).
    """
    kind, n, kappa = int(rule[KIND]), order_of(rule), rule[KAPPA]
    low, high, bound = spread(0.0), spread(1.0), spread(1.0)
    if kind == EVD:
        low, high = exact_extremes(matrix, n, scale, work, vectors)
        bound = high * 1.0001
    elif kind == GERSHGORIN:
        low, high = gershgorin(matrix, n, scale, as_reals(vectors))
        bound = smaller(high, 1.0)
    elif kind != TRACE:
        steps = min(int(rule[STEPS]), n)
        start_vector(matrix, rule, scale, vectors)
        if rule[GRAM]:
            multiply(matrix, n, vectors, vectors + n)
            norm2 = squared_norm(matrix, n, scale)
        else:
            norm2 = _sum_rows(matrix, n, scale, vectors + n)
        low, high, squares = continue_lanczos(matrix, n, scale, steps, vectors)
        # By interlacing, each lesser Ritz value lies under a distinct eigenvalue, so their squares
        # may be taken from |R|_F^2. And |R|_F^2 / trace is at most lambda_max, whatever the start vector was.
        bound = sqrt(larger(norm2 * 1.0001 - squares, 0.0) + high * high)
        if rule[GUARD]:
            high = larger(high, norm2)
            if steps < n:  # The least Ritz value is far too high: lower it as the Marchenko-Pastur edge is.
                low *= max(0.0, 1.0 - math.sqrt(rule[CHANNELS] / max(rule[COUNT], 1.0))) ** 2
    if rule[GRAM]:
        low = spread(0.0)
    mu = larger((high - kappa * low) / (kappa - 1.0), 0.0)
    if kind == FIXED:
        mu = spread(rule[SHARE] / rule[CHANNELS])
    elif kind != EVD and rule[GUARD]:  # Where the proven loading costs next to nothing, take it at once.
        proven = bound / (kappa - 1.0)
        mu = where(proven < 1.01 * mu, larger(proven, mu), mu)
    return where(scale > 0.0, mu, 1.0), where(scale > 0.0, bound, 0.0)


@routine
def pivot_floor(rule: Doubles, bound: Real) -> Real:
    """Under this pivot the matrix is too near singular for float32 to judge its weights."""
    if rule[GUARD]:
        return larger(bound * (0.02 / rule[KAPPA]), 1e-7)
    return spread(1e-7)


@routine
def raised(rule: Doubles, mu: Real, bound: Real, failed: Mask, attempt: int) -> Real:
    """The next loading for the lanes that failed.

    The guard goes straight to the loading that the Kantorovich inequality proves enough, so later attempts
    only correct for rounding. Without the guard, only a singular matrix fails, and gets the least that cures it.
    """
    least = bound * (1.002 / (rule[KAPPA] - 1.0)) if rule[GUARD] else spread(1e-6)
    return where(failed, larger(mu * (10.0 if attempt else 1.002), least), mu)
