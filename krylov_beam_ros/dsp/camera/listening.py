"""The sound of a map's peaks: MPDR beams that are focused on them, with fixed weights from the whole excerpt."""

from __future__ import annotations

import math

import numpy as np

from ..array.geometry import MicArray
from ..array.steering import FreeField
from ..beams.mpdr import SlidingMpdr
from ..settings import Settings
from ..stft import Analysis, Synthesis, frame_sizes

_WNG_LOSS_DB = 6.0
"""More removes the other sources better, and cancels more of a source that the steering does not fit."""


def focused_beams(
    array: MicArray, live: np.ndarray, samples: np.ndarray, rate: float, points: np.ndarray, speed: float, top_hz: float
) -> np.ndarray:
    """(n, P) beams up to ``top_hz``, from (n, channels) float32 samples of a few seconds.

    ``live`` are the indices of the microphones to use, ``points`` (P, 3) metres from the centroid, ``speed`` of sound.
    """
    size, hop = frame_sizes(Settings(sound_speed=speed), rate, array.aperture_m)
    bins = np.arange(1 + min(hop, int(top_hz * size / rate)))
    analysis = Analysis(array.part(live).channel_map, size, hop, 0)
    padded = np.pad(samples, ((0, hop + -len(samples) % hop), (0, 0)))
    gains, spectra = array.gain_factors[live], []
    mpdr = SlidingMpdr(len(live), len(bins), len(padded) // hop, _WNG_LOSS_DB)
    for start in range(0, len(padded), hop):
        analysis.append(padded, start, hop)
        spectra.append(analysis.spectrum(analysis.taken)[bins] * gains)
        mpdr.update(spectra[-1])
    model = FreeField(array.centred[live], 2 * math.pi * rate / size / speed, 0.0)
    filters = mpdr.weights(model.at_points(points, bins)).conj()
    synthesis, beams = Synthesis(len(points), size, hop), np.zeros((len(padded), len(points)), np.float32)
    for index, spectrum in enumerate(spectra):
        synthesis.add(np.einsum("fpm,fm->pf", filters, spectrum), beams[index * hop : (index + 1) * hop])
    return beams[hop : hop + len(samples)]
