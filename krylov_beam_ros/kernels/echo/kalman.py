"""A partitioned-block frequency-domain Kalman filter (Kuech, Mabande and Enzner, 2014) for M microphones.

A tap is one partition of one reference channel, newest first. Per tile, ``inputs`` holds each tap's spectrum X,
``weights`` its M weights W, and ``variances`` their uncertainty S. All microphones share S, and so the gain.
"""

import numpy as np

from ..compiling import Floats, Floats2, GivenSpectra, Indices, Spectra, Tiles, kernel, routine
from ..packing import gather
from ..simd import (
    LANES,
    abs2,
    add_conj,
    add_product,
    complexes,
    conj,
    im,
    larger,
    pair,
    re,
    reals,
    smaller,
    spread,
    where,
)
from .samples import TERMS

MARGIN = 3
"""``spread_out``, the variance of the echo estimate, has so many zeros before its first bin and after its last tile."""
# The rows of ``powers``, a column a bin.
MISALIGNMENT, ECHO, ERROR, ERROR_SUM, ECHO_SUM, COHERENCE_BIAS, COHERENT_ERROR, POWERS_SIZE = range(8)
REGRESSORS = TERMS + 2
"""The echo of each term of the curve, the echo's time derivative, and the error."""
VARIANCE_DECAY = 0.38
"""How fast S falls. Overlap-save's own figure is 0.25; more is slower to converge, and steadier in double talk."""
PROCESS_NOISE = 1e-5
"""The share of |W|^2 that S gains in a hop. More follows a changing room, and leaves more echo in double talk."""
COHERENCE_FORGETTING = 0.93
"""The forgetting factor of the test for a changed echo path. Lower reacts sooner, and more often to double talk."""
_MAX_MISALIGNMENT = 4.0
"""The cap on the misalignment's power over the echo estimate's, in the a posteriori error. Beyond that it reflects the
prior alone, and near-end speech would be attenuated."""
_TINY = 1e-18


@routine
def put(source: Tiles, bins: int, tile: int, out: Spectra) -> None:
    """The inverse of ``gather``."""
    for lane in range(min(LANES, bins - tile * LANES)):
        for i in range(out.shape[1]):
            out[tile * LANES + lane, i] = complex(source[0, i, lane], source[0, i, LANES + lane])


@kernel
def predict(
    terms: GivenSpectra,
    bins: Indices,
    inputs: Tiles,
    weights: Tiles,
    variances: Tiles,
    work: Tiles,
    spread_out: Floats,
    echo: Spectra,
) -> None:
    """Slide the newest spectra into ``inputs``. Then echo = sum X W, and spread_out = sum S |X|^2."""
    taps, m, channels = inputs.shape[1], echo.shape[1], terms.shape[1] // (TERMS + 1)
    scratch = complexes(work, 0)
    for tile in range(len(inputs)):
        x, w, s = complexes(inputs, tile), complexes(weights, tile), reals(variances, tile)
        for tap in range(taps - 1, channels - 1, -1):
            x[tap] = x[tap - channels]
        gather(terms, bins, tile, work)
        for channel in range(channels):
            x[channel] = scratch[channel * (TERMS + 1) + TERMS]
        uncertainty = spread(0.0)
        for tap in range(taps):
            uncertainty = add_product(uncertainty, s[tap], abs2(x[tap]))
        reals(spread_out, MARGIN + tile * LANES)[0] = uncertainty
        for i in range(m):
            total = pair(0.0, 0.0)
            for tap in range(taps):
                total = add_product(total, x[tap], w[tap * m + i])
            scratch[i] = total
        put(work, len(bins), tile, echo)


@kernel
def adapt(
    errors: GivenSpectra,
    bins: Indices,
    says: Floats,
    spread_out: Floats,
    inputs: Tiles,
    weights: Tiles,
    variances: Tiles,
    crosses: Tiles,
    powers: Floats2,
    work: Tiles,
) -> float:
    """W += S X* E / D and S -= VARIANCE_DECAY S^2 |X|^2 / D. D is the expected misalignment plus the recent |E|^2.

    ``errors`` has E and then the echo H, and ``says`` the (M,) weights of the microphones. The half window leaks each
    bin's misalignment into its odd neighbours. Returns the coherence of E with H beyond chance: near 0 while the path
    is as learned.
    """
    taps, m = inputs.shape[1], len(says)
    e, h = complexes(work, 0), complexes(work, 0) + m
    coherent, counted = spread(0.0), spread(_TINY)
    for tile in range(len(inputs)):
        gather(errors, bins, tile, work)
        error = echo = spread(_TINY)
        for i in range(m):
            error, echo = add_product(error, says[i], abs2(e[i])), add_product(echo, says[i], abs2(h[i]))
        place = MARGIN + tile * LANES
        near = reals(spread_out, place - 1)[0] + reals(spread_out, place + 1)[0]
        far = reals(spread_out, place - 3)[0] + reals(spread_out, place + 3)[0]
        misalignment = 0.5 * reals(spread_out, place)[0] + 0.2 * near + 0.02 * far
        recent = 0.5 * (reals(powers, ERROR)[tile] + error)
        reals(powers, MISALIGNMENT)[tile], reals(powers, ECHO)[tile], reals(powers, ERROR)[tile] = (
            misalignment,
            echo,
            recent,
        )

        x, w, s, inverse = (
            complexes(inputs, tile),
            complexes(weights, tile),
            reals(variances, tile),
            1.0 / (misalignment + recent),
        )
        for tap in range(taps):
            step, size = s[tap] * inverse, spread(_TINY)
            gain = conj(x[tap]) * step
            for i in range(m):
                weight = add_product(w[tap * m + i], gain, e[i])
                w[tap * m + i], size = weight, add_product(size, says[i], abs2(weight))
            s[tap] = s[tap] * (1.0 - VARIANCE_DECAY * step * abs2(x[tap])) + PROCESS_NOISE * size

        scale, cross, shared = 1.0 / (error + echo), complexes(crosses, tile), spread(0.0)
        for i in range(m):
            cross[i] = add_conj(cross[i] * COHERENCE_FORGETTING + pair(1e-12, 1e-12), e[i] * scale, h[i])
            shared = add_product(shared, says[i], abs2(cross[i]))
        error, echo = error * scale + 1e-9, echo * scale + 1e-9
        error_sum = reals(powers, ERROR_SUM)[tile] = COHERENCE_FORGETTING * reals(powers, ERROR_SUM)[tile] + error
        echo_sum = reals(powers, ECHO_SUM)[tile] = COHERENCE_FORGETTING * reals(powers, ECHO_SUM)[tile] + echo
        chance = reals(powers, COHERENCE_BIAS)[tile] = (
            COHERENCE_FORGETTING * COHERENCE_FORGETTING * reals(powers, COHERENCE_BIAS)[tile] + error * echo
        )
        reals(powers, COHERENT_ERROR)[tile] = smaller(shared / (echo_sum * echo_sum), 1.0)
        sounds = recent > 4 * _TINY
        coherent += where(sounds, (shared - chance) / error_sum, 0.0)
        counted += where(sounds, echo_sum, 0.0)
    reals(work, 0)[0], reals(work, 0)[1] = coherent, counted
    above = below = 0.0
    for lane in range(LANES):
        above, below = above + work[0, 0, lane], below + work[0, 0, LANES + lane]
    return above / below


