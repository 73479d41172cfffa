"""The complex coherence of microphone pairs over a stretch of audio, from which a geometry is checked."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...kernels import pairs
from ..array.geometry import MicArray

_LOWEST_HZ, _HIGHEST_HZ, _WIDEST_BAND_HZ = 100.0, 6000.0, 190.0
"""The range of speech that is used, and the widest band into which bins are pooled."""
_LIMITS = {False: (120, 12.0), True: (500, 30.0)}
"""By thoroughness: about the most pairs, and the most wavelengths across the aperture. So many still reach the speech
band where the geometry is fifty times too large."""
_BANDS_PER_WAVELENGTH = 5.0
"""Wider bands would blur the phase across the aperture; narrower ones follow the room's own ripple."""
_HALF_TRUSTED = 30.0
"""A band whose mean is of this many time-frequency bins gets half of the full weight."""
_MIN_BANDS, _MIN_SIGNIFICANCE, _FAINT = 8, 5.0, 0.03
"""The least bands and significance for a verdict, and the least relative level of a working microphone. Lower ones
accept poorer recordings, and risk wrong verdicts."""


@dataclass(frozen=True, eq=False)
class Coherence:
    """Complex coherence, separately for rising sound (mostly direct) and fading sound (mostly reverberant)."""

    firsts: np.ndarray
    seconds: np.ndarray
    """(pairs,) the two microphones of each."""
    wavenumbers: np.ndarray
    """(bands,) radians per metre, evenly spaced."""
    values: np.ndarray
    """(rising and fading, bands, pairs) complex64."""
    counts: np.ndarray
    """(rising and fading, bands) how many bins each mean is of."""
    levels: np.ndarray
    """(M,) each microphone's amplitude in fading sound, in no particular unit."""
    widest: float
    """Radians per metre that a band may span, however small the array."""

    @property
    def sound_speed(self) -> float:
        """The metres per second at which it was measured."""
        return 2 * np.pi * _WIDEST_BAND_HZ / self.widest

    @property
    def weights(self) -> np.ndarray:
        """(rising and fading, bands) the reliability of each mean, from 0 to 1."""
        return self.counts / (self.counts + np.float32(_HALF_TRUSTED))

    @property
    def energy(self) -> float:
        """The weighted sum of squares."""
        return float(np.sum(self.weights[..., None] * self.values.view(np.float32) ** 2))

    @property
    def significance(self) -> float:
        """The energy over what unrelated channels would have by chance."""
        return float(self._significances().mean())

    def _significances(self) -> np.ndarray:
        chance = float(np.sum(self.weights / np.maximum(self.counts, 1))) + 1e-9
        return np.einsum("kb,kbp->p", self.weights, np.abs(self.values) ** 2) / chance

    @property
    def detached(self) -> np.ndarray:
        """(M,) the microphones that a chain of pairs links to the first, but no chain of coherent pairs."""
        linked, coherent = np.arange(len(self.levels)) == np.zeros((2, 1))
        for reached, used in ((linked, True), (coherent, self._significances() > _MIN_SIGNIFICANCE / 2)):
            while (edge := used & (reached[self.firsts] != reached[self.seconds])).any():
                reached[self.firsts[edge]] = reached[self.seconds[edge]] = True
        return linked & ~coherent

    @property
    def sufficient(self) -> bool:
        """Whether the microphones share enough sound, in enough of the band, to judge a geometry by."""
        filled = np.sum(self.counts.sum(axis=0) > _HALF_TRUSTED / 2)
        return bool(filled >= _MIN_BANDS) and self.significance > _MIN_SIGNIFICANCE

    @property
    def working(self) -> np.ndarray:
        """(M,) whether each microphone is coherent with another: it is not dead, faint or mostly self-noise."""
        shared = np.einsum("kb,kbp->p", self.weights / self.wavenumbers**2, np.abs(self.values) ** 2)
        best = np.zeros(len(self.levels))
        for ends in (self.firsts, self.seconds):
            np.maximum.at(best, ends, shared)
        middle = np.sort(self.levels[best >= 0.3 * best.max()])
        return (best >= 0.3 * np.percentile(best, 75)) & (self.levels > _FAINT * middle[len(middle) // 2])

    def among(self, live: np.ndarray) -> Coherence:
        """The coherence among the microphones with the (K,) sorted indices ``live``, renumbered from 0."""
        if len(live) == len(self.levels):
            return self
        kept = np.isin(self.firsts, live) & np.isin(self.seconds, live)
        firsts, seconds = np.searchsorted(live, self.firsts[kept]), np.searchsorted(live, self.seconds[kept])
        values = np.ascontiguousarray(self.values[..., kept])
        return replace(self, firsts=firsts, seconds=seconds, values=values, levels=self.levels[live])

    def for_aperture(self, aperture_m: float, most_waves: float = 8.0) -> Coherence:
        """The bands with up to 2.5 waves across an array, or more under 1.5 kHz. Shorter ones need exact positions."""
        wavenumber = 2 * np.pi * max(2.5 / aperture_m, min(4.4, most_waves / aperture_m))
        end = max(8, int(np.searchsorted(self.wavenumbers, wavenumber)))
        values = np.ascontiguousarray(self.values[:, :end])
        return replace(self, wavenumbers=self.wavenumbers[:end], values=values, counts=self.counts[:, :end])

    def pooled(self, aperture_m: float) -> Coherence:
        """In bands as wide as suit an array that is smaller than the one they were measured for."""
        width = min(self.widest, 2 * np.pi / aperture_m / _BANDS_PER_WAVELENGTH)
        step = float(self.wavenumbers[1] - self.wavenumbers[0])
        each = min(int(width / step), len(self.wavenumbers) // _MIN_BANDS)
        if each < 2:
            return self
        end = len(self.wavenumbers) // each * each
        counts = self.counts[:, :end].reshape(pairs.KINDS, -1, each)
        shares = counts / np.maximum(counts.sum(axis=2, keepdims=True), 1)
        values = np.sum(shares[..., None] * self.values[:, :end].reshape(*counts.shape, -1), axis=2)
        wavenumbers = self.wavenumbers[:end].reshape(-1, each).mean(axis=1)
        return replace(self, wavenumbers=wavenumbers, values=np.ascontiguousarray(values), counts=counts.sum(axis=2))

    def signed(self, signs: np.ndarray) -> Coherence:
        """As if each microphone were multiplied by its entry of the (M,) ``signs``."""
        return replace(self, values=self.values * (signs[self.firsts] * signs[self.seconds]).astype(np.float32))


class PairMeter:
    """Accumulates cross-spectra over frames. In a large array, each microphone is paired only with its nearest."""

    def __init__(self, array: MicArray, bin_hz: float, bins: int, sound_speed: float, thorough: bool) -> None:
        most_pairs, most_wavelengths = _LIMITS[thorough]
        m, across_hz = array.size, sound_speed / array.aperture_m
        near, partners = np.zeros((m, m), bool), m if m * (m - 1) <= 2 * most_pairs else 4 + most_pairs // m
        near[np.arange(m)[:, None], np.argsort(array.distances, kind="stable")[:, :partners]] = True
        self._firsts, self._seconds = (np.ascontiguousarray(each) for each in np.nonzero(np.triu(near | near.T, 1)))
        last = max(1, int(min(most_wavelengths * across_hz / bin_hz, _HIGHEST_HZ / bin_hz, 0.8 * (bins - 1))))
        self._first = max(1, min(math.ceil(_LOWEST_HZ / bin_hz), last // 16))
        count = last + 1 - self._first
        self._pooled = max(1, min(count, int(min(_WIDEST_BAND_HZ, across_hz / _BANDS_PER_WAVELENGTH) / bin_hz)))
        bands = count // self._pooled
        centres = self._first + self._pooled * np.arange(bands) + (self._pooled - 1) / 2
        self._wavenumbers = (2 * np.pi * bin_hz / sound_speed * centres).astype(np.float32)
        self._widest = 2 * np.pi * _WIDEST_BAND_HZ / sound_speed
        self._levels = np.zeros((pairs.LEVELS, bins), np.float32)
        self._sums = np.zeros((pairs.KINDS * bands, len(self._firsts)), np.complex64)
        self._powers = np.zeros((pairs.KINDS * bands, m), np.float32)
        self._counts = np.zeros((pairs.KINDS, bands), np.float32)
        self._counted = 0

    @property
    def frames(self) -> float:
        """How many frames' worth of bins have counted."""
        return self._counted / (len(self._wavenumbers) * self._pooled)

    def process(self, spectrum: np.ndarray) -> None:
        """Add an (all bins, M) STFT frame that follows the last without overlap."""
        state = (self._levels, self._sums, self._powers, self._counts)
        self._counted += pairs.gather(spectrum, self._first, self._pooled, self._firsts, self._seconds, *state)

    def coherence(self) -> Coherence:
        """The means so far."""
        sizes = np.sqrt(self._powers + np.float32(1e-12))
        values = np.ascontiguousarray(self._sums / (sizes[:, self._firsts] * sizes[:, self._seconds]))
        # Rising sound favours the nearest microphone, but a steady noise has nothing else.
        rising, fading = self._powers.reshape(pairs.KINDS, -1, sizes.shape[1]).sum(axis=1)
        shaped, levels = values.reshape(*self._counts.shape, -1), np.sqrt(fading + 0.1 * rising + 1e-20)
        counts = self._counts.copy()
        return Coherence(self._firsts, self._seconds, self._wavenumbers, shaped, counts, levels, self._widest)
