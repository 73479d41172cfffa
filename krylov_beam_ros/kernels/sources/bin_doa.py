"""Narrowband DOA: each bin votes for the plane wave that best explains its last three snapshots in a diffuse field.

With P the inverse of the field's coherence, the fit of steering d to a vector u is
|d^H P u|^2 / ((d^H P d)(u^H P u)), from 0 to 1. For M microphones and G directions, each tile of bins has:

- ``whiteners``: P, packed. An empty array stands for P = I.
- ``steerings``: G M entries. ``twins`` is (G,): the direction with the conjugate steering, or the same one.
- ``gains``: G values of 1 / (d^H P d), then G for the P of the votes that ``noise_whitening`` marks WHITENED.
- ``probes``: BATCH M entries, the normalised P u of each frame.
- ``ballots``: BATCH BALLOT_SIZE values, the features of each frame's vote.
- ``voices``: WEIGHTING_SIZE values that turn those features into a weight, and optionally as many for WHITENED votes.
"""

import math

from ..compiling import Floats2, GivenSpectra, Indices, Microphones, Tiles, kernel, routine
from ..linear import inner, multiply
from ..packing import gather
from ..simd import (
    AHEAD,
    LANES,
    Complex,
    Cursor,
    Real,
    abs2,
    add_product,
    complexes,
    im,
    lane_of,
    larger,
    pair,
    prefetch,
    re,
    reals,
    smaller,
    some,
    spread,
    sqrt,
    sub_product,
    where,
)
from ..speech.sums import exp2, log2
from ..twins import twin_powers

BATCH = 4
"""Frames that vote together, so that the steering is read once for all of them."""
DEPTH = 3
"""Snapshots in a bin's local SCM. More steadies a vote, and smears onsets."""
# A ballot: the best direction and its fit, the principal vector's share of the energy, the power over its recent
# past, two flags from ``noise_whitening``, and how far a spatial alias fits as well.
CHOICE, FIT, PURITY, RISE, FOREGROUND, WHITENED, AMBIGUITY, BALLOT_SIZE = range(8)
# The rows of ``voices``: a bin's weight, the share of it that a steady sound gets, and the powers of fit and purity.
BIN_WEIGHT, STEADY, FIT_POWER, PURITY_POWER, WEIGHTING_SIZE = range(5)
_ONSET_FROM, _ONSET_TO, _ONSET_SHARE = 2.0, 8.0, 0.92
"""The rise at which a bin starts to count as an onset, that at which it counts in full, and what that adds.
Lower thresholds give more votes, and more of them to reflections."""
_PER_DOUBLING = 1 / math.log2(_ONSET_TO / _ONSET_FROM)  # Numba 0.55 has no math.log2.
# A tally has a layer of x, y, z and WEIGHT for all votes, one for the FOREGROUND's, and the row SQUARE.
WEIGHT, LAYER, SQUARE, TALLY_SIZE = 3, 4, 8, 9


