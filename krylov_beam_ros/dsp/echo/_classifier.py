"""Decides whether a sound is residual echo, by logistic regression on how far the reference explains it."""

from __future__ import annotations

import math

import numpy as np

from ...kernels import packing
from ..plan import Plan
from ..ring import Ring
from ._correlation import Sound
from .alignment import Alignment
from .delay import LONGEST_DELAY_S, REACH_S
from .reference import KEPT_S

WEIGHTS = {
    "bias": -3.3,
    "searched_delay": 0.5,
    "from_loudspeaker": 2.0,
    "from_elsewhere": -4.2,
    "residual_share": 1.8,
    "harmonic_correlation": 2.4,
    "envelope_correlation": 2.7,
}
"""The log-odds of echo for a unit of each feature, fitted by ``python -m benchmarks.echo fit``. A higher bias
rejects more echo, and more words said over it."""
_DOA_BAND_HZ = np.linspace(400, 7000, 48)
"""A small loudspeaker may give little but treble."""


class EchoClassifier:
    """Keeps what a later decision needs of the past hops."""

    def __init__(self, hop_s: float) -> None:
        self._hop_s = hop_s
        self._hops, self._shares = np.zeros((2, math.ceil(KEPT_S / hop_s)))

    def add_share(self, hop: int, residual_share: float) -> None:
        """Store the share of residual echo in a hop of the stream. It is 0 in the others."""
        place = hop % len(self._hops)
        self._hops[place], self._shares[place] = hop, residual_share

    def features(
        self, sound: Sound, reference: Ring, alignment: Alignment, from_loudspeaker: bool | None
    ) -> np.ndarray:
        """(delays, ``WEIGHTS``): a row for the last delay found, and while that is in doubt one for the best of all."""
        hops = np.rint(sound.times_s / self._hop_s).astype(np.int64) + 1
        places = hops % len(self._hops)
        share = sound.weights @ (self._shares[places] * (self._hops[places] == hops))
        ranges_s = [] if (delay_s := alignment.last_delay_s) is None else [(delay_s, delay_s)]
        if not alignment.confirmed:
            ranges_s.append((alignment.drifted_s - REACH_S, alignment.drifted_s + LONGEST_DELAY_S))
        # Reflections of the echo come from elsewhere too, so only the part that is not residual counts as a talker's.
        rows, elsewhere = [], (from_loudspeaker is False) * (1 - share)
        for least_s, most_s in ranges_s:
            harmonic, delay_s = sound.best_delay(reference, least_s, most_s)
            envelope = sound.envelope_correlation(reference, delay_s)
            rows.append((1, least_s < most_s, from_loudspeaker is True, elsewhere, share, harmonic, envelope))
        return np.array(rows, np.float64)

    def is_echo(self, sound: Sound, reference: Ring, alignment: Alignment, from_loudspeaker: bool | None) -> bool:
        """Whether echo is the more likely at either delay."""
        return bool(np.max(self.features(sound, reference, alignment, from_loudspeaker) @ [*WEIGHTS.values()]) > 0)


class LoudspeakerDoa:
    """The direction of arrival (DOA) of an echo path's direct sound, by SRP with the root of the PHAT weights.

    Full whitening would give the bins without echo, whose weights are noise, an equal vote.
    """

    def __init__(self, plan: Plan, live: np.ndarray) -> None:
        self._live, self._directions, hop = live, plan.grid.directions, plan.hop_size
        self._bins = np.unique(np.rint(_DOA_BAND_HZ * 2 * hop / plan.sample_rate).clip(1, hop).astype(np.int64))
        vectors = plan.steering_model(live, fft_size=2 * hop).towards(self._directions, self._bins).vectors
        self._steering = packing.unpack(vectors, len(self._bins)).reshape(len(self._bins), -1, len(live)).conj()

    def directions(self, paths: np.ndarray) -> np.ndarray:
        """(channels, 3) unit vectors, for the (hop + 1, channels, M) first partition of the filter."""
        paths = paths[self._bins][:, :, self._live].transpose(0, 2, 1)
        responses = np.square(np.abs(self._steering @ (paths / np.sqrt(np.abs(paths) + 1e-20)))).sum(axis=0)
        return np.asarray(self._directions[responses.argmax(axis=0)])
