"""Time-frequency masks from an online complex angular central Gaussian mixture (cACGMM; Ito, Araki, Nakatani, 2016).

It has a class for the background, one for other sounds, and one for each talker. A share is a class's posterior.

With u = sqrt(M) z / |z|, class k's share is proportional to a_k (det(B_k) (u^H B_k^-1 u)^M)^-temper. The activity a_k
is the frame's mean share. The shape B_k is the share-weighted mean of M u u^H / (u^H B_k^-1 u), with a prior that ties
a talker to their direction. Level tells the background from the rest: it is unlikely in a bin far over that bin's noise
floor, and no other class learns from a bin at the floor.

Arrays hold an item for every class, of which ``classes`` lists those in use.
"""

from ..compiling import Doubles, Doubles2, Indices, Microphones, Tiles, kernel, routine
from ..linear import cholesky, inner, multiply, trace_of, triangle
from ..simd import (
    AHEAD,
    LANES,
    Cursor,
    Real,
    abs2,
    add_conj,
    complexes,
    larger,
    prefetch,
    re,
    reals,
    smaller,
    spread,
    sqrt,
    sub_conj,
    sub_product,
    where,
)
from .sums import BATCH, SILENT, absorb, exp2, log2, power_of, push
from .wpe import ADAPTATION

# The rows of a class's state. The first two scale what it has learned. RECENT is its weight in the last few frames.
MASS, KEEP, LOG_DET, RECENT, SHAPE_WEIGHTS = range(5)
SCM_WEIGHTS = SHAPE_WEIGHTS + BATCH
STATE_SIZE = SCM_WEIGHTS + BATCH
# What ``assign`` leaves for each class.
SHARE, FORM, SHARES_SIZE = range(3)
# A tile's levels, as log2 |z|^2: their mean, their noise floor, and the frames in those.
LOG_LEVEL, LOG_FLOOR, LEVEL_COUNT, LEVEL_SIZE = range(4)
BACKGROUND, OTHERS, FIRST_TALKER = range(3)

PASSES = 3
LEAST_ACTIVITY = 1e-4
MEMORY_FRAMES = (333, 70, 200)
"""For each kind of class, in frames that hold its sound. The others must take up a new voice before a talker's class
does. For talkers, shorter suits those who walk and longer those who stand."""
LEVEL_FRAMES = 200
RECENT_FRAMES = 3.3
GATE = 0.1
"""At this activity a talker's class learns and forgets at half speed, so that in a pause it does neither."""
MIN_ADAPTATION = 0.3
"""The pace at which any class but the background learns where the prediction finds only uncorrelated noise."""
LOUDEST = 50.0
"""Times its bin's usual power, past which a frame weighs no more: a bang counts as a loud syllable."""
FLOOR_RISE, FLOOR_FALL = 0.01, 0.05
"""Of a level's distance from the floor, a frame: it settles near the lowest fifth, and rises 2 dB a second at most."""
OVER_FLOOR = 2.5
"""Doublings of the floor's power, from which a bin is unlikely to be background."""
SHAPE_LOADING = 3e-3
PROJECTED_ABOVE, PROJECTED_DIRECTIVITY = 4, 2.0
"""With more microphones, the class of other sounds has room for every voice. It would learn a talker before their own
class does, which would then never be active. So it is kept from their direction, in the bins over this directivity."""


@routine
def whitened_power(factor: Cursor, n: Microphones, given: Cursor, out: Cursor) -> Real:
    """|C^-1 v|^2 for a Cholesky factor C."""
    total = spread(0.0)
    for i in range(n):
        row, value = factor + triangle(i), given[i]
        for j in range(i):
            prefetch(row, j + AHEAD)
            value = sub_product(value, row[j], out[j])
        out[i] = value * re(row[i])
        total += abs2(out[i])
    return total


@routine
def lane_sum(value: Real, work: Tiles) -> float:
    """The sum over a tile's bins. It overwrites the start of ``work``."""
    reals(work, 0)[0] = value
    total = 0.0
    for lane in range(LANES):
        total += work[0, 0, lane]
    return total


