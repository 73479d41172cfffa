"""The echo path at a known delay: feeds the adaptive filter with the reference, and follows the clocks' drift."""

from __future__ import annotations

import numpy as np

from ..plan import Plan
from ..ring import FINE, Ring
from .alignment import Alignment
from .kalman import EchoFilter
from .reference import Queue
from .residual import Residual

_LEAD_S = 0.006
"""The filter starts so long before the strongest echo. More holds earlier arrivals, and shortens the tail."""
_MAX_CROSSING_S = 0.005
"""The time that sound needs to cross the array adds to the lead, up to this."""
_UPDATE_HOPS = 4
"""The period of the loudspeaker's model. Shorter makes it follow a talker in double talk."""
_GAIN_BAND_HZ = 600.0
"""The prior on the path's gain is measured in bands this wide. Narrower ones follow a voice's harmonics."""
_LEAST_GAIN = 0.01
"""That prior is at least this share of the mean gain. Lower is slow to learn a band that was faint at first."""
_COPY_ERROR = 1e-5
"""A reference that the microphones predict to this share of its power is a copy of them."""


def _differences(raw: Ring, reference: Ring, count: int, delay_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The last samples of the microphones and of the reference, less the bass that loudspeakers lack."""
    played = np.empty((count, reference.channels), np.float32)
    reference.read((raw.end - count) / raw.sample_rate - delay_s, raw.sample_rate, FINE, played)
    return np.diff(raw.copy(raw.end - count, count).astype(np.float64), axis=0), np.diff(played.astype(float), axis=0)


def is_microphone_copy(raw: Ring, reference: Ring, count: int) -> bool:
    """Whether a reference without delay is the microphones' signal, with which the filter would cancel the talkers.

    A playback channel holds one microphone when a driver rotates the channels. A file is a copy or a mix of them.
    """
    if not isinstance(reference, Queue):
        span_s = (raw.end - count) / raw.sample_rate, raw.end / raw.sample_rate
        return 0.2 < raw.power(*span_s) / (reference.power(*span_s) + 1e-30) < 5
    microphones, played = _differences(raw, reference, min(count, round(raw.sample_rate / 5)), 0.0)
    error = played[:, 0] - microphones @ np.linalg.lstsq(microphones, played[:, 0], rcond=None)[0]
    return bool(np.sum(error**2) < _COPY_ERROR * np.sum(played[:, 0] ** 2))


def _path_gains(microphones: np.ndarray, played: np.ndarray, hop: int, sample_rate: float) -> np.ndarray:
    """(hop + 1,) the microphones' power spectrum over the reference's, which bounds the echo path's gain.

    With a flat prior, the filter would learn a talker in the bass that a small loudspeaker lacks.
    """
    window = np.hanning(len(played))[:, None] ** 0.25
    powers = [np.abs(np.fft.rfft(window * sound, axis=0)).max(axis=1) ** 2 for sound in (microphones, played)]
    sums, reach = np.cumsum(powers, axis=1), _GAIN_BAND_HZ / sample_rate
    edges = np.add.outer((-reach, reach), np.linspace(0, 1, hop + 1)).clip(0, 1)
    low, high = np.rint(edges * (len(played) // 2)).astype(np.int64)
    echo, sent = sums[:, high] - sums[:, low]
    mean = sums[0, -1] / (sums[1, -1] + 1e-14)
    return np.clip(echo / (sent + 1e-14), _LEAST_GAIN * mean, mean)


class EchoPath:
    """An adaptive filter and its residual estimate, for one reference at the delay of ``alignment``."""

    def __init__(self, plan: Plan, reference: Ring, alignment: Alignment, raw: Ring, count: int) -> None:
        """The last ``count`` samples of ``raw``, the microphones before cancelling, give the prior on the gain."""
        self._reference, self._alignment = reference, alignment
        self._hop, self._rate, self._own_clock = plan.hop_size, plan.sample_rate, isinstance(reference, Queue)
        # The lead is rounded to the reference's own samples, where a player's clipping happens too.
        lead_s = _LEAD_S + min(plan.array.aperture_m / plan.settings.sound_speed, _MAX_CROSSING_S)
        delay_s = alignment.delay_s or 0.0
        self._lead_s = delay_s - round((delay_s - lead_s) * reference.sample_rate) / reference.sample_rate
        gain = _path_gains(*_differences(raw, reference, count, delay_s), self._hop, self._rate)
        self.filter = EchoFilter(raw.channels, reference.channels, self._hop, self._rate, self._own_clock, gain)
        self.residual = Residual(plan, self.filter)
        self._block = np.empty((self._hop, reference.channels), np.float32)
        self._next_end = -1

    def reload(self) -> None:
        """Read the reference's past again before the next hop, as its delay or its samples have changed."""
        self._next_end = -1

    def process(
        self, microphones: np.ndarray, end: int, mic_weights: np.ndarray | None, microphone: int
    ) -> tuple[bool, float, float]:
        """Cancel in place the (hop, M) samples before ``end``, and adapt if the (M,) ``mic_weights`` are given.

        Returns whether the path has changed, and the energy before and after.
        """
        echo, hop, hop_s = self.filter, self._hop, self._hop / self._rate
        delay_s = (self._alignment.delay_s or 0.0) - self._lead_s
        for start in range(end - hop * (1 if end == self._next_end else echo.partitions + 2), end, hop):
            if self._own_clock:
                self._reference.read(start / self._rate - delay_s, self._rate, FINE, self._block)
            else:
                self._block = self._reference.copy(start - max(round(delay_s * self._rate), 0), hop)
            echo.predict(self._block)
        self._next_end = end + hop
        before, after = echo.cancel(microphones)
        changed = mic_weights is not None and echo.adapt(mic_weights, microphone)
        shift_s = echo.loudspeaker.update(_UPDATE_HOPS * hop_s) if end // hop % _UPDATE_HOPS == 0 else 0.0
        self._alignment.move(-shift_s - echo.loudspeaker.drift * hop_s)
        return changed, before, after
