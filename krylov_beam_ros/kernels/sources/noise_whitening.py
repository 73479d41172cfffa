"""The SCM N of stationary noise in each bin, and DOA votes that are whitened by it where the noise dominates.

A snapshot y belongs to the foreground where y^H N^-1 y is far over M. As in GEVD-MUSIC (Nakamura and others, 2009),
such a bin then votes with P = N^-1 in place of the diffuse field's inverse. ``bin_doa`` describes the arrays.
"""

from ..compiling import Indices, Tiles, kernel, routine
from ..linear import cholesky, inner, multiply, trace_of, triangle
from ..simd import (
    LANES,
    Cursor,
    Real,
    abs2,
    add_conj,
    add_product,
    complexes,
    lane_of,
    larger,
    pair,
    re,
    reals,
    smaller,
    some,
    spread,
    sqrt,
    where,
)
from ..twins import inverse_forms, invert_packed
from .bin_doa import BALLOT_SIZE, BATCH, DEPTH, FOREGROUND, PURITY, RISE, WHITENED

# The rows of ``state``, after the whitened energies of the last ``DEPTH`` snapshots.
PAST, SMOOTHED, LEAST, EARLIER_LEAST, LEVEL, FRAMES, UNIT, WHITENS, STATE_SIZE = range(DEPTH, DEPTH + 9)
SPAN = 48
"""The noise floor is the minimum over one or two spans of so many frames. Fewer would take a long word for noise."""
_MEMORY = 90.0
"""Frames. Longer steadies the estimate; shorter follows a fan on a turning robot."""
_NEAR_FLOOR = 10.0
"""Smoothed power within this factor of the floor is noise. Higher lets more of a faint talker into N."""
_STANDS_OUT = 3.5
"""Whitened power over M. Lower finds fainter talkers, and lets more of the noise's peaks through."""
_BY_CHANCE = 4.7
"""Standard deviations by which noise's whitened power seldom passes M. Higher misses faint words in a quiet room."""
_LEAST_TRUST = 0.15
"""The least weight of a foreground snapshot in N. More learns sooner that the noise has moved, and more of a talker."""
_LOW_SNR = 10.0
"""The SNR up to which a vote is whitened. Over it, diffuse reverberation disturbs a sound more than the noise."""
_DIFFUSE_SHARE = 0.1
"""Added to N for the talker's reverberation. Less rejects the noise better, and lets reflections bias the DOA."""


@routine
def learn(scm: Cursor, own: Cursor, snapshot: Cursor, m: int, energy: Real, excess: Real, frame: int) -> None:
    """Add a snapshot to N where the bin's power is near its floor (MCRA: Cohen and Berdugo, 2002).

    ``excess`` is its whitened power over what counts as foreground; a faint talker leaks in the less for it.
    """
    nonzero = energy > 1e-30
    frames = own[FRAMES]
    # Smoothing the fourth root lets the power fall into the gaps between syllables.
    smoothed = own[SMOOTHED] + (sqrt(sqrt(energy)) - own[SMOOTHED]) * larger(1.0 / (frames + 1.0), 0.25)
    smoothed = where(nonzero, smoothed, own[SMOOTHED])
    young = frames < 4.0
    least = where(young, smoothed, smaller(own[LEAST], smoothed))
    earlier = where(young, smoothed, own[EARLIER_LEAST])
    floor = smaller(least, earlier)
    ceiling = _NEAR_FLOOR * (floor * floor) * (floor * floor)
    if frame % SPAN == 0:
        least, earlier = smoothed, least
    own[SMOOTHED], own[LEAST], own[EARLIER_LEAST] = smoothed, least, earlier
    # Once the floor has left N's level, N is out of date: it counts for a few frames only.
    level = own[LEVEL]
    kept = smaller(ceiling / larger(level, 1e-30), 1.0)
    outdated = (kept < 0.8) | (level * (1.5 * _NEAR_FLOOR) < ceiling)
    frames = where(outdated, smaller(frames, 8.0), frames)
    trust = where(frames < 24.0, 1.0, larger(1.0 / larger(excess * excess, 1.0), _LEAST_TRUST))
    taken = where(nonzero & (smoothed < sqrt(sqrt(ceiling))) & (energy < 2.0 * ceiling), trust, 0.0)
    own[FRAMES] = smaller(frames + taken, _MEMORY)
    rate = taken / (frames + 1.0)
    kept = kept * (1.0 - rate)
    own[LEVEL] = kept * level + rate * energy
    row = scm
    for i in range(m):
        scaled = snapshot[i] * rate
        for j in range(i + 1):
            row[j] = add_conj(row[j] * kept, scaled, snapshot[j])
        row = row + (i + 1)


