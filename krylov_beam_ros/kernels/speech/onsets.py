"""Steered response of new sound: snapshots and steering are both whitened by the SCM R of the sound before.

With P = (R + mu I)^-1, a snapshot z has the whitened power q = z^H P z, which is about M for a sound like those before,
and fits a direction's steering d by |d^H P z|^2 / (q d^H P d), from 0 to 1. A chance fit is 1 / M.
"""

import math

from ..beams import normalise
from ..compiling import Doubles2, Floats, Indices, Spectra, Tiles, kernel
from ..linear import cholesky, inner, multiply, solve, trace_of
from ..simd import LANES, complexes, larger, re, reals, smaller, some, spread, sqrt, where
from ..twins import inverse_forms, invert_packed, twin_powers
from .cacgmm import lane_sum
from .sums import BATCH, SILENT, absorb, power_of


@kernel
def update_scms(frames: Tiles, keep: float, most: float, work: Tiles, scms: Tiles) -> None:
    """R = keep R + (1 - keep) mean z z^H over ``BATCH`` frames, given one after the other.

    No frame counts for more than ``most`` times R's power, so that a bang is soon forgotten. Digital silence
    changes nothing.
    """
    m, tiles, weights = frames.shape[1], len(scms), reals(work, 0)
    for tile in range(tiles):
        scm, first = complexes(scms, tile), complexes(frames, tile)
        trace, total = trace_of(scm, m), spread(0.0)
        for b in range(BATCH):
            power = power_of(first + b * tiles * m, m)
            bound = where(trace > SILENT, most * trace / (power + SILENT), 1.0)
            weights[b] = smaller(bound, 1.0) * ((1.0 - keep) / BATCH)
            total += power
        absorb(scm, m, where(total > SILENT, keep, 1.0), first, tiles * m, weights)


@kernel
def whiten(
    scms: Tiles, steerings: Tiles, twins: Indices, loading: float, work: Tiles, inverses: Tiles, gains: Tiles
) -> None:
    """P = (R / trace R + loading I)^-1, and gains = 1 / (d^H P d). ``kernels.twins`` describes ``twins``."""
    m, factor = steerings.shape[1] // len(twins), complexes(work, 0)
    for tile in range(len(inverses)):
        scm, inverse = complexes(scms, tile), complexes(inverses, tile)
        cholesky(scm, m, 1.0 / larger(trace_of(scm, m), SILENT), spread(loading), factor)
        invert_packed(factor, m, complexes(work, 1), inverse)
        inverse_forms(inverse, m, complexes(steerings, tile), twins, reals(gains, tile))


@kernel
def respond(
    frame: Tiles,
    first: int,
    scms: Tiles,
    inverses: Tiles,
    gains: Tiles,
    steerings: Tiles,
    twins: Indices,
    band: Tiles,
    work: Tiles,
    out: Floats,
) -> float:
    """out[direction]: the sum of ``band``'s weights over about those bins that are new and come from there.

    ``band`` starts at the tile ``first`` of ``frame`` and ``scms``. A bin counts by 1 - 2 M / q, if that is positive,
    and by the square of its fit's excess over chance. What sound without a direction gets is taken off: twice the
    expectation for random snapshots, or the directions' mean if more. Returns the weighted power.
    """
    m, count = frame.shape[1], len(out)
    chance = 1.0 / m
    offset = 4.0 * (1.0 - chance) ** (m + 1) / (m * (m + 1))
    probe, sums, total, band_power = complexes(work, 0), reals(work, 1), spread(0.0), spread(0.0)
    for g in range(count):
        sums[g] = spread(0.0)
    for tile in range(len(inverses)):
        z, gain, steering = complexes(frame, first + tile), reals(gains, tile), complexes(steerings, tile)
        multiply(complexes(inverses, tile), m, z, probe)
        power, in_band = larger(re(inner(z, probe, m)), SILENT), reals(band, tile)[0]
        band_power += power_of(z, m) * in_band
        trace = larger(trace_of(complexes(scms, first + tile), m), SILENT)
        weight = in_band * larger(1.0 - 2.0 * m * trace / power, 0.0)
        if not some(weight > 0.0):
            continue
        total += weight
        for i in range(m):
            probe[i] = probe[i] / sqrt(power)
        for g in range(count):
            twin = twins[g]
            if twin >= g:
                fit, opposite = twin_powers(probe, steering + g * m, m)
                fit, opposite = larger(fit * gain[g] - chance, 0.0), larger(opposite * gain[twin] - chance, 0.0)
                sums[twin], sums[g] = sums[twin] + weight * opposite * opposite, sums[g] + weight * fit * fit
    mean, by_chance = 0.0, lane_sum(offset * total, work)
    for g in range(count):
        out[g] = lane_sum(sums[g], work)
        mean += out[g] / count
    for g in range(count):
        out[g] = (out[g] - max(mean, by_chance)) / max((1.0 - chance) ** 2, 1e-9)
    return lane_sum(band_power, work)


@kernel
def smooth(response: Floats, rate: float, low: float, frame: int, smoothed: Floats, last_low: Indices) -> int:
    """Move ``smoothed`` towards ``response``, and note ``frame`` where it is under ``low``. Returns its argmax."""
    best = 0
    for g in range(len(response)):
        smoothed[g] += rate * (response[g] - smoothed[g])
        last_low[g] = frame if smoothed[g] < low else last_low[g]
        best = g if smoothed[g] > smoothed[best] else best
    return best


@kernel
def centroid(
    response: Floats, directions: Doubles2, seen: Doubles2, near: float, least_cosine: float
) -> tuple[int, float, float, float]:
    """The highest of (G, 3) ``directions``, and the unit mean of the top fifth of ``response`` around it.

    Around it are those whose rows of ``seen`` lie within ``near``, and whose cosine with it is over ``least_cosine``.
    """
    best, x, y, z = 0, 0.0, 0.0, 0.0
    for g in range(len(response)):
        best = g if response[g] > response[best] else best
    for g in range(len(response)):
        distance = cosine = 0.0
        for axis in range(seen.shape[1]):
            distance += (seen[g, axis] - seen[best, axis]) ** 2
        for axis in range(3):
            cosine += directions[g, axis] * directions[best, axis]
        if g == best or (distance < near * near and cosine > least_cosine):
            weight = max(response[g] - 0.8 * response[best], 1e-30 if g == best else 0.0)
            x, y, z = x + weight * directions[g, 0], y + weight * directions[g, 1], z + weight * directions[g, 2]
    length = math.sqrt(x * x + y * y + z * z)
    return best, x / length, y / length, z / length


@kernel
def beamform(ring: Tiles, first: int, scms: Tiles, steering: Tiles, loading: float, work: Tiles, out: Spectra) -> None:
    """out[k] = the MVDR beam for R / trace R + loading I, in the frame ``first`` + k of a ring of frames' tiles."""
    m, tiles = ring.shape[1], len(scms)
    factor, w = complexes(work, 0), complexes(work, 1)
    for tile in range(tiles):
        scm, d = complexes(scms, tile), complexes(steering, tile)
        cholesky(scm, m, 1.0 / larger(trace_of(scm, m), SILENT), spread(loading), factor)
        solve(factor, m, d, w)
        normalise(d, w, m, w)
        for k in range(len(out)):
            factor[0] = inner(w, complexes(ring, (first + k) * tiles % len(ring) + tile), m)
            for lane in range(min(LANES, out.shape[1] - tile * LANES)):
                out[k, tile * LANES + lane] = complex(work[0, 0, lane], work[0, 0, LANES + lane])
