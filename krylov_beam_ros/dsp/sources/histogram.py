"""The DOA histogram: the bins' votes smoothed over direction and time, and its peaks. A spectrum shows it as evidence.

The detection thresholds give a constant false alarm rate (CFAR): they follow from the votes that noise alone gets.
"""

from __future__ import annotations

import math

import numpy as np

from ...kernels.sources import histogram
from ...kernels.sources.bin_doa import LAYER, WEIGHT
from ..array.directions import DirectionMetric
from ..array.geometry import MicArray
from ..array.grid import Grid
from .bin_doa import DirectionVotes
from .mirrors import MirrorResolver
from .peak import Peak
from .sectors import Masks

USUAL_BATCH_S = 0.064

# Smoothing.
_WIDEST, _NARROWEST = 0.08, 0.05
"""Bounds on the width, in radians. Wider gathers a reverberant or moving talker's votes, and merges neighbours."""
_ELEVATION_WEIGHT = 0.4
"""Floor and ceiling smear elevation, so it counts for this much. Higher splits a talker into several sources."""
_FORGETTING = (0.8, 0.95)
"""From batch to batch, for memories of about 0.3 and 1.3 s. The first finds a talker soon, the second a faint one."""

# Detection. Lower thresholds find fainter talkers, and more false sources.
_BIRTH, _DETECTION = (0.9, 10.0), (0.15, 2.31)
"""Thresholds over the mean of noise: so many good votes, plus so many of the noise's standard deviations."""
_UNEVEN = 1.5
"""A margin on that mean: no real noise field is as even as the simulated one that it is measured on."""
_MOST_PEAKS = 64

# Stationary noise.
_STEADY_REFLECTION = 0.2
"""A stationary peak under this share of the highest is taken for its reflection. Lower keeps a second, fainter fan."""
_STRAY = 0.15
"""Whitened votes scatter, so a foreground peak under this share of the highest is dropped. Lower gives stray tracks."""
_WHITENED_BATCHES = 48
"""Votes are whitened for so long after a stationary peak was last seen; a loud talker can hide it for a sentence."""


