"""Estimates from single pairs, without a geometry: polarity, time difference of arrival (TDOA) and spacing.

A TDOA is given as a lead: the difference of the two paths in metres. The spacing follows from the coherence of the
reverberation, as in McCowan, Lincoln and Himawan (2008).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..array.acoustic_positions import peak_columns
from ..array.steering import diffuse_field_coherence
from .pair_coherence import Coherence
from .sound_field import phasors

_SIZES = (2 ** np.arange(-6.0, 4.6, 1 / 6)).astype(np.float32)
"""The spacings that are tried, relative to the typical one."""
_LAGS_PER_BAND = 12
"""The oversampling of the cross-correlation: accuracy against cost."""


def polarities(coherence: Coherence) -> np.ndarray:
    """(M,) 1 or -1, mostly 1. Waves that are long against the array reach all microphones in phase."""
    m = len(coherence.levels)
    agreement = np.eye(m)
    lowest = np.average(
        coherence.values[:, :2].real, (0, 1), (coherence.weights[:, :2, None] + 1e-9) * np.ones(len(coherence.firsts))
    )
    agreement[coherence.seconds, coherence.firsts] = lowest
    signs = np.where(np.linalg.eigh(agreement)[1][:, -1] < 0, -1, 1)
    return signs * (np.sign(signs.sum()) or signs[0])


def leads_m(coherence: Coherence) -> np.ndarray:
    """(pairs,) metres by which the first microphone is nearer to the strongest source, by GCC (Knapp, Carter, 1976)."""
    wavenumbers = coherence.wavenumbers
    count = _LAGS_PER_BAND * len(wavenumbers)
    step_m = 2 * np.pi / float(np.ptp(wavenumbers) / (len(wavenumbers) - 1)) / count
    lags_m = (np.arange(count, dtype=np.float32) - count // 2) * np.float32(step_m)
    rising = coherence.weights[0, :, None] * coherence.values[0]
    table = (rising.T @ phasors(-wavenumbers[:, None] * lags_m)).real
    return (step_m * (peak_columns(table) - count // 2)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class PairSpacing:
    """Each pair's coherence as one source plus a diffuse field, sin(kd) / kd, for a ladder of spacings d."""

    leads_m: np.ndarray
    """(pairs,)."""
    ladder_m: np.ndarray
    """(steps,) evenly spaced in their logarithms."""
    residuals: np.ndarray
    """(steps, pairs) unexplained energy."""

    @property
    def distances_m(self) -> np.ndarray:
        """(pairs,) the best for each."""
        return self.ladder_m[np.argmin(self.residuals, axis=0)]

    @property
    def resolved(self) -> np.ndarray:
        """(pairs,) whether the best spacing fits clearly better than half or twice it."""
        best, pairs = np.argmin(self.residuals, axis=0), np.arange(len(self.leads_m))
        others = [self.residuals[np.clip(best + side, 0, len(self.ladder_m) - 1), pairs] for side in (-6, 6)]
        return np.minimum(*others) > 1.1 * self.residuals[best, pairs]

    def residual(self, distances_m: np.ndarray) -> np.ndarray:
        """(...) the total for (..., pairs) distances."""
        places = np.log(distances_m / self.ladder_m[0]) / np.log(self.ladder_m[1] / self.ladder_m[0])
        places = np.clip(places, 0, len(self.ladder_m) - 1.001)
        whole, pairs = places.astype(int), np.arange(len(self.leads_m))
        below = self.residuals[whole, pairs]
        return np.sum(below + (self.residuals[whole + 1, pairs] - below) * (places - whole), axis=-1)


def measure_spacing(coherence: Coherence, typical_m: float) -> PairSpacing:
    """Fit every pair. The ladder runs from a 64th of ``typical_m`` to over 20 times it."""
    leads, ladder, wavenumbers = leads_m(coherence), typical_m * _SIZES, coherence.wavenumbers[:, None]
    direct, diffuse = phasors(wavenumbers * leads), diffuse_field_coherence(wavenumbers * ladder).T
    residuals = np.zeros((len(ladder), len(leads)))
    # Every octave counts alike, so that no size is favoured.
    for values, weights in zip(coherence.values, coherence.weights / wavenumbers[:, 0] + 1e-12):
        weighted = diffuse * weights
        direct_norm, diffuse_norm = weights.sum(), np.sum(weighted * diffuse, axis=1)[:, None]
        overlap = weighted @ direct.real
        to_direct, to_diffuse = weights @ (direct.conj() * values).real, weighted @ values.real
        # Least squares for the two strengths, which together cannot pass 1.
        determinant = (1 + 1e-5) * direct_norm * diffuse_norm - overlap**2
        room = np.clip((direct_norm * to_diffuse - overlap * to_direct) / determinant, 0, 1)
        source = np.clip((to_direct - room * overlap) / direct_norm, 0, 1 - room)
        explained = source * (2 * to_direct - source * direct_norm - 2 * room * overlap)
        explained += room * (2 * to_diffuse - room * diffuse_norm)
        residuals += weights @ np.abs(values) ** 2 - explained
    return PairSpacing(leads, ladder, np.maximum(residuals, 1e-12))
