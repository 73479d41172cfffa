"""Mask-based MVDR (Higuchi et al., 2016) with diagonal loading. N is the sum of the other classes' SCMs.

h = S N^-1 d is one power step from the geometric d towards the talker's own vector, scaled so that d^H h = M.
w = (N + mu I)^-1 h / (h^H (N + mu I)^-1 h), with nearly the least mu at which |w|^2 is within the floor.
"""

from ..beams import normalise
from ..compiling import Doubles, Doubles2, Floats2, Indices, Spectra, Tiles, kernel, routine
from ..linear import cholesky, inner, multiply, solve, trace_of, triangle
from ..loading import ATTEMPTS, CHANNELS, DELAY_AND_SUM, GAIN_LIMIT, KIND, UNBOUNDED, estimate, raised
from ..simd import (
    LANES,
    Cursor,
    Mask,
    Real,
    abs2,
    add_conj,
    add_product,
    complexes,
    larger,
    pair,
    prefetch,
    reals,
    some,
    spread,
    sqrt,
    where,
)
from .cacgmm import FIRST_TALKER, MASS, RECENT, SHARE, SHARES_SIZE, STATE_SIZE, lane_sum
from .sums import power_of
from .wpe import WANTED

# The rows of a class's report: |w|^2, and mu over the trace.
NOISE, MU, REPORT_SIZE = range(3)

STEERING_PRIOR_FRAMES = 3.0
STEERING_LOADING = 3e-4
"""For four microphones. More of them resolve an error in d better, and need more."""
DIFFUSE_FRAMES = 0.3
"""N starts as this much diffuse noise, so a new beam is superdirective."""
RECENT_WORTH_FRAMES = 333
"""What a class's level in the last few frames weighs in N, beside its whole memory."""
LEAST_LOADING = 1e-5
BISECTIONS = 4
MASK_FLOOR = 0.3
"""Of the post-filter. Lower removes more, but a recogniser then misses words."""


@routine
def trial(noise: Cursor, rule: Doubles, scale: Real, mu: Real, h: Cursor, factor: Cursor, w: Cursor) -> Mask:
    """Solve for ``w`` at one loading. Returns where it holds the floor."""
    m = int(rule[CHANNELS])
    cholesky(noise, m, scale, mu, factor)
    solve(factor, m, h, w)
    return normalise(h, w, m, w) * m <= rule[GAIN_LIMIT]


@routine
def load(noise: Cursor, rule: Doubles, h: Cursor, factor: Cursor, work: Cursor, w: Cursor) -> tuple[Real, Real]:
    """Fill ``w``. Returns mu, and 1 where the guard acted.

    Most bins hold the floor at the least loading. In the others the Lanczos estimate, checked by the guard, gives a
    loading that holds it for any steering, and bisection takes back what this steering does not need.
    """
    m, low, corrected = int(rule[CHANNELS]), spread(LEAST_LOADING), spread(0.0)
    if rule[KIND] == DELAY_AND_SUM:
        normalise(h, h, m, w)
        return spread(UNBOUNDED), corrected
    scale = 1.0 / trace_of(noise, m)
    failed = ~trial(noise, rule, scale, low, h, factor, w)
    if not some(failed):
        return low, corrected
    high, bound = estimate(noise, rule, scale, factor, work)
    high = where(failed, larger(high, low), low)
    for attempt in range(ATTEMPTS):
        failed = ~trial(noise, rule, scale, high, h, factor, w)
        if not some(failed):
            break
        corrected, high = where(failed, 1.0, corrected), raised(rule, high, bound, failed, attempt)
        if attempt == ATTEMPTS - 1:
            high = where(failed, UNBOUNDED, high)
    for _ in range(BISECTIONS):
        middle = sqrt(low * high)
        enough = trial(noise, rule, scale, middle, h, factor, w)
        low, high = where(enough, low, middle), where(enough, middle, high)
    trial(noise, rule, scale, high, h, factor, w)
    return high, corrected


@routine
def learn_steering(talker: Cursor, noise: Cursor, m: int, d: Cursor, factor: Cursor, work: Cursor, h: Cursor) -> None:
    """h = S N^-1 d with d^H h = M; d itself where that scale cannot be had."""
    cholesky(noise, m, 1.0 / trace_of(noise, m), spread(STEERING_LOADING * max(1.0, m / 4) ** 2), factor)
    solve(factor, m, d, work)
    multiply(talker, m, work, h)
    response = inner(h, d, m)
    gain = response * (m / abs2(response))
    for i in range(m):
        h[i] = add_product(pair(0.0, 0.0), h[i], gain)
    usable = power_of(h, m) < 1e4 * m
    for i in range(m):
        h[i] = where(usable, h[i], d[i])


@routine
def add_scaled(total: Cursor, given: Cursor, count: int, scale: Real) -> None:
    for at in range(count):
        prefetch(given, at + count)
        total[at] = add_product(total[at], given[at], scale)


