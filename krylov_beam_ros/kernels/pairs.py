"""Cross-spectra of microphone pairs, summed separately for onsets (mostly direct) and decays (mostly reverberant)."""

import numpy as np

from .compiling import Floats2, GivenSpectra, Indices, Spectra, kernel, routine

RISING, FADING, KINDS = range(3)
# The rows of ``levels``.
RECENT, FLOOR, POWER, LEAKAGE, LEVELS = range(5)

OVER_FLOOR, OVER_LEAKAGE, RISE = 5.0, 30.0, 2.0
"""Power ratios that a bin must reach. Higher ones select cleaner bins, and need a longer recording."""
KEPT, FLOOR_GROWTH = 0.7, 1.03
"""Factors a frame: the smoothing of the recent power, and the fastest rise of the noise floor."""


@routine
def _measure(spectrum: np.ndarray, levels: np.ndarray) -> None:
    """Fill each bin's power, and what the sine window leaks into it from the strongest bin nearby on either side."""
    bins = len(spectrum)
    for row in range(bins):
        power = np.float32(0.0)
        for i in range(spectrum.shape[1]):
            value = spectrum[row, i]
            power += value.real * value.real + value.imag * value.imag
        levels[POWER, row], levels[LEAKAGE, row] = power, 0.0
    for side in range(2):
        peak, apart = 0.0, 0.0
        for step in range(bins):
            row, apart = bins - 1 - step if side else step, apart + 1.0
            if apart > 1.0:
                levels[LEAKAGE, row] += peak / (4.0 * apart * apart - 1.0) ** 2
            if levels[POWER, row] * apart > peak:
                peak, apart = levels[POWER, row], 0.0


@kernel
def gather(
    spectrum: GivenSpectra,
    first_bin: int,
    pooled: int,
    firsts: Indices,
    seconds: Indices,
    levels: Floats2,
    sums: Spectra,
    powers: Floats2,
    counts: Floats2,
) -> int:
    """Add an (all bins, M) frame to ``sums`` (KINDS * bands, pairs) of x_i x_j* / |x|^2, and to ``counts``.

    A band pools ``pooled`` bins. A bin counts if it is well over its noise floor and over the spectral leakage, which
    has the phases of other bins: as rising if it is ``RISE`` times its recent power, as fading if it is under it.
    ``levels`` is (LEVELS, all bins). ``powers`` (KINDS * bands, M) gets |x_i|^2 / |x|^2. Returns the bins counted.
    """
    m, bands, counted = spectrum.shape[1], counts.shape[1], 0
    _measure(spectrum, levels)
    for row in range(first_bin, first_bin + bands * pooled):
        power = levels[POWER, row]
        if not power > 1e-25:
            continue
        recent, floor = levels[RECENT, row], levels[FLOOR, row]
        smooth = KEPT * recent + (1 - KEPT) * power if recent > 0 else power
        levels[RECENT, row] = smooth
        levels[FLOOR, row] = min(FLOOR_GROWTH * floor, 0.5 * (smooth + power)) if recent > 0 else power
        if recent == 0 or power < max(OVER_FLOOR * floor, OVER_LEAKAGE * levels[LEAKAGE, row]):
            continue
        if recent <= power <= RISE * recent:
            continue
        kind, band = RISING if power > recent else FADING, (row - first_bin) // pooled
        counts[kind, band] += 1
        counted += 1
        out, weight = kind * bands + band, np.float32(1.0 / power)
        for i in range(m):
            value = spectrum[row, i]
            powers[out, i] += weight * (value.real * value.real + value.imag * value.imag)
        for pair in range(len(firsts)):
            cross = spectrum[row, np.uint64(firsts[pair])] * spectrum[row, np.uint64(seconds[pair])].conjugate()
            sums[out, pair] += complex(weight * cross.real, weight * cross.imag)
    return counted
