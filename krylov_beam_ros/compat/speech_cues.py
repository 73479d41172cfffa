"""What tells a talker's speech from other sound in their beam: how much of it is theirs, and whether it has a pitch."""

import math

from ..kernels.compiling import Doubles2, Floats, Floats2, GivenSpectra, Indices, Tiles, kernel, routine
from ..kernels.linear import inner
from ..kernels.simd import abs2, complexes, reals, spread
from ..kernels.speech.cacgmm import OTHERS, SHARE, SHARES_SIZE, lane_sum
from ..kernels.speech.sums import power_of

CLAIM, LEVEL, VOICING, CUES_SIZE = range(4)
REACH = 10
"""Bins to either side whose mean is the spectral envelope."""


@routine
def voicing(beams: GivenSpectra, beam: int, combs: Floats2, scratch: Floats) -> float:
    """The best correlation of the spectrum's fine structure with the comb of any pitch."""
    count, pitches = combs.shape
    sums = count + REACH
    for f in range(sums):
        scratch[f] = math.sqrt(math.sqrt(beams[beam, f].real ** 2 + beams[beam, f].imag ** 2))
    for pitch in range(pitches):
        scratch[sums + pitch] = 0.0
    envelope, norm = 1e-20, 1e-20
    for f in range(REACH):
        envelope += scratch[f]
    for f in range(count):
        envelope += scratch[f + REACH] - (scratch[f - REACH - 1] if f > REACH else 0.0)
        fine = scratch[f] * (min(f, REACH) + REACH + 1) / max(envelope, 1e-20) - 1.0
        norm += fine * fine if f >= REACH // 2 else 0.0
        totals, comb = scratch[sums:], combs[f]
        for pitch in range(pitches):
            totals[pitch] += fine * comb[pitch]
    best = 0.0
    for pitch in range(pitches):
        best = max(best, scratch[sums + pitch])
    return best / math.sqrt(norm)


@kernel
def measure(
    clean: Tiles,
    weights: Tiles,
    shares: Tiles,
    band: Tiles,
    classes: Indices,
    beams: GivenSpectra,
    combs: Floats2,
    scratch: Floats,
    work: Tiles,
    cues: Doubles2,
) -> None:
    """A row of ``cues`` for the other sounds, heard at the microphones, and then for each talker, in their beam.

    The level is the power that the class owns, and the claim is its part of all the power.
    """
    m = clean.shape[1]
    for place in range(len(cues)):
        k, level, total = classes[OTHERS + place], spread(0.0), spread(1e-30)
        for tile in range(len(band)):
            z, own = complexes(clean, tile), reals(shares, tile)
            power = abs2(inner(complexes(weights, tile) + k * m, z, m)) if place else power_of(z, m) * (1.0 / m)
            power *= reals(band, tile)[0]
            level += power * own[k * SHARES_SIZE + SHARE]
            total += power
        cues[place, LEVEL] = lane_sum(level, work)
        cues[place, CLAIM] = cues[place, LEVEL] / lane_sum(total, work)
        cues[place, VOICING] = voicing(beams, place - 1, combs, scratch) if place and cues[place, CLAIM] > 0.3 else 0.0