@routine
def find_activity(shares: Tiles, band: Tiles, classes: Indices, work: Tiles, activity: Doubles) -> None:
    """Expectation-maximisation from equal activities, over the likelihoods that ``shares`` holds."""
    sums = reals(work, 0) + 1
    for k in classes:
        activity[k] = 1.0 / len(classes)
    for _ in range(PASSES):
        for k in classes:
            sums[k] = spread(0.0)
        for tile in range(len(band)):
            mask, total = reals(shares, tile), spread(1e-30)
            for k in classes:
                total += activity[k] * mask[k * SHARES_SIZE + SHARE]
            weight = reals(band, tile)[0] / total
            for k in classes:
                sums[k] = sums[k] + weight * mask[k * SHARES_SIZE + SHARE]
        for k in classes:
            activity[k] = activity[k] * lane_sum(sums[k], work) + LEAST_ACTIVITY


@kernel
def assign(
    clean: Tiles,
    factors: Tiles,
    states: Tiles,
    levels: Tiles,
    band: Tiles,
    classes: Indices,
    temper: float,
    work: Tiles,
    shares: Tiles,
    activity: Doubles,
) -> None:
    """The E step: each class's ``shares`` of a frame, and its ``activity``: their mean with the weights ``band``."""
    m = clean.shape[1]
    for tile in range(len(clean)):
        z, mask, state = complexes(clean, tile), reals(shares, tile), reals(states, tile)
        power, best = power_of(z, m), spread(-1e30)
        unlikely = 1.5 * smaller(larger(log2(power + SILENT) - reals(levels, tile)[LOG_FLOOR] - OVER_FLOOR, 0.0), 3.0)
        for k in classes:
            factor = complexes(factors, tile) + k * triangle(m)
            form = where(power > SILENT, whitened_power(factor, m, z, complexes(work, 0)) * (m / power) + 1e-9, 1.0)
            likely = temper * (state[k * STATE_SIZE + LOG_DET] - m * log2(form))
            likely = where(power > SILENT, likely - unlikely * (0.0 if k else 1.0), -60.0 * k)
            mask[k * SHARES_SIZE + FORM], mask[k * SHARES_SIZE + SHARE], best = form, likely, larger(best, likely)
        for k in classes:
            mask[k * SHARES_SIZE + SHARE] = exp2(mask[k * SHARES_SIZE + SHARE] - best)
    find_activity(shares, band, classes, work, activity)
    for tile in range(len(clean)):
        mask, total = reals(shares, tile), spread(1e-30)
        for k in classes:
            total += activity[k] * mask[k * SHARES_SIZE + SHARE]
        for k in classes:
            mask[k * SHARES_SIZE + SHARE] = larger(mask[k * SHARES_SIZE + SHARE] * activity[k] / total, 1e-6)


@routine
def follow_level(level: Cursor, power: Real, heard: Real) -> tuple[Real, Real, Real]:
    """Returns the frame's power over the usual, bounded; from 0 to 1 how clearly it stands over the floor; and the
    usual power before the frame over that after it."""
    count = level[LEVEL_COUNT] + heard * (1.0 - level[LEVEL_COUNT] * (1.0 / LEVEL_FRAMES))
    rate, now = heard / larger(count, 1.0), log2(power + SILENT)
    risen = rate * (now - level[LOG_LEVEL])
    level[LEVEL_COUNT], level[LOG_LEVEL] = count, level[LOG_LEVEL] + risen
    over = now - level[LOG_FLOOR]
    rise = smaller(over, 1.0) * larger(0.5 * rate, FLOOR_RISE)
    fall = larger(over, -2.0) * larger(2.0 * rate, FLOOR_FALL)
    step = where(count < BATCH + 0.5, over, where(over > 0.0, rise, fall))  # The first frames are partly empty.
    level[LOG_FLOOR] = level[LOG_FLOOR] + heard * step
    loudness = 1.0 / (exp2(smaller(level[LOG_LEVEL] - now, 20.0)) + 1.0 / LOUDEST)
    return loudness, smaller(larger(0.5 * (now - level[LOG_FLOOR]), 0.0), 1.0), exp2(0.0 - risen)


