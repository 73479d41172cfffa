"""Detection of a tone over the voting band, and its DOA from that one bin. ``spectrum`` is (all bins, M)."""

from ..compiling import Floats, Floats2, GivenSpectra, Indices, Tiles, kernel
from ..simd import LANES

_TONAL = 100.0
"""A tone's power over that of the bins 4 to 7 away. Lower finds fainter beeps, and takes harmonics for them."""
_RESIDUAL, _MAX_RESIDUAL = 0.03, 0.2
"""The residual allowed for each microphone after the first, and in all. More takes standing waves for sources."""
_LEAD = 0.15
"""By how much its fit must beat every other lobe's. Lower locates more beeps, and some at an alias."""
_FORGETTING = 0.97
"""Of the slow mean, for each batch: about two seconds, after which a tone counts as stationary."""


@kernel
def loudest(spectrum: GivenSpectra, bins: Indices, first: int, powers: Floats2) -> int:
    """The place in ``bins``, from ``first`` on, of the loudest bin if that is a tone, else -1.

    ``powers`` gets each bin's power, and keeps a slow mean of it in a second row.
    """
    top, start = first, max(first - 7, 0)
    for place in range(start, len(bins)):
        power = 0.0
        for i in range(spectrum.shape[1]):
            value = spectrum[bins[place], i]
            power += value.real * value.real + value.imag * value.imag
        power = power if 1e-25 < power < 1e30 else 1e-25
        powers[0, place], powers[1, place] = power, _FORGETTING * powers[1, place] + (1 - _FORGETTING) * power
        if place > first and power > powers[0, top]:
            top = place
    around, count = 0.0, 0
    for place in range(max(top - 7, start), min(top + 8, len(bins))):
        if abs(place - top) >= 4:
            around, count = around + powers[0, place], count + 1
    return top if powers[0, top] * count > _TONAL * around else -1


@kernel
def locate(
    spectrum: GivenSpectra, bins: Indices, place: int, steerings: Tiles, places: Floats2, lobe: float, fits: Floats
) -> int:
    """Fill in one bin's (G,) ``fits``, and return the best direction, or -1 if it is poor or has a rival.

    ``places`` and ``lobe`` are as in ``aliases.resolve``.
    """
    m, tile, lane, best, power = spectrum.shape[1], place // LANES, place % LANES, 0, 0.0
    for i in range(m):
        power += abs(spectrum[bins[place], i]) ** 2
    for direction in range(len(fits)):
        response = 0j
        for i in range(m):
            entry = complex(steerings[tile, direction * m + i, lane], -steerings[tile, direction * m + i, LANES + lane])
            response += entry * spectrum[bins[place], i]
        fits[direction] = (response.real * response.real + response.imag * response.imag) / (m * power)
        if fits[direction] > fits[best]:
            best = direction
    for direction in range(len(fits)):
        distance = 0.0
        for axis in range(3):
            distance += (places[direction, axis] - places[best, axis]) ** 2
        if distance >= lobe and fits[direction] > fits[best] - _LEAD:
            return -1
    return best if fits[best] > 1 - min(_RESIDUAL * (m - 1), _MAX_RESIDUAL) else -1
