"""Spatial aliasing: which bins vote, and an SRP-PHAT prior that resolves the votes from over the aliasing limit."""

from __future__ import annotations

import math

import numpy as np

from ...kernels import packing
from ...kernels.simd import LANES
from ...kernels.sources import aliases, bin_doa
from ..array.ambiguity import useful_band_hz
from ..plan import Plan

# The voting band. Aliased bins cost CPU time and delay detection, so they vote only where the others are too few.
_TOP_HZ = 7000.0
"""Speech has little power over this."""
_ENOUGH_HZ, _ENOUGH_SHARE = 2500.0, 0.75
"""An aliasing limit that suffices: the first for most arrays, and this share of the highest voting bin for all."""
_FEW_MICROPHONES = 6
"""On a line or an upright board of no more than this, reverberation draws the low bins' votes towards broadside."""
_FEWEST_BINS = 12
"""A short FFT or a narrow band may leave fewer bins under the limit, and then the others vote too."""
_THREE_LEFT = 0.8
"""Of the aliasing limit, when a fault leaves three microphones. Higher lets a near alias become a source."""

# The prior. Each has a row for plain votes, and one for the fewer votes from under stationary noise.
_FORGETTING = np.array([[0.7], [0.9]])
"""Of the steered response, from batch to batch. Higher steadies it, and delays a second talker."""
_SIGNIFICANT = np.array([[5.0], [2.5]])
"""A response of so many standard deviations doubles a direction's odds. Lower lets noise gather into false sources."""


def voting_bins(plan: Plan, live: np.ndarray) -> tuple[np.ndarray, bool]:
    """The FFT bins that vote, which are the scan's lowest, and whether their aliases must be resolved.

    ``live`` lists the microphones in use.
    """
    settings, bins = plan.settings, plan.bins
    if settings.frequencies_hz or len(live) < 2:
        return bins, False
    array, frequencies = plan.array.part(live), bins * plan.sample_rate / plan.fft_size
    limit_hz = useful_band_hz(array, settings.sound_speed)[1]
    extent_m = float(np.std(array.centred @ array.axes[0]))
    # Where a step of the grid turns the phases by over a radian, a source falls between its points.
    top_hz = min(_TOP_HZ, settings.sound_speed / (2 * math.pi * extent_m * math.radians(plan.grid.step_deg)))
    unaliased = bins[frequencies <= limit_hz * (_THREE_LEFT if array.size == 3 < plan.array.size else 1.0)]
    # On a level board broadside is straight up, so a bias towards it costs no azimuth.
    faces_sideways = array.dimensions == 1 or (array.dimensions == 2 and abs(array.axes[2, 2]) < 0.5)
    # Three microphones come near to aliasing well under the limit.
    needs_high_bins = array.size <= 3 or (faces_sideways and array.size <= _FEW_MICROPHONES)
    enough = limit_hz > _ENOUGH_SHARE * top_hz or (limit_hz > _ENOUGH_HZ and not needs_high_bins)
    if len(unaliased) == len(bins) or (len(unaliased) >= _FEWEST_BINS and enough):
        return unaliased, False
    wide = bins[frequencies <= top_hz]
    return wide if len(wide) >= _FEWEST_BINS else bins, True


def phase_places(positions: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(G, 3) points whose distance, times the wavenumber, is the RMS phase by which two plane waves differ.

    ``positions`` is (M, 3) in metres, and ``directions`` (G, 3). This estimate from the geometry only tells which
    directions share a main lobe. Every fit uses the steering model's vectors.
    """
    variances, axes = np.linalg.eigh(np.cov(positions.T, bias=True))
    return np.ascontiguousarray(directions @ axes * np.sqrt(np.abs(variances)), np.float32)


class AliasResolver:
    """Keeps a recursive mean of the steered response over all bins, as a prior for each bin's choice of lobe.

    ``positions`` is (M, 3) in metres, ``directions`` (G, 3), and ``wavenumbers`` (bins,) in radians per metre.
    """

    def __init__(self, positions: np.ndarray, directions: np.ndarray, wavenumbers: np.ndarray) -> None:
        tiles = packing.tiles_for(len(wavenumbers))
        self._places = phase_places(positions, directions)
        self._lobes = np.resize(1 / (wavenumbers**2 + 1e-9), (tiles, 1, LANES)).astype(np.float32)
        self._fits = packing.zeros(tiles, bin_doa.BATCH * len(directions), 1)
        self._sums = packing.zeros(2, len(directions), 1)
        self.reset()

    def reset(self) -> None:
        """Forget the prior."""
        self._response, self._variance = np.zeros((2, len(self._places))), np.zeros((2, 1))

    def choose(
        self,
        probes: np.ndarray,
        steering: np.ndarray,
        twins: np.ndarray,
        gains: np.ndarray,
        ballots: np.ndarray,
        voices: np.ndarray,
    ) -> None:
        """Stands in for the kernel ``bin_doa.choose``, whose module describes the arrays."""
        variances = aliases.steered_response(probes, steering, twins, gains, voices, ballots, self._fits, self._sums)
        sums = self._sums @ np.ones(LANES, np.float32)
        self._response = _FORGETTING * self._response + (sums - sums.mean(axis=1, keepdims=True))
        self._variance = _FORGETTING**2 * self._variance + np.array(variances)[:, None] + 1e-30
        significance = np.maximum(self._response, 0) / (_SIGNIFICANT * np.sqrt(self._variance))
        priors = (1 + significance**4) ** (1 / 8)
        aliases.resolve(self._fits, priors.astype(np.float32), self._places, self._lobes, ballots)
