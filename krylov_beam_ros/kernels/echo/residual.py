"""Residual echo estimation: its share of each bin after AEC. ``says`` are the (M,) weights of the microphones."""

import numpy as np

from ..compiling import Floats, Floats2, GivenSpectra, Indices, Tiles, kernel
from ..simd import LANES
from .kalman import ECHO, MISALIGNMENT

CAUSES = 4
"""The filter's own uncertainty, the bin's echo, its reverberation beyond the filter, and distortion from all bins."""
LEAST = (0.1, 1e-4, 1e-5, 1e-5)
"""The smallest leak of each cause."""
MARGIN = 2.5
"""A bin is all echo up to this multiple of the expected power. More hides the robot better, and a faint talker too."""
MUTED = 0.4
"""A bin with this share of echo does not vote for a direction. Less finds a faint talker later."""
ALIGNED = 0.8
"""The squared cosine with the echo path over which a bin comes from the loudspeaker. Less masks talkers beside it."""
BURST = 1.0
"""Such a bin is masked up to this share of the echo's power. More hides a talker behind the loudspeaker for longer."""
RUN = 16
"""The bins over which a changed echo path has about one phase."""
_OVER_NOISE = 10.0
"""Echo this far under the noise still counts: a beam or a long average would uncover it."""


@kernel
def estimate_shares(
    spectrum: GivenSpectra,
    says: Floats,
    powers: Floats2,
    places: Indices,
    units: Floats,
    band: Indices,
    rates: Floats,
    causes: Floats2,
    leaks: Floats2,
    floors: Floats,
    shares: Floats,
) -> float:
    """Fill ``shares`` for one (bins, M) frame, and return the share of the bins from band[0] to band[1] together.

    The expected residual is sum(leaks * causes), per bin. The leaks take a multiplicative step towards the observed
    power, clipped so that a talker counts for little. ``floors`` follows the noise. ``powers`` is the filter's, read
    at ``places`` and times ``units``; ``rates`` are the quick and slow decay of a hop, and the learning step.
    """
    quick, slow, step = rates[0], rates[1], rates[2]
    broad, one, tiny = np.float32(0.0), np.float32(1.0), np.float32(1e-20)
    for k in range(band[0], band[1]):
        broad += powers[ECHO, places[k]] * units[k]
    broad /= np.float32(band[1] - band[0])
    left = whole = 1e-30
    for k in range(len(shares)):
        power, expected = tiny, np.float32(0.0)
        for i in range(len(says)):
            power += says[i] * (spectrum[k, i].real ** 2 + spectrum[k, i].imag ** 2)
        echo = powers[ECHO, places[k]] * units[k] + tiny
        causes[k, 0] = max(powers[MISALIGNMENT, places[k]] * units[k] + tiny, quick * causes[k, 0])
        causes[k, 1] = max(echo, quick * causes[k, 1])
        causes[k, 2] = slow * causes[k, 2] + (one - slow) * echo
        causes[k, 3] = max(broad + tiny, quick * causes[k, 3])
        for cause in range(CAUSES):
            expected += leaks[k, cause] * causes[k, cause]
        floor = floors[k] if floors[k] > tiny + tiny else power
        floors[k] = floor + step * (power - floor if power < floor else np.float32(0.2) * floor)
        modelled = expected + floor + floor
        relative_error = step * min(power / modelled - one, one) / modelled
        for cause in range(CAUSES):
            leak = leaks[k, cause]
            leaks[k, cause] = min(
                max(leak + leak * (relative_error * leak * causes[k, cause]), np.float32(LEAST[cause])), one
            )
        explained = min(np.float32(MARGIN) * (expected + min(floor, np.float32(_OVER_NOISE) * expected)), power)
        shares[k] = explained / power
        if band[0] <= k < band[1]:
            left, whole = left + float(explained), whole + float(power)
    return left / whole


@kernel
def mask_loudspeaker_bins(
    spectrum: GivenSpectra,
    says: Floats,
    weights: Tiles,
    channels: int,
    places: Indices,
    causes: Floats2,
    shares: Floats,
) -> None:
    """Set ``shares`` to 1 where a bin comes from the loudspeaker's place and is faint enough to be its distortion.

    Distortion comes in bursts, so no mean power predicts it. The filter's first partition gives the loudspeaker's
    spatial signature.
    """
    m = len(says)
    for k in range(len(shares)):
        tile, lane = places[k] // LANES, places[k] % LANES
        for channel in range(channels if shares[k] <= MUTED else 0):
            cross, power, path = 0j, 0.0, 0.0
            for i in range(m):
                weight = complex(weights[tile, channel * m + i, lane], weights[tile, channel * m + i, LANES + lane])
                cross += says[i] * spectrum[k, i] * weight.conjugate()
                power += says[i] * (spectrum[k, i].real ** 2 + spectrum[k, i].imag ** 2)
                path += says[i] * (weight.real**2 + weight.imag**2)
            if cross.real**2 + cross.imag**2 > ALIGNED * power * path and power < BURST * (
                causes[k, 1] + causes[k, 2] + causes[k, 3]
            ):
                shares[k] = 1.0


@kernel
def echo_coherence(errors: GivenSpectra, says: Floats, low: int, high: int) -> float:
    """The coherence of one hop's error with its echo over runs of ``RUN`` bins, each bin scaled to unit power.

    ``errors`` has M columns of each. A talker gets about 0.1; an echo whose path has just changed 0.4 to 0.9.
    """
    m, total, count = len(says), 0.0, 0.0
    for first in range(low, high - RUN + 1, RUN):
        for i in range(m):
            cross = np.complex64(0)
            for k in range(first, first + RUN):
                product = errors[k, i] * errors[k, m + i].conjugate()
                cross += product * (np.float32(1.0) / (abs(product.real) + abs(product.imag) + np.float32(1e-30)))
            total += says[i] * (cross.real**2 + cross.imag**2)
        count += 0.63 * RUN * RUN  # The mean of what the cheap norm makes of a perfect match.
    return total / max(count, 1.0)


@kernel
def mute(shares: Floats, bins: Indices, row: int, tiles: Tiles) -> None:
    """Zero a row of tiled ``bins`` wherever the echo's share is over ``MUTED``."""
    for place in range(len(bins)):
        if shares[bins[place]] > MUTED:
            tiles[place // LANES, row, place % LANES] = 0.0
