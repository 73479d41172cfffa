"""The AEC's linear stage: a frequency-domain Kalman filter from the reference to every microphone, by overlap-save."""

from __future__ import annotations

import math

import numpy as np

from ...kernels import packing
from ...kernels.echo import kalman, samples
from ...kernels.simd import LANES
from ..fourier import irfft, rfft
from .loudspeaker import Loudspeaker

TAIL_S = 0.256
"""The filter's length. Longer cancels more reverberation, and costs time."""
_MOST_PARTITIONS = 64
_EMPHASIS_HZ = 270.0
"""Pre-emphasis from here up keeps the strong low bins from leaking into the others."""
_REVERBERATION_PER_S = 2.5
"""The prior on the reverberation's energy over the direct sound's. More suits a distant loudspeaker; less converges
deeper in double talk."""
_REVERBERATION_DECAY_S = 0.055
"""That prior's time constant. Longer suits a larger room, and converges more slowly."""
_CHANGED = 0.15
"""The coherence of error and echo at which the path has changed. Double talk alone reaches about 0.1."""
_RESET_VARIANCE = 2.0
"""Scales the variance after a change of the path. More follows it sooner, and learns more of a talker."""


def partitions(hop: int, sample_rate: float) -> int:
    """The hops that the filter spans."""
    return min(max(round(TAIL_S * sample_rate / hop), 2), _MOST_PARTITIONS)


class EchoFilter:
    """``cancel``, ``adapt`` and ``cancel_a_posteriori``, once a hop. The output has no delay."""

    def __init__(
        self, microphones: int, channels: int, hop: int, sample_rate: float, own_clock: bool, gain: float | np.ndarray
    ) -> None:
        """``gain`` is a guess at the power of the echo over the reference's, or (hop + 1,) one for each bin."""
        self.partitions, self._hop, self._width = partitions(hop, sample_rate), hop, microphones * channels
        self.channels = channels
        self.emphasis = math.exp(-2 * math.pi * _EMPHASIS_HZ / sample_rate)
        self.loudspeaker = Loudspeaker(own_clock)
        hop_s, taps, tiles = hop / sample_rate, self.partitions * channels, packing.tiles_for(hop + 1)
        starts_s = np.arange(self.partitions) * hop_s
        reverberation = _REVERBERATION_PER_S * hop_s * np.exp((hop_s - starts_s) / _REVERBERATION_DECAY_S)
        # The direct sound may lie anywhere in the first 12 ms.
        profile = np.where(starts_s < 0.012, 1.0, reverberation)
        self._profile = np.repeat(profile, channels).astype(np.float32)
        self._bins = np.arange(hop + 1)
        self._frequencies = (np.arange(tiles * LANES) * np.pi / hop_s).astype(np.float32)
        self._inputs, self.weights = packing.zeros(tiles, taps), packing.zeros(tiles, taps * microphones)
        self._variances, self._crosses = packing.zeros(tiles, taps, 1), packing.zeros(tiles, microphones)
        self.powers = np.zeros((kalman.POWERS_SIZE, tiles * LANES), np.float32)
        """Per bin, what ``kalman.adapt`` found in the last hop."""
        columns = channels * (samples.TERMS + 1)
        self._work = packing.zeros(1, max(2 * microphones, columns) + kalman.REGRESSORS)
        self._echo_variance = np.zeros(tiles * LANES + 2 * kalman.MARGIN, np.float32)
        self._frames, self._last = np.zeros((2 * hop, columns), np.float32), np.zeros(columns, np.float32)
        self._echo = np.zeros((hop + 1, microphones), np.complex64)
        self._errors = np.zeros((2 * hop, 2 * microphones), np.float32)
        self.errors = np.zeros((hop + 1, 2 * microphones), np.complex64)
        """The spectra of the last hop's errors and, in M more columns, of its echo."""
        self._partition = np.zeros((hop + 1, self._width), np.complex64)
        self._state = np.zeros((samples.STATE_SIZE, microphones))
        self._gains, self._after = self._state[samples.GAIN], 0.0
        gains = np.resize(np.minimum(gain, 1e8), tiles * LANES).reshape(tiles, 1, LANES)
        self._variances[:] = gains * self._profile[:, None]
        self._hops = 0

    def predict(self, reference: np.ndarray) -> None:
        """Take a (hop, channels) block of the reference."""
        samples.apply_curve(reference, self.loudspeaker.curve, self.emphasis, self._last, self._frames)
        self._terms = rfft(self._frames)
        state = (self._inputs, self.weights, self._variances, self._work, self._echo_variance)
        kalman.predict(self._terms, self._bins, *state, self._echo)

    def cancel(self, microphones: np.ndarray) -> tuple[float, float]:
        """Take the echo of what was played from (hop, M), in place. Returns the energy before and after."""
        echo = irfft(self._echo, 2 * self._hop)
        before, self._after = samples.subtract(echo, self.emphasis, self._state, microphones, self._errors)
        self.errors = rfft(self._errors)
        return before, self._after

    def adapt(self, says: np.ndarray, microphone: int) -> bool:
        """Adapt on the hop, with the microphones' (M,) weights ``says``. Returns whether the echo path has changed."""
        errors, bins, weights, work = self.errors, self._bins, self.weights, self._work
        state = (self._inputs, weights, self._variances, self._crosses, self.powers)
        changed: bool = kalman.adapt(errors, bins, says, self._echo_variance, *state, work) > _CHANGED
        if changed:
            kalman.reset_variances(_RESET_VARIANCE * self._profile, says, weights, self.powers, self._variances)
        sums = self.loudspeaker.sums
        kalman.regress(self._terms, errors, bins, microphone, self._frequencies, weights, self.powers, work, sums)
        self._constrain()
        return changed

    def cancel_a_posteriori(self, microphones: np.ndarray) -> float:
        """Replace the hop by its a posteriori error, that of the weights after ``adapt``, unless they have diverged.

        That is the model's least-squares estimate of the near-end sound. It differs from the a priori error only while
        the weights are uncertain, which is when most echo is left. Returns its energy.
        """
        if 2 * (gains := self._gains.tolist()).count(0.0) > len(gains):
            return self._after
        kalman.posterior_correction(self.errors, self._echo_variance, self.powers, self._echo)
        return float(samples.subtract_more(irfft(self._echo, 2 * self._hop), self.emphasis, self._state, microphones))

    def direct_paths(self) -> np.ndarray:
        """(hop + 1, channels, M) the first partition, which holds each loudspeaker's direct sound."""
        kalman.unload(self.weights, 0, self._partition)
        return self._partition.reshape(self._hop + 1, self.channels, -1).copy()

    def _constrain(self) -> None:
        """Cut one partition back to a hop's length: the first every other hop, and the rest in turn."""
        self._hops += 1
        first = self._width * (0 if self._hops % 2 else 1 + self._hops // 2 % (self.partitions - 1))
        kalman.unload(self.weights, first, self._partition)
        taps = irfft(self._partition, 2 * self._hop)
        taps[self._hop :] = 0
        kalman.load(rfft(taps), self._bins, first, self._work, self.weights)
