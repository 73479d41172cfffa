"""Release 2's variance inflation, which the AEC no longer uses: on real devices it made the filter learn the talker."""

from ..kernels.compiling import Floats2, GivenSpectra, Indices, Tiles, kernel
from ..kernels.echo.kalman import _TINY, ERROR, MISALIGNMENT
from ..kernels.packing import gather
from ..kernels.simd import abs2, add_conj, complexes, im, larger, pair, re, reals

INFLATION_FORGETTING, INFLATION_THRESHOLD, INFLATION_GAIN = 0.98, 4.0, 4.3


@kernel
def inflate_variances(
    errors: GivenSpectra,
    bins: Indices,
    microphone: int,
    inputs: Tiles,
    powers: Floats2,
    work: Tiles,
    records: Tiles,
    variances: Tiles,
) -> None:
    """Raise S where one microphone's error keeps following a tap beyond chance, as it does if the prior was too low.

    ``records`` has for each tap the running sum of X* E / D, and then those of |X|^2 / D and |X E / D|^2.
    """
    for tile in range(len(inputs)):
        gather(errors, bins, tile, work)
        inverse = 1.0 / (reals(powers, MISALIGNMENT)[tile] + reals(powers, ERROR)[tile])
        error = complexes(work, 0)[microphone] * inverse
        x, s, record = complexes(inputs, tile), reals(variances, tile), complexes(records, tile)
        for tap in range(inputs.shape[1]):
            cross = add_conj(record[2 * tap] * INFLATION_FORGETTING + pair(1e-12, 1e-12), error, x[tap])
            size = INFLATION_FORGETTING * re(record[2 * tap + 1]) + abs2(x[tap]) * inverse + 1e-9
            chance = (
                INFLATION_FORGETTING * INFLATION_FORGETTING * im(record[2 * tap + 1])
                + abs2(x[tap]) * abs2(error)
                + _TINY
            )
            record[2 * tap], record[2 * tap + 1] = cross, pair(size, chance)
            s[tap] = larger(INFLATION_GAIN * (abs2(cross) - INFLATION_THRESHOLD * chance) / (size * size), s[tap])