@kernel
def posterior_correction(errors: GivenSpectra, echo_variance: Floats, powers: Floats2, out: Spectra) -> None:
    """(bins, M) what ``adapt`` has added to this hop's echo estimate. The misalignment in ``powers`` falls by that."""
    one = np.float32(1.0)
    for k in range(len(out)):
        misalignment = powers[MISALIGNMENT, k]
        credible = min(one, np.float32(_MAX_MISALIGNMENT) * powers[ECHO, k] / (misalignment + np.float32(1e-30)))
        gain = credible * echo_variance[MARGIN + k] / (credible * misalignment + powers[ERROR, k])
        powers[MISALIGNMENT, k] = misalignment * (one - gain / 2) ** 2
        for i in range(out.shape[1]):
            out[k, i] = gain * errors[k, i]


@kernel
def reset_variances(profile: Floats, says: Floats, weights: Tiles, powers: Floats2, variances: Tiles) -> None:
    """Raise S to ``profile`` times the path's energy times the share of the echo that is coherently wrong."""
    m = len(says)
    for tile in range(len(weights)):
        w, s, energy = complexes(weights, tile), reals(variances, tile), spread(0.0)
        for tap in range(len(profile)):
            for i in range(m):
                energy = add_product(energy, says[i], abs2(w[tap * m + i]))
        for tap in range(len(profile)):
            s[tap] = larger(s[tap], profile[tap] * energy * reals(powers, COHERENT_ERROR)[tile])


@kernel
def regress(
    terms: GivenSpectra,
    errors: GivenSpectra,
    bins: Indices,
    microphone: int,
    frequencies: Floats,
    weights: Tiles,
    powers: Floats2,
    work: Tiles,
    sums: Tiles,
) -> None:
    """Add Re(a* b) / D for one microphone's ``REGRESSORS`` to the packed triangle ``sums``.

    A term's echo is taken through the first partition alone, which holds the direct sound.
    """
    m, channels = errors.shape[1] // 2, terms.shape[1] // (TERMS + 1)
    scratch, total = complexes(work, 0), reals(sums, 0)
    rows = scratch + (work.shape[1] - REGRESSORS)
    for tile in range(len(weights)):
        gather(terms, bins, tile, work)
        for term in range(TERMS):
            rows[term] = pair(0.0, 0.0)
            for channel in range(channels):
                weight = complexes(weights, tile)[channel * m + microphone]
                rows[term] = add_product(rows[term], scratch[channel * (TERMS + 1) + term], weight)
        gather(errors, bins, tile, work)
        echo = scratch[m + microphone] * reals(frequencies, tile * LANES)[0]
        rows[TERMS], rows[TERMS + 1] = pair(0.0 - im(echo), re(echo)), scratch[microphone]
        inverse, place = 1.0 / (reals(powers, MISALIGNMENT)[tile] + reals(powers, ERROR)[tile]), 0
        for a in range(REGRESSORS):
            scaled = rows[a] * inverse
            for b in range(a + 1):
                total[place] = total[place] + re(scaled) * re(rows[b]) + im(scaled) * im(rows[b])
                place += 1


@kernel
def unload(weights: Tiles, first: int, out: Spectra) -> None:
    """Copy the weights from item ``first`` on to (bins, items)."""
    for k in range(len(out)):
        tile, lane = np.uint64(k // LANES), k % LANES
        for i in range(out.shape[1]):
            item = np.uint64(first + i)
            out[k, i] = complex(weights[tile, item, np.uint64(lane)], weights[tile, item, np.uint64(LANES + lane)])


@kernel
def load(spectra: GivenSpectra, bins: Indices, first: int, work: Tiles, weights: Tiles) -> None:
    """The inverse of ``unload``."""
    for tile in range(len(weights)):
        gather(spectra, bins, tile, work)
        for i in range(spectra.shape[1]):
            complexes(weights, tile)[first + i] = complexes(work, 0)[i]
