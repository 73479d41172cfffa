"""Real FFTs with one signal in each lane. A frame of 2n samples is transformed as n complex numbers.

``roots`` holds exp(-2 pi i k / 2n) for k < 2n, as (real, imaginary) rows. ``work`` has two rows of n + 1 items.
"""

import numpy as np

from .compiling import Floats2, GivenSpectra, Spectra, Tiles, kernel, routine
from .simd import LANES, Cursor, add_conj, add_product, complexes, conj, im, pair, re


@routine
def transform(work: Tiles, n: int, roots: Floats2) -> int:
    """Stockham's FFT of row 0: a plain DFT over the odd part of n, then halvings. Returns the row of the result."""
    done, run, row = n, 1, 0
    while done % 2 == 0:
        done, run = done // 2, 2 * run
    if done > 1:
        given, out, row = complexes(work, 0), complexes(work, 1), 1
        for k in range(done):
            for r in range(run):
                out[k * run + r] = given[r]
            for j in range(1, done):
                place = np.uint64(2 * run * (j * k % done))
                root = pair(roots[place, 0], roots[place, 1])
                for r in range(run):
                    out[k * run + r] = add_product(out[k * run + r], given[j * run + r], root)
    while run > 1:
        given, out, run = complexes(work, row), complexes(work, 1 - row), run // 2
        for k in range(done):
            place = np.uint64(2 * run * k)
            root = pair(roots[place, 0], roots[place, 1])
            for r in range(run):
                even, odd = given[r], add_product(pair(0.0, 0.0), given[run + r], root)
                out[r], out[n // 2 + r] = even + odd, even - odd
            given, out = given + 2 * run, out + run
        done, row = 2 * done, 1 - row
    return row


@routine
def untangle(given: Cursor, n: int, roots: Floats2, scale: float, out: Cursor) -> None:
    """From n + 1 bins of the complex transform to those of the real one, or between their conjugates back again."""
    for k in range(n + 1):
        own, mirrored = given[k], conj(given[n - k])
        odd, root = own - mirrored, pair(roots[np.uint64(k), 0], roots[np.uint64(k), 1])
        out[k] = add_conj(own + mirrored, root, pair(im(odd), re(odd))) * scale


@kernel
def forward(frame: Floats2, roots: Floats2, work: Tiles, spectrum: Spectra) -> None:
    """(n + 1, M) bins of a (2n, M) frame."""
    n, m = len(frame) // 2, frame.shape[1]
    for first in range(0, m, LANES):
        start, lanes = np.uint64(first), np.uint64(min(LANES, m - first))
        for k in range(n):
            complexes(work, 0)[k] = pair(0.0, 0.0)
            for lane in range(lanes):
                work[0, k, lane] = frame[np.uint64(2 * k), start + lane]
                work[0, k, np.uint64(LANES) + lane] = frame[np.uint64(2 * k + 1), start + lane]
        row = transform(work, n, roots)
        complexes(work, row)[n] = complexes(work, row)[0]
        untangle(complexes(work, row), n, roots, 0.5, complexes(work, 1 - row))
        bins = work[1 - row]
        for k in range(n + 1):
            for lane in range(lanes):
                spectrum[k, start + lane] = complex(bins[k, lane], bins[k, np.uint64(LANES) + lane])


@kernel
def inverse(spectra: GivenSpectra, roots: Floats2, work: Tiles, frames: Floats2) -> None:
    """(beams, 2n) samples of (beams, n + 1) bins. The imaginary parts of the first and last bin do not count."""
    n = spectra.shape[1] - 1
    for first in range(0, len(spectra), LANES):
        start, lanes = np.uint64(first), np.uint64(min(LANES, len(spectra) - first))
        bins = complexes(work, 1)
        for k in range(n + 1):
            bins[k] = pair(0.0, 0.0)
        for lane in range(lanes):
            for k in range(n + 1):
                value = spectra[start + lane, k]
                work[1, k, lane], work[1, k, np.uint64(LANES) + lane] = value.real, -value.imag
        bins[0], bins[n] = pair(re(bins[0]), 0.0), pair(re(bins[n]), 0.0)
        untangle(bins, n, roots, 0.5 / n, complexes(work, 0))
        samples = work[transform(work, n, roots)]
        for lane in range(lanes):
            for k in range(n):
                frames[start + lane, np.uint64(2 * k)] = samples[k, lane]
                frames[start + lane, np.uint64(2 * k + 1)] = -samples[k, np.uint64(LANES) + lane]
