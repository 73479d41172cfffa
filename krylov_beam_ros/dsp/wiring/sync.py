"""Finds channels that are out of step with the others, as those of two sound cards are.

GCC-PHAT (Knapp and Carter, 1976) over seconds of audio gives each microphone's delay against a reference microphone.
No sound is delayed by more than its path across the array, so a longer delay has arisen in the device.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy.fft

from ...kernels import watch
from ..array.geometry import MicArray
from .causes import named

_RATE, _SEGMENT = 4000.0, 8192
"""Segments have so many samples at about this rate. Longer ones find longer delays, up to half their length, later."""
_MIN_PEAK = 11.0
"""A peak over n samples must reach this over sqrt(n). Less finds fainter sounds, and chance peaks too."""
_MIN_PATH_M = 1.0
"""A delay that is worth a shorter path may be the sound's, across an array that is described far too small."""

SYNC_FIX = "Record all microphones with one sound card, or with cards that share a clock and start together."


def sync_warning(clause: str) -> str:
    """The sentences for a clause of ``SyncMeter.describe``."""
    return f"The channels are out of step, so directions and beams will be wrong: {clause}. {SYNC_FIX}"


@lru_cache(1)
def _window(size: int) -> np.ndarray:
    return np.hanning(size).astype(np.float32)


class SyncMeter:
    """Takes periods of ``period`` samples. Once a segment is full, two calls analyse each microphone."""

    def __init__(self, array: MicArray, sample_rate: float, period: int, sound_speed: float) -> None:
        self._channels = np.array(array.channel_map)
        self._decimation = max(n for n in range(1, 1 + max(1, int(sample_rate / _RATE))) if period % n == 0)
        self._rate = sample_rate / self._decimation
        self._reach = int(np.ceil(max(_MIN_PATH_M, 2 * array.aperture_m) / sound_speed * self._rate))
        self._segment, self._filled = np.zeros((array.size, _SEGMENT), np.float32), 0
        self._analysis: Iterator[np.ndarray | None] = iter(())

    def process(self, samples: np.ndarray) -> np.ndarray | None:
        """Take (period, M) samples. At the end of an analysis, returns the (M,) delays in seconds.

        They count from the earliest microphone, and are 0 within the sound's reach and NaN without a common sound.
        """
        if self._filled < _SEGMENT:
            samples = np.ascontiguousarray(samples, np.float32)
            self._filled = watch.decimate(samples, self._decimation, self._segment, self._filled)
            self._analysis = self._analyse()
            return None
        return next(self._analysis)

    def finish(self) -> np.ndarray:
        """The delays in the segment that is under way, at once."""
        self._segment[:, self._filled :] = 0
        return next(delays for delays in self._analyse() if delays is not None)

    def _analyse(self) -> Iterator[np.ndarray | None]:
        segment = self._segment[:, : max(1, self._filled)]
        window = _window(segment.shape[1])

        def phases(i: int) -> np.ndarray:
            spectrum = scipy.fft.rfft(window * (segment[i] - segment[i].mean()), _SEGMENT)
            return spectrum * (1 / (np.abs(spectrum) + 1e-30))

        # A dead or a noisy microphone would be a poor reference, and has an extreme level.
        middle = int(np.argsort(segment[:, ::8].var(axis=1))[len(segment) // 2])
        yield None
        reference, lags = phases(middle).conj(), np.full(len(segment), np.nan)
        for i in range(len(segment)):
            yield None
            cross = phases(i) * reference
            yield None
            correlation = np.abs(scipy.fft.irfft(cross))
            peak = int(np.argmax(correlation))
            acoustic = max(correlation[: self._reach + 1].max(), correlation[-self._reach :].max())
            if correlation[peak] * np.sqrt(len(window)) > _MIN_PEAK:
                # A reflection or a pitch period may give the highest peak, but leaves one within reach too.
                lags[i] = (correlation[peak] > 2 * acoustic) * ((peak + _SEGMENT // 2) % _SEGMENT - _SEGMENT // 2)
        self._filled = 0
        if np.isfinite(lags).sum() < 2:
            yield np.full(len(lags), np.nan)
        lags -= np.nanmin(lags)
        yield np.where(lags <= self._reach / 2, 0.0, lags / self._rate)

    def describe(self, delays_s: np.ndarray) -> str:
        """A clause for (M,) delays, such as ``channels 2 and 3 are 50 ms late``; empty if none is late."""
        late = np.flatnonzero(delays_s > 0)
        late = late[np.argsort(delays_s[late])]
        groups = np.split(late, 1 + np.flatnonzero(np.diff(delays_s[late]) > self._reach / 2 / self._rate))
        return ", and ".join(
            f"{named(sorted(self._channels[group]))} {'are' if len(group) > 1 else 'is'} "
            f"{1000 * np.median(delays_s[group]):.0f} ms late"
            for group in groups
            if len(group)
        )