class DoaHistogram:
    """Two recursive means of the votes over the grid. Each has a layer for all votes, and one for the foreground's.

    The foreground is whatever stands out of the stationary noise. ``batch_s`` is the duration of a batch.
    """

    def __init__(self, array: MicArray, grid: Grid, voters: DirectionVotes, batch_s: float) -> None:
        axes = _measured_axes(array, 3 if grid.both_sides else array.dimensions)
        self.batch_s, self.good_vote = batch_s, voters.good_vote
        # The slower the frames, the slower the sources must be, and the less room their motion needs.
        narrowest = _NARROWEST * min(1.0, USUAL_BATCH_S / batch_s) ** (1 / 3)
        width = max(min(max(voters.resolution, narrowest), _WIDEST), 0.9 * math.radians(grid.step_deg))
        folded = DirectionMetric(_measured_axes(array, min(array.dimensions, 2)), width) if grid.both_sides else None
        self.nearness = DirectionMetric(axes, width, folded)
        self._grid, self._cones = grid, array.spatial_filters
        self._links = _neighbours(grid.directions @ axes.T, width)
        self._layers = np.zeros((len(_FORGETTING), 2, LAYER, len(grid)), np.float32)
        """(memory, all or foreground, x y z and weight, G)."""
        self._maps = self._layers.reshape(-1, LAYER, len(grid))
        self._rows = self._layers.reshape(-1, 2 * LAYER, len(grid))
        self._newest = np.zeros_like(self._layers[0])
        self._whitener, self._batches, self._whiten_until = voters.whitener, 0, 0
        self._rates = 1 - np.array(_FORGETTING, np.float32)
        self._peaks = np.zeros((_MOST_PEAKS, 5), np.float32)
        self._mirrors = (
            MirrorResolver(grid, self._smoothed, array.dimensions == 1) if grid.both_sides and array.responses else None
        )
        overlap = self._smoothed(np.ones(len(grid)))
        self._noise_moments = [
            (self._smoothed(self._smoothed(sums) / overlap), 0.5 * self._smoothed(self._smoothed(squares) / overlap))
            for sums, squares in voters.noise_moments()
        ]

    @property
    def slow(self) -> np.ndarray:
        """(G,) the mean of all votes over about 0.3 s, and 0 in masked sectors."""
        return self._unmasked(self._layers[0, 0, WEIGHT])

    @property
    def remembered(self) -> tuple[np.ndarray, ...]:
        """What must turn when the array does: (maps, rows, G) arrays whose first three rows are a vector."""
        return (self._maps,)

    def evidence(self) -> np.ndarray:
        """A copy of ``slow``, in which negligible values are 0."""
        out = np.empty(len(self._grid), np.float32)
        histogram.copy_over(self.slow, 1e-12, out)
        return out

    def set_thresholds(self, scale: float, mask_sectors_deg: tuple[float, ...]) -> None:
        """Multiply the CFAR thresholds by ``scale``, and withhold the peaks inside the sectors."""
        masks = Masks(mask_sectors_deg, self._cones, self._grid, self.nearness)
        self._masks = masks if mask_sectors_deg or not masks.open.all() else None
        self._birth = [self._threshold(*_BIRTH, kept) * np.float32(scale) for kept in _FORGETTING]
        self._detection = self._threshold(*_DETECTION, 0.0) * np.float32(scale)

    def reset(self) -> None:
        """Forget the votes."""
        self._maps[:] = 0
        if self._mirrors:
            self._mirrors.reset()
        self._batches = self._whiten_until = 0

    def add(self, tally: np.ndarray) -> None:
        """Take one batch's (TALLY_SIZE, G) votes from ``DirectionVotes.count``, which it may overwrite."""
        if self._mirrors:
            self._mirrors.process(tally)
        for row in (WEIGHT, LAYER + WEIGHT):
            histogram.smooth(*self._links, tally[row].copy(), tally[row])
        histogram.average(tally, self._rates, self._rows)
        self._newest, longest = tally[: 2 * LAYER].reshape(self._newest.shape), self._layers[-1]
        if self._masks:
            self._masks.find_noises(longest[0, WEIGHT] - longest[1, WEIGHT])
        self._batches += 1
        if self._batches % 4 == 0 and self._batches > 4:  # At the very start, any sound seems stationary.
            if any(peak.steady > 0.7 for peak in self._peaks_of(longest, 0, self._birth[-1])):
                self._whiten_until = self._batches + _WHITENED_BATCHES
            self._whitener.whiten(self._batches < self._whiten_until)

    def fresh(self) -> list[Peak]:
        """The peaks of the newest batch alone, highest first. Their errors are independent of earlier ones."""
        return self._find(self._newest, self._detection)

    def candidates(self) -> tuple[list[Peak], list[Peak]]:
        """Peaks that may confirm a track's birth, highest first: the sudden ones, and the faint but lasting."""
        return self._find(self._layers[0], self._birth[0]), self._find(self._layers[1], self._birth[1])

    def _unmasked(self, values: np.ndarray) -> np.ndarray:
        return values * self._masks.open if self._masks else values

    def _threshold(self, good_votes: float, sigmas: float, kept: float) -> np.ndarray:
        by_noise = [
            _UNEVEN * mean + sigmas * np.sqrt(variance * (1 - kept) / (1 + kept))
            for mean, variance in self._noise_moments
        ]
        return (good_votes * self.good_vote * (1 - kept) + np.max(by_noise, axis=0)).astype(np.float32)

    def _smoothed(self, values: np.ndarray) -> np.ndarray:
        out = np.empty(len(values), np.float32)
        histogram.smooth(*self._links, values.astype(np.float32), out)
        return out

    def _find(self, layers: np.ndarray, least: np.ndarray) -> list[Peak]:
        """Beside stationary noise, other peaks come from the foreground, where it neither hides nor pulls them."""
        peaks = self._peaks_of(layers, 0, least)
        if steady := [peak for peak in peaks if peak.is_steady]:
            faintest = _STEADY_REFLECTION * max(peak.height for peak in steady)
            steady = [peak for peak in steady if peak.height > faintest]
            changing = self._peaks_of(layers, 1, least)
            faintest = _STRAY * max((peak.height for peak in changing), default=0.0)
            peaks = steady + [
                peak._replace(steady=min(peak.steady, 0.25))
                for peak in changing
                if peak.height > faintest
                and not any(self.nearness.same(peak.direction, noise.direction) for noise in steady)
            ]
        return sorted(self._masks.outside(peaks) if self._masks else peaks, key=lambda peak: -peak.height)

    def _peaks_of(self, layers: np.ndarray, layer: int, least: np.ndarray) -> list[Peak]:
        moments, peaks = layers[layer], []
        count = histogram.find_peaks(*self._links, moments[WEIGHT], least, moments, self._peaks)
        for x, y, z, height, index in self._peaks[:count].tolist():
            point = int(index)
            foreground = layers.item(1, WEIGHT, point) / layers.item(0, WEIGHT, point)
            peaks.append(Peak((x, y, z), height, height / least.item(point), max(0.0, 1 - 2 * foreground)))
        return peaks


def _measured_axes(array: MicArray, dimensions: int) -> np.ndarray:
    """The rows span what the array can measure of a direction, each as long as it counts."""
    if dimensions == 3:
        return np.diag([1.0, 1.0, _ELEVATION_WEIGHT])
    if dimensions == 1:
        return array.axes[:1]
    rise = array.axes[:2, 2]
    return (np.eye(2) - (1 - _ELEVATION_WEIGHT) * np.outer(rise, rise)) @ array.axes[:2]


def _neighbours(points: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gaussian weights between nearby points, as a sparse matrix: the rows' starts, the columns and the weights."""
    counts, indices, weights = [np.zeros(1, np.int64)], [], []
    for start in range(0, len(points), 128):
        squares = np.sum([(axis[start : start + 128, None] - axis) ** 2 for axis in points.T], axis=0) / width**2
        near = squares < 8
        counts.append(near.sum(axis=1))
        indices.append(np.nonzero(near)[1])
        weights.append(np.exp(-0.5 * squares[near]).astype(np.float32))
    return np.cumsum(np.concatenate(counts)), np.concatenate(indices).astype(np.int64), np.concatenate(weights)
