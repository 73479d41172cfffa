"""Online dereverberation by weighted prediction error (WPE; Nakatani et al., 2010).

With p the snapshots of earlier frames, z = y - t G^H p and G = (sum p p^H / s + ridge)^-1 sum p y^H / s, where s is
the power of what is wanted. The factor t is the least-squares gain of G's recent predictions, up to 1: a filter that is
not converged, or belongs to a room that has changed, does no harm.
"""

from ..compiling import GivenSpectra, Indices, Tiles, kernel, routine
from ..linear import cholesky, inner, solve, trace_of, triangle
from ..packing import gather
from ..simd import (
    Cursor,
    Real,
    abs2,
    add_conj,
    complexes,
    conj,
    larger,
    pair,
    prefetch,
    re,
    reals,
    smaller,
    spread,
    sqrt,
    where,
)
from .sums import BATCH, SILENT, absorb, absorb_row, power_of, weighted

# The rows of a state. The first three scale what has been learned. Of the last frame, WANTED is the beams' power,
# POWER its s so far, and ADAPTATION its weight.
CROSS_POWER, COUNT, KEEP, PREDICTED, WANTED, POWER, COHERENCE, ADAPTATION, WEIGHTS = range(9)
STRIDE = 2
"""Memory bounds the speed, so a tile reads G once for so many frames, and its sums once for so many batches."""
STATE_SIZE = WEIGHTS + STRIDE * BATCH

MEMORY_FRAMES = 500
GAIN_FRAMES = 100
COHERENCE_FRAMES = 16
UNCORRELATED = 0.6
"""The mean of M |u^H v|^2 - 1, for unit snapshots, that noise reaches by chance. Twice as much counts in full."""
RIDGE = 1e-3
STARTUP_RIDGE = 0.3
"""Added while there are about as few frames as unknowns."""
PAST_SHARE = 0.03
"""Of the past's power in s: the frames after a loud one must not outweigh all others."""
BEAM_SHARE = 0.9
"""Of s that is the beams' power, which estimates the talkers' better than the microphones' does."""


@routine
def refit(sums: Cursor, m: int, n: int, ridge: Real, factor: Cursor, filters: Cursor) -> None:
    """G from the packed n x n sum and the m rows of y p^H that follow it."""
    scale = n / larger(trace_of(sums, n), 1e-10)
    is_definite = cholesky(sums, n, scale, ridge, factor) > 0.25 * ridge
    for channel in range(m):
        cross, taps = sums + (triangle(n) + channel * n), filters + channel * n
        for i in range(n):
            taps[i] = conj(cross[i]) * scale
        solve(factor, n, taps, taps)
        for i in range(n):
            taps[i] = where(is_definite, taps[i], pair(0.0, 0.0))


@routine
def adaptation_weight(state: Cursor, new: Cursor, earlier: Cursor, m: int) -> Real:
    """From 0 to 1, how far snapshots half a frame apart have lately been more alike than uncorrelated noise's.

    Such noise, which is all that a pause may hold, would act as a ridge hundreds of times too large.
    """
    known, inverse = state[COHERENCE], 1.0 / sqrt(power_of(new, m) + SILENT)
    alike = abs2(inner(new, earlier, m) * inverse) / (power_of(earlier, m) + SILENT)
    state[COHERENCE] = known + (m * alike - 1.0 - known) * (1.0 / COHERENCE_FRAMES)
    chance = UNCORRELATED * (1.0 - 1.0 / m) ** 2
    return smaller(larger(known / chance - 1.0, 0.0), 1.0) if m > 1 else spread(1.0)


