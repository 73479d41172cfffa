"""Votes from bins over the aliasing limit, for arrays whose microphones are far apart."""

from __future__ import annotations

import math

import numpy as np

from ...kernels import packing
from ...kernels.simd import LANES
from ...kernels.sources import aliases, votes
from ..array.ambiguity import useful_band_hz
from ..plan import Plan

_TOP_HZ = 7000.0
# Each for plain votes, and for those from under a steady noise, which are few.
_KEPT = np.array([[0.7], [0.9]])
"""Of the support, from batch to batch. More steadies it, and delays a second talker."""
_CLEAR = np.array([[5.0], [2.5]])
"""Support of so many standard deviations doubles a direction's odds. Less lets noise gather into false sources."""
_ENOUGH_HZ = 2500.0
"""With so much of speech under the aliasing limit, the bins over it add more CPU time than accuracy."""
_THREE_LEFT = 0.8
"""Of the aliasing limit, when a fault leaves three microphones: none is spare to contradict a near alias."""
_WORTH, _FEW, _FEWEST_BINS = 0.75, 6, 12


def voting_bins(plan: Plan, live: np.ndarray) -> tuple[np.ndarray, bool]:
    """The scan's lowest bins that vote, and whether their aliases must be resolved."""
    settings, bins = plan.settings, plan.bins
    if settings.frequencies_hz or len(live) < 2:
        return bins, False
    array, frequencies = plan.array.part(live), bins * plan.sample_rate / plan.fft_size
    limit_hz = useful_band_hz(array, settings.sound_speed)[1]
    extent_m = float(np.std(array.centred @ array.axes[0]))
    # Where a step of the grid turns the phases by over a radian, a source falls between its points.
    top_hz = min(_TOP_HZ, settings.sound_speed / (2 * math.pi * extent_m * math.radians(plan.grid.step_deg)))
    clear = bins[frequencies <= limit_hz * (_THREE_LEFT if array.size == 3 < plan.array.size else 1.0)]
    # Reverberation draws low bins' votes towards broadside. On a level board that costs no azimuth.
    leans = array.size <= _FEW and (array.dimensions == 1 or (array.dimensions == 2 and abs(array.axes[2, 2]) < 0.5))
    # Three microphones come near to aliasing well under the limit.
    enough = limit_hz > _WORTH * top_hz or (limit_hz > _ENOUGH_HZ and not leans and array.size > 3)
    if len(clear) == len(bins) or (len(clear) >= _FEWEST_BINS and enough):
        return clear, False
    wide = bins[frequencies <= top_hz]
    return wide if len(wide) >= _FEWEST_BINS else bins, True


def phase_places(positions: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(G, 3) points whose distance, times the wavenumber, is the RMS phase by which their steering differs."""
    spreads, axes = np.linalg.eigh(np.cov(positions.T, bias=True))
    return np.ascontiguousarray(directions @ axes * np.sqrt(np.abs(spreads)), np.float32)


class AliasResolver:
    """Remembers which directions all the bins have lately agreed on."""

    def __init__(self, positions: np.ndarray, directions: np.ndarray, wavenumbers: np.ndarray) -> None:
        tiles = packing.tiles_for(len(wavenumbers))
        self._places = phase_places(positions, directions)
        self._lobes = np.resize(1 / (wavenumbers**2 + 1e-9), (tiles, 1, LANES)).astype(np.float32)
        self._fits = packing.zeros(tiles, votes.BATCH * len(directions), 1)
        self._sums = packing.zeros(2, len(directions), 1)
        self.reset()

    def reset(self) -> None:
        """Forget the directions."""
        self._support, self._variance = np.zeros((2, len(self._places))), np.zeros((2, 1))

    def choose(
        self,
        probes: np.ndarray,
        steering: np.ndarray,
        twins: np.ndarray,
        gains: np.ndarray,
        ballots: np.ndarray,
        voices: np.ndarray,
    ) -> None:
        """As ``votes.choose``."""
        variances = aliases.survey(probes, steering, twins, gains, voices, ballots, self._fits, self._sums)
        sums = self._sums @ np.ones(LANES, np.float32)
        self._support = _KEPT * self._support + (sums - sums.mean(axis=1, keepdims=True))
        self._variance = _KEPT**2 * self._variance + np.array(variances)[:, None] + 1e-30
        clarity = np.maximum(self._support, 0) / (_CLEAR * np.sqrt(self._variance))
        priors = (1 + clarity**4) ** (1 / 8)
        aliases.resolve(self._fits, priors.astype(np.float32), self._places, self._lobes, ballots)