@kernel
def learn(
    frame: int,
    clean: Tiles,
    shares: Tiles,
    classes: Indices,
    activity: Doubles,
    predictions: Tiles,
    units: Tiles,
    levels: Tiles,
    states: Tiles,
    shapes: Tiles,
    scms: Tiles,
) -> None:
    """The M step: add a frame to each class's shape, and u u^H times share^2 and the frame's power to its SCM."""
    m = clean.shape[1]
    for tile in range(len(clean)):
        z, u = complexes(clean, tile), complexes(units, tile)
        power = power_of(z, m)
        nonzero = where(power > SILENT, 1.0, 0.0)
        for i in range(BATCH * m - 1, m - 1, -1):
            u[i] = u[i - m]
        gain = nonzero * sqrt(m / (power + SILENT))
        for i in range(m):
            u[i] = z[i] * gain
        adaptation = nonzero * larger(reals(predictions, tile)[ADAPTATION], MIN_ADAPTATION)
        loudness, clear, rescale = follow_level(reals(levels, tile), power, nonzero)
        for k in classes:
            state, mask = reals(states, tile) + k * STATE_SIZE, reals(shares, tile) + k * SHARES_SIZE
            gate = adaptation * (activity[k] ** 2 / (activity[k] ** 2 + GATE**2)) if k else nonzero
            share = mask[SHARE] * (gate * clear if k else gate)
            keep = 1.0 - gate * (1.0 / MEMORY_FRAMES[min(k, FIRST_TALKER)])
            push(state + SHAPE_WEIGHTS, share * m / mask[FORM])
            push(state + SCM_WEIGHTS, share * mask[SHARE] * loudness)
            state[MASS] = state[MASS] * keep + share
            # The noise of a long pause must not count as loud as the talk that follows.
            state[KEEP] = state[KEEP] * (keep if k else smaller(keep * rescale, 1.0))
            state[RECENT] = state[RECENT] + nonzero * (mask[SHARE] * loudness - state[RECENT]) * (1.0 / RECENT_FRAMES)
            if (frame + tile) % BATCH == 0:
                absorb(complexes(shapes, tile) + k * triangle(m), m, state[KEEP], u, m, state + SHAPE_WEIGHTS)
                absorb(complexes(scms, tile) + k * triangle(m), m, state[KEEP], u, m, state + SCM_WEIGHTS)
                state[KEEP] = spread(1.0)


@routine
def project_out(shape: Cursor, field: Cursor, m: int, d: Cursor, image: Cursor) -> None:
    """shape = P shape P, where P takes away a plane wave d as far as the array's directivity tells it from others."""
    multiply(field, m, d, image)
    part = larger(1.0 - PROJECTED_DIRECTIVITY / (m * m) * re(inner(d, image, m)), 0.0) * (1.0 / m)
    multiply(shape, m, d, image)
    half = 0.5 * part * re(inner(d, image, m))
    for i in range(m):
        image[i] = sub_product(image[i], d[i], half) * part
        for j in range(i + 1):
            at = triangle(i) + j
            shape[at] = sub_conj(sub_conj(shape[at], image[i], d[j]), d[i], image[j])


@kernel
def factorise(
    frame: int,
    period: int,
    classes: Indices,
    priors: Doubles2,
    steerings: Tiles,
    diffuse: Tiles,
    shapes: Tiles,
    states: Tiles,
    work: Tiles,
    factors: Tiles,
) -> None:
    """B_k = C C^H at trace M, and log2 det(B_k)^-1, for the tiles whose turn it is.

    A row of ``priors`` for each kind of class gives the frames' worth of d d^H, of the diffuse field's coherence and of
    the background's shape that B_k starts from, and 1 over the most frames that it may learn beside them.
    """
    m = steerings.shape[1] * STATE_SIZE // states.shape[1]
    model = complexes(work, 0)
    for tile in range(-frame % period, len(states), period):
        noise, field = complexes(shapes, tile), complexes(diffuse, tile)
        noise_scale = m / larger(trace_of(noise, m), 1e-20)
        for k in classes:
            state, shape = reals(states, tile) + k * STATE_SIZE, noise + k * triangle(m)
            d, factor = complexes(steerings, tile) + k * m, complexes(factors, tile) + k * triangle(m)
            prior = priors[min(k, FIRST_TALKER)]
            scale = state[MASS] / (1.0 + prior[3] * state[MASS]) * m / larger(trace_of(shape, m), 1e-20)
            for at in range(triangle(m)):
                prefetch(shape, at + triangle(m))
                prefetch(factor, at)
                model[at] = shape[at] * scale
            for talker in classes[FIRST_TALKER : len(classes) if k == OTHERS and m > PROJECTED_ABOVE else 0]:
                project_out(model, field, m, complexes(steerings, tile) + talker * m, model + triangle(m))
            for i in range(m):
                for j in range(i + 1):
                    at = triangle(i) + j
                    value = model[at] + field[at] * prior[1] + noise[at] * (noise_scale * prior[2])
                    model[at] = add_conj(value, d[i] * prior[0], d[j])
            cholesky(model, m, m / trace_of(model, m), spread(SHAPE_LOADING), factor)
            total = spread(0.0)
            for i in range(m):
                total += 2.0 * log2(re(factor[triangle(i) + i]))
            state[LOG_DET] = total