@kernel
def separate(
    frame: int,
    recent: Tiles,
    levels: Tiles,
    inverses: Tiles,
    scms: Tiles,
    state: Tiles,
    work: Tiles,
    probes: Tiles,
    ballots: Tiles,
) -> float:
    """After ``bin_doa.prepare``: mark the frame's FOREGROUND, redo its ballots of low SNR as WHITENED, and update N.

    ``inverses`` holds N^-1 times the row UNIT of ``state``, which is 0 until there is one. ``work`` holds 2 M.
    Returns the number of bins that are louder than noise is by chance.
    """
    m, slot, place = probes.shape[1] // BATCH, frame % DEPTH, frame % BATCH
    image = complexes(work, 0)
    principal, loud, chance = image + m, spread(0.0), (1.0 + _BY_CHANCE / m**0.5) / _STANDS_OUT
    for tile in range(len(scms)):
        kept, stats, inverse = complexes(recent, tile), reals(state, tile), complexes(inverses, tile)
        newest, ballot = kept + 2 * slot * m, reals(ballots, tile) + place * BALLOT_SIZE
        energy, known = reals(levels, tile)[slot], stats[UNIT] > 0.0
        multiply(inverse, m, newest, image)
        power = re(inner(newest, image, m))
        excess = where(known, power / (_STANDS_OUT * m * stats[UNIT]), 0.0)
        allowance = 1.0 + 8.0 / (stats[FRAMES] + 0.1)  # A level from few frames may be far too low.
        is_loud = energy > 2.0 * _STANDS_OUT * allowance * stats[LEVEL]
        stands_out = (excess > 1.0) | is_loud
        low_snr = (excess > 1.0) & (energy < _LOW_SNR * stats[LEVEL]) & (ballot[PURITY] * stats[WHITENS] > 0.0)
        ballot[FOREGROUND], ballot[WHITENED] = where(stands_out, 1.0, 0.0), where(low_snr, 1.0, 0.0)
        stats[slot], loud = power, loud + where((excess > chance) | is_loud, 1.0, 0.0)
        if some(low_snr):
            scale, amounts = 1.0 / larger(stats[0] + stats[1] + stats[2], 1e-30), spread(0.0)
            for i in range(m):
                principal[i] = pair(0.0, 0.0)
            for k in range(DEPTH):
                amount = inner(kept + 2 * k * m, image, m) * scale
                amounts += abs2(amount)
                amount = amount * sqrt(scale)
                for i in range(m):
                    principal[i] = add_product(principal[i], kept[2 * k * m + i], amount)
            multiply(inverse, m, principal, image)
            size = larger(re(inner(principal, image, m)), 1e-20)
            probe, gain = complexes(probes, tile) + place * m, 1.0 / sqrt(size)
            for i in range(m):
                probe[i] = where(low_snr, image[i] * gain, probe[i])
            ballot[PURITY] = where(low_snr, size / amounts, ballot[PURITY])
            ballot[RISE] = where(low_snr, power / larger(stats[PAST], 1e-4 * power), ballot[RISE])
        stats[PAST] = 0.7 * stats[PAST] + 0.3 * stats[(frame + DEPTH - 1) % DEPTH] + 1e-32
        learn(complexes(scms, tile), stats, newest, m, energy, excess, frame)
    count = 0.0
    for lane in range(LANES):
        count += lane_of(loud, lane)
    return count


@kernel
def refresh(
    tile: int,
    whitens: bool,
    scms: Tiles,
    diffuse: Tiles,
    steerings: Tiles,
    twins: Indices,
    work: Tiles,
    state: Tiles,
    inverses: Tiles,
    gains: Tiles,
) -> None:
    """Invert one tile's N. If it ``whitens``, write 1 / (d^H P d) to the second half of its ``gains``.

    ``diffuse`` is the packed coherence of a diffuse field with sensor noise. ``work`` holds M (M + 2).
    """
    count = len(twins)
    m = steerings.shape[1] // count
    scm, inverse, loaded = complexes(scms, tile), complexes(inverses, tile), complexes(work, 0)
    factor, column = loaded + triangle(m), loaded + 2 * triangle(m)
    stats, unit = reals(state, tile), trace_of(scm, m) / m
    known = (unit > 1e-28) & (stats[FRAMES] > 6.0)
    stats[UNIT] = where(known, unit, 0.0)
    # Few frames leave N's small eigenvalues too small.
    scale, share = (
        where(known, 1.0 / unit, 0.0),
        _DIFFUSE_SHARE + 0.25 * m / (stats[FRAMES] * stats[FRAMES] / 8.0 + 1.0),
    )
    for k in range(triangle(m)):
        loaded[k] = add_product(scm[k] * scale, complexes(diffuse, tile)[k], share)
    cholesky(loaded, m, spread(1.0), spread(0.0), factor)
    invert_packed(factor, m, column, inverse)
    stats[WHITENS] = 1.0 if whitens else 0.0
    if whitens:
        inverse_forms(inverse, m, complexes(steerings, tile), twins, reals(gains, tile) + count)
