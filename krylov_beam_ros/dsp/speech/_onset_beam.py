"""The beam of a sound that has no track: an MVDR on the held frames, for the SCM from before the sound."""

from __future__ import annotations

import math

import numpy as np

from ...kernels import packing
from ...kernels.speech import onsets
from ..array.steering import SteeringModel
from ..beams.mpdr import condition_limit
from ..results import VOICE_RATE
from ..stft import Synthesis
from ._held_frames import HeldFrames
from .framing import Framing
from .held_beams import resampled

LOADING = 0.01
"""The least diagonal loading, as a share of the SCM's mean diagonal. Less cancels more, of the sound itself too."""
_KEPT_S = 31.0
"""A little more than the longest utterance."""


class OnsetBeam:
    """Keeps the beam's spectra, so that an utterance may be longer than the held frames."""

    def __init__(self, framing: Framing, model: SteeringModel, held: HeldFrames, scms: np.ndarray) -> None:
        self._framing, self._model, self._held, self._scms = framing, model, held, scms
        self._work = packing.zeros(2, scms.shape[1])
        self._spectra: dict[int, np.ndarray] = {}

    def form(self, direction: np.ndarray, frames: range, wng_loss_db: float) -> None:
        """Beamform those of ``frames`` that are held, towards a (3,) direction.

        The loading bounds the condition number by the trace, which holds the WNG floor (Kantorovich's inequality).
        """
        held, bins = self._held, self._framing.bins
        if not (frames := range(max(frames.start, held.oldest), min(frames.stop, held.newest + 1))):
            return
        loading = max(LOADING / len(self._model.centred), 1 / (condition_limit(wng_loss_db) - 1 + 1e-9))
        steering = self._model.towards(direction[None], np.arange(bins)).vectors
        formed = np.empty((len(frames), bins), np.complex64)
        onsets.beamform(held.tiles, frames.start, self._scms, steering, loading, self._work, formed)
        self._spectra.update(zip(frames, formed))
        oldest = held.newest - _KEPT_S * self._framing.sample_rate / self._framing.hop_size
        for frame in [frame for frame in self._spectra if frame < oldest]:
            del self._spectra[frame]

    def samples(self, direction: np.ndarray, start_s: float, end_s: float, wng_loss_db: float) -> np.ndarray:
        """(n,) at ``VOICE_RATE``. The frames that are still held are formed again, for the direction as now known."""
        framing, end_s = self._framing, max(start_s, end_s)
        first, last = (math.floor(time_s * framing.sample_rate / framing.hop_size) for time_s in (start_s, end_s))
        frames = range(first, last + framing.overlap + 2)
        self.form(direction, frames, wng_loss_db)
        spectra = np.zeros((len(frames), framing.fft_size // 2 + 1), np.complex64)
        for frame in self._spectra.keys() & frames:
            spectra[frame - first, : framing.bins] = self._spectra[frame]
        samples = Synthesis(1, framing.fft_size, framing.hop_size).add_frames(spectra)
        span = round(start_s * VOICE_RATE), round(end_s * VOICE_RATE)
        return resampled(samples, first * framing.hop_size - framing.fft_size, framing.sample_rate, *span)