@kernel
def solve_weights(
    frame: int,
    period: int,
    classes: Indices,
    alike: Floats2,
    rule: Doubles,
    steerings: Tiles,
    diffuse: Tiles,
    scms: Tiles,
    states: Tiles,
    work: Tiles,
    learned: Tiles,
    weights: Tiles,
    reports: Tiles,
) -> int:
    """h and w of each talker, for the tiles whose turn it is. Returns the bins that the guard corrected.

    ``alike`` is 1 for two classes that the array cannot tell apart: neither is then cancelled in the other's beam.
    For the weights, each class in N counts for more while it is loud.
    """
    m = int(rule[CHANNELS])
    size, corrected = triangle(m), spread(0.0)
    talker = complexes(work, 0)
    noise, factor, vectors = talker + size, talker + 2 * size, talker + 3 * size
    for tile in range(-frame % period, len(states), period):
        scm, state, field = complexes(scms, tile), reals(states, tile), complexes(diffuse, tile)
        for k in classes[FIRST_TALKER:]:
            d, h = complexes(steerings, tile) + k * m, complexes(learned, tile) + k * m
            for i in range(m):
                for j in range(i + 1):
                    talker[triangle(i) + j] = add_conj(pair(0.0, 0.0), d[i] * STEERING_PRIOR_FRAMES, d[j])
                    noise[triangle(i) + j] = field[triangle(i) + j] * DIFFUSE_FRAMES
            for j in classes:
                scale = state[j * STATE_SIZE + MASS] * m / larger(trace_of(scm + j * size, m), 1e-20)
                add_scaled(
                    talker if alike[k, j] else noise, scm + j * size, size, scale if alike[k, j] else spread(1.0)
                )
            learn_steering(talker, noise, m, d, factor, vectors, h)
            for j in classes:
                if not alike[k, j]:
                    lately = state[j * STATE_SIZE + RECENT] * (m * RECENT_WORTH_FRAMES)
                    add_scaled(noise, scm + j * size, size, lately / larger(trace_of(scm + j * size, m), 1e-3))
            w, report = complexes(weights, tile) + k * m, reals(reports, tile) + k * REPORT_SIZE
            report[MU], acted = load(noise, rule, h, factor, vectors, w)
            report[NOISE] = power_of(w, m)
            corrected += acted
    return int(lane_sum(corrected, work))


@kernel
def form(
    clean: Tiles,
    weights: Tiles,
    shares: Tiles,
    classes: Indices,
    alike: Floats2,
    masked: bool,
    bins: int,
    work: Tiles,
    wanted: Tiles,
    beams: Spectra,
) -> None:
    """beams[i, :bins] = w^H z for the i-th talker, times their share if ``masked``.

    The beams' summed power goes to ``wanted``, a prediction's states; with no talker, the microphones' mean power.
    """
    m = clean.shape[1]
    for tile in range(len(clean)):
        z = complexes(clean, tile)
        total = spread(0.0) if len(classes) > FIRST_TALKER else power_of(z, m) * (1.0 / m)
        for beam in range(len(classes) - FIRST_TALKER):
            k = classes[FIRST_TALKER + beam]
            out = inner(complexes(weights, tile) + k * m, z, m)
            total += abs2(out)
            if masked:
                share = spread(0.0)
                for j in classes:
                    share += reals(shares, tile)[j * SHARES_SIZE + SHARE] * alike[k, j]
                out = out * larger(share, MASK_FLOOR)
            complexes(work, 0)[0] = out
            for lane in range(min(LANES, bins - tile * LANES)):
                beams[beam, tile * LANES + lane] = complex(work[0, 0, lane], work[0, 0, LANES + lane])
        reals(wanted, tile)[WANTED] = total


@kernel
def measure_beams(
    clean: Tiles, weights: Tiles, masks: Tiles, band: Tiles, classes: Indices, work: Tiles, out: Doubles2
) -> None:
    """For each talker: the share of their beam's power in ``band`` that their mask holds, and that part of it."""
    m = clean.shape[1]
    for beam in range(len(out)):
        k, masked, total = classes[FIRST_TALKER + beam], spread(0.0), spread(1e-30)
        for tile in range(len(band)):
            power = abs2(inner(complexes(weights, tile) + k * m, complexes(clean, tile), m)) * reals(band, tile)[0]
            masked += power * reals(masks, tile)[k * SHARES_SIZE + SHARE]
            total += power
        out[beam, 1] = lane_sum(masked, work)
        out[beam, 0] = out[beam, 1] / lane_sum(total, work)


@kernel
def summarise(reports: Tiles, classes: Indices, work: Tiles, worst: Doubles) -> float:
    """Raise ``worst`` to each talker's greatest |w|^2. Returns the mean mu."""
    total = spread(0.0)
    for beam in range(len(worst)):
        most = spread(0.0)
        for tile in range(len(reports)):
            report = reals(reports, tile) + classes[FIRST_TALKER + beam] * REPORT_SIZE
            most, total = larger(report[NOISE], most), total + report[MU]
        reals(work, 0)[0] = most
        for lane in range(LANES):
            worst[beam] = max(worst[beam], work[0, 0, lane])
    return lane_sum(total, work) / (LANES * len(reports) * max(len(worst), 1))
