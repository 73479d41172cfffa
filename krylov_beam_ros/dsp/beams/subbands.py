"""A sliding MPDR in each chosen bin of the STFT: one hop's spectrum in, the beams' spectra out."""

from __future__ import annotations

import math

import numpy as np

from ...kernels import frames, packing
from ..array.steering import Steering, SteeringModel
from ..settings import Settings
from .coarray import Coarray
from .mpdr import BeamSet, SlidingMpdr

SILENCE_DB = -300.0


class SubbandBeamformer:
    """Adaptive beams in the chosen bins, delay-and-sum in the others, and the scan of the chosen ones."""

    def __init__(self, channels: int, fft_size: int, bins: np.ndarray, settings: Settings) -> None:
        self.mpdr = SlidingMpdr(
            channels,
            len(bins),
            settings.window,
            settings.wng_loss_db,
            settings.loading,
            settings.lanczos_steps,
            settings.wng_guard,
            settings.fixed_loading,
            settings.threads,
        )
        self.bins = bins
        self._rest = np.setdiff1d(np.arange(fft_size // 2 + 1, dtype=np.int64), bins)
        self._work = packing.zeros(1, channels)
        self._scan_noise = packing.zeros(self.mpdr.tiles, 1, 1)
        self._powers = packing.zeros(self.mpdr.tiles, 0, 1)
        self.guard_actions = 0
        """Since the caller last set it to 0."""
        self._mean_mu = 0.0
        self._beam_count = -1

    @property
    def loading_db(self) -> float:
        """The last hop's mean of mu over the SCM's mean diagonal."""
        return 10 * math.log10(max(self._mean_mu * self.mpdr.channels, 1e-10))

    def aim(self, propagation: SteeringModel, directions: np.ndarray) -> None:
        """Point one beam at each of (beams, 3) directions, from the next hop on."""
        if len(directions) == self._beam_count:
            propagation.write_steering(directions, self.bins, self._beam_set.steering.vectors)
            propagation.write_steering(directions, self._rest, self._rest_steering)
            return
        self._beam_count = len(directions)
        self._beam_set: BeamSet = BeamSet(propagation.towards(directions, self.bins), self.mpdr.tiles)
        self._rest_steering: np.ndarray = propagation.towards(directions, self._rest).vectors
        self._rest_outputs = packing.zeros(len(self._rest_steering), len(directions))
        self._spectra = np.zeros((len(directions), len(self.bins) + len(self._rest)), np.complex64)

    def form(self, spectrum: np.ndarray, worst: np.ndarray) -> np.ndarray:
        """(beams, all bins) for a (all bins, M) spectrum. Raises ``worst`` to each beam's greatest |w|^2."""
        beam_set = self._beam_set
        self.mpdr.step(spectrum, self.bins, beam_set)
        if len(worst):
            frames.scatter(beam_set.outputs, self.bins, self._spectra)
            corrected, self._mean_mu = frames.summarise(self.mpdr.reports, beam_set.noise, len(self.bins), worst)
            self.guard_actions += corrected
            if len(self._rest):
                frames.delay_and_sum(spectrum, self._rest, self._rest_steering, self._work, self._rest_outputs)
                frames.scatter(self._rest_outputs, self._rest, self._spectra)
        return self._spectra

    def power_db(self, steering: Steering, lags: Coarray | None = None) -> np.ndarray:
        """Loaded Capon power in each direction, summed over the bins. ``lags`` is the steering's co-array."""
        if self._powers.shape[1] != steering.directions:
            self._powers = packing.zeros(self.mpdr.tiles, steering.directions, 1)
        if lags is not None and self.mpdr.can_survey:
            scale = self.mpdr.survey(lags, self._powers)
        else:
            scale = self.mpdr.sweep(steering, self._powers, self._scan_noise)
        power_db = np.empty(steering.directions, np.float32)
        self.guard_actions += frames.sum_bins(self._powers, self.mpdr.reports, scale, SILENCE_DB, power_db)
        return power_db