@kernel
def dereverberate(
    spectrum: GivenSpectra,
    bins: Indices,
    frame: int,
    delay: int,
    period: int,
    learns: bool,
    pasts: Tiles,
    sums: Tiles,
    filters: Tiles,
    states: Tiles,
    work: Tiles,
    out: Tiles,
) -> None:
    """out = z for the rows ``bins`` of a spectrum. Each tile's G is solved every ``period`` frames, in turn.

    ``pasts`` holds the snapshots newest first, so p is the n entries from ``delay`` frames back. With room for
    ``STRIDE`` batches and one more frame, the next frame is predicted too, and waits where its snapshot will go.
    """
    m = spectrum.shape[1]
    n = filters.shape[1] // m
    stride = ((pasts.shape[1] - n) // m - delay + 1) // BATCH
    step, new = stride * m, complexes(work, 0)
    for tile in range(len(pasts)):
        past, state, clean = complexes(pasts, tile), reals(states, tile), complexes(out, tile)
        age, taps = (frame + tile) % stride, complexes(filters, tile)
        present = past + (stride - 1 - age) * m
        earlier, weights = present + delay * m, state + WEIGHTS
        gather(spectrum, bins, tile, work)
        if not age:
            for i in range(pasts.shape[1] - 1, step - 1, -1):
                past[i] = past[i - step]
            for i in range(m):
                present[i] = new[i]
            for i in range(m):
                for j in range(n):
                    prefetch(taps, (i + 2) * n + j)
                clean[i] = inner(taps + i * n, earlier, n)
                for place in range(stride - 1):
                    past[place * m + i] = inner(taps + i * n, past + (place + delay) * m, n)
        cross_power = predicted = spread(0.0)
        for i in range(m):
            if age:
                clean[i], present[i] = present[i], new[i]
            cross_power += re(add_conj(pair(0.0, 0.0), new[i], clean[i]))
            predicted += abs2(clean[i])
        sounding = power_of(new, m) > SILENT
        gain = where(sounding, smaller(larger(state[CROSS_POWER] / (state[PREDICTED] + 1e-9), 0.0), 1.0), 0.0)
        for i in range(m):
            clean[i] = new[i] - clean[i] * gain
        weights[0] = weights[0] / (1.0 - BEAM_SHARE + BEAM_SHARE * state[WANTED] / (state[POWER] + SILENT))
        power = power_of(clean, m) * (1.0 / m) + power_of(earlier, n) * (PAST_SHARE / n)
        adaptation = where(sounding, adaptation_weight(state, new, earlier, m), 0.0) if learns else spread(0.0)
        state[POWER], state[ADAPTATION] = power, adaptation
        for b in range(stride * BATCH - 1, 0, -1):
            weights[b] = weights[b - 1]
        weights[0] = adaptation / (power + SILENT)
        recent = 1.0 - adaptation * (1.0 / GAIN_FRAMES)
        state[CROSS_POWER] = state[CROSS_POWER] * recent + cross_power * weights[0]
        state[PREDICTED] = state[PREDICTED] * recent + predicted * weights[0]
        kept = 1.0 - adaptation * (1.0 / MEMORY_FRAMES)
        state[KEEP], state[COUNT] = state[KEEP] * kept, state[COUNT] * kept + adaptation
        for b in range(0, 0 if (frame + tile) % (stride * BATCH) else stride * BATCH, BATCH):
            total, batch = complexes(sums, tile), earlier + b * m
            absorb(total, n, state[KEEP], batch, m, weights + b)
            for i in range(m):
                gains = weighted(present + (b * m + i), m, weights + b)
                absorb_row(total + (triangle(n) + i * n), n, state[KEEP], gains, batch, m)
            state[KEEP] = spread(1.0)
        if (frame + tile) % period == 0:
            few_frames = n / (state[COUNT] + 1.0)
            refit(complexes(sums, tile), m, n, RIDGE + STARTUP_RIDGE * few_frames * few_frames, new, taps)


@kernel
def bypass(spectrum: GivenSpectra, bins: Indices, work: Tiles, out: Tiles) -> None:
    """out = y for the rows ``bins`` of a spectrum."""
    for tile in range(len(out)):
        gather(spectrum, bins, tile, work)
        for i in range(out.shape[1]):
            complexes(out, tile)[i] = complexes(work, 0)[i]
