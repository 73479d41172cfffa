"""Finds how long after the reference its echo arrives, by GCC-PHAT (Knapp and Carter, 1976)."""

from __future__ import annotations

import numpy as np
import scipy.fft

from ..ring import COARSE, Ring

REACH_S = 0.6
"""How long before the reference an echo is found, and by how much a known delay may grow between replies."""
LONGEST_DELAY_S = 2.1
"""How long after it. Players over a network or Bluetooth need 2 s; longer costs time, and delays a talker's track."""
WINDOW_S = 0.8
"""Of the microphones. Longer finds a fainter echo, and is slower to see a new delay."""
_RATE = 8000.0
_PEAK_TO_NOISE = 6.2
"""How many times a peak must stand over the noise of the correlation. Unrelated speech reaches about 5.2."""
_BEFORE, _AFTER = slice(-400, -16), slice(240, 800)
"""The lags from the peak where that noise is measured. Between them lies a real room's echo itself."""
_FADE, _MIN_SAMPLES = 80, 500


def find_delay(
    microphones: Ring, column: int, reference: Ring, heard_s: tuple[float, float], played_from_s: float, centre_s: float
) -> float | None:
    """The delay, from ``REACH_S`` under ``centre_s`` to ``LONGEST_DELAY_S`` over it, or None if there is no clear one.

    It takes one microphone over the last ``WINDOW_S`` of ``heard_s``, and the reference from ``played_from_s`` on.
    """
    rate, now_s = min(_RATE, microphones.sample_rate), heard_s[1]
    reach, longest = round(REACH_S * rate), round(LONGEST_DELAY_S * rate)
    count = round(WINDOW_S * rate) + longest
    size = scipy.fft.next_fast_len(count + reach, real=True)
    spectra, last_s = [], now_s - centre_s
    for ring, first, width, start_s, end_s in (
        (microphones, column, 1, max(now_s - WINDOW_S, heard_s[0]), now_s),
        (reference, 0, reference.channels, played_from_s, last_s),
    ):
        missing = max(0, round((end_s - ring.end / ring.sample_rate) * rate))
        length = round(min(count, (end_s - start_s) * rate))
        if length - missing < _MIN_SAMPLES:
            return None
        sound = np.zeros((size, width), np.float32)
        part = sound[count - length : count - missing]
        ring.read(end_s - length / rate, rate, COARSE, part, first)
        # Compressed, so that a click in each cannot match by itself; faded, as hard edges would.
        change = np.diff(part, axis=0, prepend=part[:1])
        part[:] = np.copysign(np.sqrt(np.abs(change)), change)
        fade = np.sin(np.linspace(0, np.pi / 2, _FADE))[:, None] ** 2
        part[:_FADE] *= fade
        part[-_FADE:] *= fade[::-1]
        spectra.append(scipy.fft.rfft(sound, axis=0))
    cross = spectra[0].astype(np.complex128) * spectra[1].conj()
    sizes = np.abs(cross)
    cross /= sizes + 1e-6 * sizes.mean() + 1e-200
    cross[int(0.9 * len(cross)) :] = 0
    lags = np.arange(-reach + _BEFORE.start, longest + _AFTER.stop)
    correlation = scipy.fft.irfft(cross, size, axis=0)[lags]
    squares = np.sum(correlation**2, axis=1)
    best = int(np.argmax(squares[-_BEFORE.start : -_AFTER.stop])) - _BEFORE.start
    if not squares[best] > _PEAK_TO_NOISE**2 * max(
        squares[best + s.start : best + s.stop].mean() for s in (_BEFORE, _AFTER)
    ):
        return None
    # Between the lags, the correlation is known exactly from its spectrum.
    channel = np.argmax(np.abs(correlation[best]))
    turns = 2j * np.pi * np.arange(len(cross)) / size
    terms, lag = cross[:, channel] * np.exp(turns * lags[best]), 0.0
    for _ in range(2):
        slopes = terms * np.exp(turns * lag) * turns
        lag = float(np.clip(lag - slopes.real.sum() / (slopes * turns).real.sum(), -0.5, 0.5))
    return centre_s + (int(lags[best]) + lag) / rate
