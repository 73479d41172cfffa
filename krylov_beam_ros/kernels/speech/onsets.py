"""Steered response of new sound: snapshots and steering are both whitened by the SCM R of the sound before.

With P = (R + mu I)^-1, a snapshot z has the whitened power q = z^H P z, which is about M for a sound like those before,
and fits a direction's steering d by |d^H P z|^2 / (q d^H P d), from 0 to 1. A chance fit is 1 / M.
"""

from ..compiling import Floats, Tiles, kernel
from ..linear import cholesky, inner, solve, trace_of
from ..simd import abs2, complexes, larger, re, reals, smaller, some, spread, sqrt, where
from .cacgmm import lane_sum, whitened_power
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
def whiten(scms: Tiles, steerings: Tiles, m: int, loading: float, work: Tiles, factors: Tiles, gains: Tiles) -> None:
    """C C^H = R / trace R + loading I, and gains = 1 / (d^H P d) for that matrix."""
    for tile in range(len(factors)):
        scm, factor = complexes(scms, tile), complexes(factors, tile)
        cholesky(scm, m, 1.0 / larger(trace_of(scm, m), SILENT), spread(loading), factor)
        for g in range(gains.shape[1]):
            power = whitened_power(factor, m, complexes(steerings, tile) + g * m, complexes(work, 0))
            reals(gains, tile)[g] = 1.0 / power


@kernel
def respond(
    frame: Tiles, scms: Tiles, factors: Tiles, gains: Tiles, steerings: Tiles, work: Tiles, out: Floats
) -> None:
    """out[direction]: about how many of a frame's bins are new and come from there.

    A bin weighs 1 - 2 M / q, if that is positive, and adds the square of its fit's excess over chance. What sound
    without a direction gets is taken off: twice the expectation for random snapshots, or the directions' mean if more.
    """
    m, count = frame.shape[1], len(out)
    chance = 1.0 / m
    offset = 4.0 * (1.0 - chance) ** (m + 1) / (m * (m + 1))
    probe, sums, total = complexes(work, 0), reals(work, 1), spread(0.0)
    for g in range(count):
        sums[g] = spread(0.0)
    for tile in range(len(factors)):
        z, gain, steering = complexes(frame, tile), reals(gains, tile), complexes(steerings, tile)
        solve(complexes(factors, tile), m, z, probe)
        power = larger(re(inner(z, probe, m)), SILENT)
        weight = larger(1.0 - 2.0 * m * larger(trace_of(complexes(scms, tile), m), SILENT) / power, 0.0)
        if some(weight > 0.0):
            total += weight
            for i in range(m):
                probe[i] = probe[i] / sqrt(power)
            for g in range(count):
                excess = larger(abs2(inner(steering + g * m, probe, m)) * gain[g] - chance, 0.0)
                sums[g] = sums[g] + weight * excess * excess
    mean, by_chance = 0.0, lane_sum(offset * total, work)
    for g in range(count):
        out[g] = lane_sum(sums[g], work)
        mean += out[g] / count
    for g in range(count):
        out[g] = (out[g] - max(mean, by_chance)) / max((1.0 - chance) ** 2, 1e-9)