@kernel
def fit_gains(whiteners: Tiles, steerings: Tiles, m: int, work: Tiles, gains: Tiles) -> None:
    """gains = 1 / (d^H P d)"""
    image = complexes(work, 0)
    for tile in range(len(gains)):
        for direction in range(steerings.shape[1] // m):
            steering = complexes(steerings, tile) + direction * m
            if len(whiteners):
                multiply(complexes(whiteners, tile), m, steering, image)
            reals(gains, tile)[direction] = 1.0 / re(inner(steering, image if len(whiteners) else steering, m))


@kernel
def prepare(
    spectrum: GivenSpectra,
    bins: Indices,
    frame: int,
    leaks: Tiles,
    whiteners: Tiles,
    recent: Tiles,
    levels: Tiles,
    work: Tiles,
    probes: Tiles,
    ballots: Tiles,
) -> None:
    """Take the (all bins, M) STFT frame number ``frame``, and write its probes and ballots.

    u is one power iteration from the newest snapshot towards the principal vector of the last three; the probe is
    P u, normalised. PURITY is u's share of their energy, and RISE the bin's power over its recent past.
    A DC offset would vote for broadside, so its ``leaks`` from bin 0 are taken out.
    ``recent`` holds y and P y of the three, and ``levels`` their energies, the last power and the past's.
    """
    m, slot, place = spectrum.shape[1], frame % DEPTH, frame % BATCH
    plain = complexes(work, 0)
    for tile in range(len(probes)):
        gather(spectrum, bins, tile, work)
        kept, level = complexes(recent, tile), reals(levels, tile)
        newest, probe = kept + 2 * slot * m, complexes(probes, tile) + place * m
        for i in range(m):
            newest[i] = newest[m + i] = sub_product(plain[i], complexes(leaks, tile)[0], spectrum[0, i].real)
        if len(whiteners):
            multiply(complexes(whiteners, tile), m, newest, newest + m)
        power = re(inner(newest, newest, m))
        level[slot] = re(inner(newest, newest + m, m))
        total = level[0] + level[1] + level[2]
        scale, amounts = where(total > 1e-30, 1.0 / total, 0.0), spread(0.0)
        for i in range(m):
            plain[i] = probe[i] = pair(0.0, 0.0)
        for k in range(DEPTH):
            snapshot = kept + 2 * k * m
            amount = inner(snapshot, newest + m, m) * scale
            amounts += abs2(amount)
            amount = amount * sqrt(scale)
            for i in range(m):
                plain[i] = add_product(plain[i], snapshot[i], amount)
                probe[i] = add_product(probe[i], snapshot[m + i], amount)
        energy = re(inner(plain, probe, m))
        nonzero = energy > 1e-20
        gain = where(nonzero, 1.0 / sqrt(energy), 0.0)
        for i in range(m):
            probe[i] = probe[i] * gain
        ballot = reals(ballots, tile) + place * BALLOT_SIZE
        # Out of digital silence, even noise is pure and rising: wait until there is a past.
        has_past = level[DEPTH + 1] > 0.0
        ballot[PURITY] = where(nonzero & has_past, energy / amounts, 0.0)
        ballot[RISE] = power / larger(level[DEPTH + 1], 1e-4 * power + 1e-30)
        past = 0.7 * level[DEPTH + 1] + 0.3 * level[DEPTH]  # It ends a frame early: neighbours overlap.
        past = where(has_past, past, where(level[DEPTH] > 0.0, larger(level[DEPTH], power), 0.0))
        level[DEPTH], level[DEPTH + 1] = power, where((past > 1e-30) & (power > 0.0), past, 0.0)


@routine
def keep_best(ballot: Cursor, response: Complex, gain: Real, direction: int) -> None:
    """Make ``direction`` the ballot's choice where it fits better."""
    fit = abs2(response) * gain
    ballot[CHOICE], ballot[FIT] = where(fit > ballot[FIT], direction, ballot[CHOICE]), larger(fit, ballot[FIT])


@routine
def search(probe: Cursor, m: Microphones, steerings: Cursor, twins: Indices, gains: Cursor, ballot: Cursor) -> None:
    """Two ballots' FIT, and as their CHOICE the first of the best twins, or if that is the second, -1 less that."""
    other, count = ballot + BALLOT_SIZE, len(twins)
    first, second = ballot[WHITENED] > 0.0, other[WHITENED] > 0.0
    best = best2 = choice = choice2 = direct = direct2 = spread(0.0)
    mixed = some(first | second)
    for direction in range(count):
        twin = twins[direction]
        if twin < direction:
            continue
        steering, index = steerings + direction * m, spread(direction)
        for i in range(m):
            prefetch(steering, AHEAD + i)
        a = b = c = d = pair(0.0, 0.0)
        for i in range(m):
            real, imaginary = re(steering[i]), im(steering[i])
            a, b = add_product(a, probe[i], real), add_product(b, probe[i], imaginary)
            c, d = add_product(c, probe[m + i], real), add_product(d, probe[m + i], imaginary)
        gain = gain2 = gains[direction]
        opposite = opposite2 = gains[twin] if twin > direction else spread(0.0)
        if mixed:
            gain, gain2 = where(first, gains[count + direction], gain), where(second, gains[count + direction], gain)
            whitened = gains[count + twin] if twin > direction else opposite
            opposite, opposite2 = where(first, whitened, opposite), where(second, whitened, opposite)
        fit = abs2(pair(re(a) + im(b), im(a) - re(b))) * gain
        top = larger(abs2(pair(re(a) - im(b), im(a) + re(b))) * opposite, fit)
        choice, direct, best = where(top > best, index, choice), where(top > best, fit, direct), larger(top, best)
        fit = abs2(pair(re(c) + im(d), im(c) - re(d))) * gain2
        top = larger(abs2(pair(re(c) - im(d), im(c) + re(d))) * opposite2, fit)
        choice2, direct2, best2 = (
            where(top > best2, index, choice2),
            where(top > best2, fit, direct2),
            larger(top, best2),
        )
    ballot[CHOICE], ballot[FIT] = where(direct < best, -1.0 - choice, choice), best
    other[CHOICE], other[FIT] = where(direct2 < best2, -1.0 - choice2, choice2), best2


@kernel
def choose(probes: Tiles, steerings: Tiles, twins: Indices, gains: Tiles, ballots: Tiles) -> None:
    """Fill in each ballot's CHOICE and FIT."""
    m = probes.shape[1] // BATCH
    for tile in range(len(probes)):
        for place in range(0, BATCH, 2):
            probe, ballot = complexes(probes, tile) + place * m, reals(ballots, tile) + place * BALLOT_SIZE
            search(probe, m, complexes(steerings, tile), twins, reals(gains, tile), ballot)
        for row in range(CHOICE, BATCH * BALLOT_SIZE, BALLOT_SIZE):
            for lane in range(LANES):
                if ballots[tile, row, lane] < 0:
                    ballots[tile, row, lane] = twins[-1 - int(ballots[tile, row, lane])]


@routine
def fit_at(
    probes: Tiles,
    steerings: Tiles,
    twins: Indices,
    gains: Tiles,
    tile: int,
    lane: int,
    place: int,
    direction: int,
    first_gain: int = 0,
) -> float:
    """One probe's fit to one direction, for a single lane."""
    m, read = probes.shape[1] // BATCH, min(direction, twins[direction])
    probe, steering = complexes(probes, tile) + place * m, complexes(steerings, tile) + read * m
    power, opposite = twin_powers(probe, steering, m)  # All the lanes cost no more than one.
    return lane_of(power if read == direction else opposite, lane) * gains[tile, first_gain + direction, lane]


@routine
def vote_weights(ballots: Tiles, voices: Tiles, tile: int, place: int) -> Real:
    """A vote counts for more when the fit is close, the snapshots agree and the bin's power is rising."""
    ballot, plain = reals(ballots, tile) + place * BALLOT_SIZE, reals(voices, tile)
    other, whitened = plain + (voices.shape[1] - WEIGHTING_SIZE), ballot[WHITENED] > 0.0
    fit, purity = smaller(ballot[FIT], 1.0), smaller(ballot[PURITY], 1.0)
    log_quality = where(whitened, other[FIT_POWER], plain[FIT_POWER]) * log2(fit)
    log_quality += where(whitened, other[PURITY_POWER], plain[PURITY_POWER]) * log2(purity)
    onset = log2(larger(ballot[RISE] * (1.0 / _ONSET_FROM), 1.0)) * _PER_DOUBLING
    share = where(whitened, other[STEADY], plain[STEADY]) + _ONSET_SHARE * smaller(onset, 1.0)
    weight = where(whitened, other[BIN_WEIGHT], plain[BIN_WEIGHT]) * share * (1.0 - ballot[AMBIGUITY])
    return where((ballot[FIT] > 1e-3) & (ballot[PURITY] > 1e-3), weight * exp2(log_quality), 0.0)


@routine
def weight_of(ballots: Tiles, voices: Tiles, tile: int, lane: int, place: int) -> float:
    """One lane of ``vote_weights``."""
    weight: float = lane_of(vote_weights(ballots, voices, tile, place), lane)
    return weight


@kernel
def tally(
    probes: Tiles,
    steerings: Tiles,
    twins: Indices,
    gains: Tiles,
    ballots: Tiles,
    voices: Tiles,
    negligible: float,
    before: Indices,
    after: Indices,
    directions: Floats2,
    out: Floats2,
) -> None:
    """Sum the votes into the (TALLY_SIZE, G) histogram ``out``. A layer is weight * (x, y, z) and the weight.

    A vote's direction lies between grid points: at the top of a parabola through its fits to its choice
    and to the points ``before`` and ``after`` that on the ring.
    """
    for row in range(len(out)):
        for point in range(out.shape[1]):
            out[row, point] = 0.0
    for tile in range(len(probes)):
        for place in range(BATCH):
            weights = vote_weights(ballots, voices, tile, place)
            for lane in range(LANES):
                weight = lane_of(weights, lane)
                if not weight > negligible:
                    continue
                choice = int(ballots[tile, place * BALLOT_SIZE + CHOICE, lane])
                left, right, shift = before[choice], after[choice], 0.0
                if left != right:
                    best = ballots[tile, place * BALLOT_SIZE + FIT, lane]
                    offset = gains.shape[1] - len(twins) if ballots[tile, place * BALLOT_SIZE + WHITENED, lane] else 0
                    fall_left = max(
                        best - fit_at(probes, steerings, twins, gains, tile, lane, place, left, offset), 0.0
                    )
                    fall_right = max(
                        best - fit_at(probes, steerings, twins, gains, tile, lane, place, right, offset), 0.0
                    )
                    shift = 0.25 * (fall_left - fall_right) / (fall_left + fall_right + 1e-12)
                for layer in range(2 if ballots[tile, place * BALLOT_SIZE + FOREGROUND, lane] else 1):
                    for axis in range(3):
                        along = directions[right, axis] - directions[left, axis]
                        out[layer * LAYER + axis, choice] += weight * (directions[choice, axis] + shift * along)
                    out[layer * LAYER + WEIGHT, choice] += weight
                out[SQUARE, choice] += weight * weight
