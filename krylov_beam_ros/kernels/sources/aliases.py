"""Spatial aliasing: over the limit a bin fits several directions alike, and only the true one is the same in all bins.

So the fits of all bins are first summed, as in SRP-PHAT, and each bin then takes the lobe that the sum supports.
``fits`` holds for each tile BATCH rows of G fits. The two kernels stand in for ``choose`` of ``bin_doa``, which
describes the other arrays.
"""

from ..compiling import Floats2, Indices, Tiles, kernel
from ..simd import LANES, complexes, larger, reals, smaller, spread, where
from ..twins import twin_powers
from .bin_doa import AMBIGUITY, BALLOT_SIZE, BATCH, CHOICE, FIT, WHITENED, vote_weights

_ABSTAINS_AT = 0.5
"""A rival lobe's score, as a share of the best, at which a vote counts for nothing. Higher lets more aliases vote."""


@kernel
def steered_response(
    probes: Tiles,
    steerings: Tiles,
    twins: Indices,
    gains: Tiles,
    voices: Tiles,
    ballots: Tiles,
    fits: Tiles,
    sums: Tiles,
) -> tuple[float, float]:
    """Fill in ``fits``, and ``sums`` with each lane's sum of weight * fit^4. Returns the variances of such sums.

    WHITENED ballots have the second sum to themselves, because the first supports the noise.
    """
    m, count, variance, whitened_variance = probes.shape[1] // BATCH, len(twins), 0.0, 0.0
    total, whitened_total = reals(sums, 0), reals(sums, 1)
    for direction in range(count):
        total[direction] = whitened_total[direction] = 0.0
    for tile in range(len(probes)):
        plain = reals(gains, tile)
        for place in range(BATCH):
            first = place * BALLOT_SIZE
            ballot, probe = reals(ballots, tile) + first, complexes(probes, tile) + place * m
            ballot[FIT], ballot[AMBIGUITY] = 1.0, 0.0
            weight, whitened = vote_weights(ballots, voices, tile, place), ballot[WHITENED] > 0.0
            out = reals(fits, tile) + place * count
            for direction in range(count):
                twin = twins[direction]
                if twin < direction:
                    continue
                power, opposite = twin_powers(probe, complexes(steerings, tile) + direction * m, m)
                out[twin] = opposite * where(whitened, plain[count + twin], plain[twin])
                out[direction] = power * where(whitened, plain[count + direction], plain[direction])
            squares = spread(0.0)
            for direction in range(count):
                sharp = out[direction] * out[direction] + 1e-4  # Clear of the denormals.
                sharp = sharp * sharp
                total[direction] += sharp * where(whitened, 0.0, weight)
                whitened_total[direction] += sharp * where(whitened, weight, 0.0)
                squares += sharp * sharp
            ballot[CHOICE] = squares * weight * weight
            for lane in range(LANES):
                if ballots[tile, first + WHITENED, lane]:
                    whitened_variance += ballots[tile, first + CHOICE, lane] / count
                else:
                    variance += ballots[tile, first + CHOICE, lane] / count
    return variance, whitened_variance


@kernel
def resolve(fits: Tiles, priors: Floats2, places: Floats2, lobes: Tiles, ballots: Tiles) -> None:
    """Choose the best fit within the lobe of the highest (prior * fit)^8; the next lobe gives the AMBIGUITY.

    ``priors`` is (2, G): a row for plain ballots, and one for WHITENED ones.
    ``places`` is (G, 3); two lie in one lobe if their squared distance is under the bin's entry of ``lobes``.
    """
    count = len(places)
    for tile in range(len(fits)):
        lobe = reals(lobes, tile)[0]
        for place in range(BATCH):
            ballot, row = reals(ballots, tile) + place * BALLOT_SIZE, reals(fits, tile) + place * count
            whitened = ballot[WHITENED] > 0.0
            best = x = y = z = rival = fit = choice = spread(0.0)
            for direction in range(count):
                score = row[direction] * where(whitened, priors[1, direction], priors[0, direction])
                better, best = score > best, larger(score, best)
                x, y = where(better, places[direction, 0], x), where(better, places[direction, 1], y)
                z = where(better, places[direction, 2], z)
            for direction in range(count):
                dx, dy, dz = x - places[direction, 0], y - places[direction, 1], z - places[direction, 2]
                inside = dx * dx + dy * dy + dz * dz < lobe
                score = row[direction] * where(whitened, priors[1, direction], priors[0, direction])
                rival = larger(where(inside, 0.0, score), rival)
                better = inside & (row[direction] > fit)
                choice, fit = where(better, direction, choice), where(better, row[direction], fit)
            share = larger(rival / larger(best, 1e-10), 0.1)
            share = share * share
            share = share * share
            ballot[CHOICE], ballot[FIT], ballot[AMBIGUITY] = choice, fit, smaller(share * share / _ABSTAINS_AT, 1.0)
