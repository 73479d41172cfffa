"""The votes smoothed over direction and time, and their peaks."""

from __future__ import annotations

import math

import numpy as np

from ...kernels.sources import maps, votes
from ..array.directions import DirectionMetric
from ..array.geometry import MicArray
from ..array.grid import Grid
from .masks import Masks
from .peak import Peak
from .votes import DirectionVotes

_WIDEST, _NARROWEST = 0.08, 0.05
_SLOW, _PATIENT = 0.8, 0.95
"""What is kept from one batch to the next: memories of about 0.3 and 1.3 s."""
_BIRTH, _SOUND = (0.9, 10.0), (0.15, 2.31)
"""Thresholds over the mean of noise: so many perfect votes, plus so many of the noise's standard deviations."""
_UNEVEN = 1.5
"""No real noise field is as even as the one that the thresholds were measured on."""
_UPRIGHT = 0.4
"""Floor and ceiling smear the elevation that an array with any height hears, so it counts for this much."""
_MOST_PEAKS = 64
_STEADY_ECHO = 0.2
"""A steady peak under this share of the highest is that one's echo. Lower keeps a second, fainter fan."""
_WHITENED_BATCHES = 48
"""Votes are whitened for so long after a steady source was last heard; a loud talker can hide it for a sentence."""

USUAL_BATCH_S = 0.064


class Evidence:
    """Maps over the grid: a quick one to follow sources by, and two slower ones to find them by."""

    def __init__(self, array: MicArray, grid: Grid, voters: DirectionVotes, batch_s: float) -> None:
        axes = _measured_axes(array)
        self.batch_s, self.good_vote = batch_s, voters.good_vote
        # The slower the frames, the slower the sources must be, and the less room their motion needs.
        narrowest = _NARROWEST * min(1.0, USUAL_BATCH_S / batch_s) ** (1 / 3)
        width = max(min(max(voters.resolution, narrowest), _WIDEST), 0.9 * math.radians(grid.step_deg))
        self.nearness, self._grid, self._cones = DirectionMetric(axes, width), grid, array.spatial_filters
        self._links = _neighbours(grid.directions @ axes.T, width)
        self._layers = np.zeros((2, 2, votes.LAYER, len(grid)), np.float32)
        """For each memory: the map of all the votes, and that of the foreground's."""
        self._maps = self._layers.reshape(4, votes.LAYER, -1)
        self._rows = self._layers.reshape(2, 2 * votes.LAYER, -1)
        self._newest = np.zeros_like(self._layers[0])
        self._background, self._batches, self._whiten_until = voters.background, 0, 0
        self._rates = 1 - np.array([_SLOW, _PATIENT], np.float32)
        self._peaks = np.zeros((_MOST_PEAKS, 5), np.float32)
        overlap = self._smoothed(np.ones(len(grid)))
        self._chance = [
            (self._smoothed(self._smoothed(sums) / overlap), 0.5 * self._smoothed(self._smoothed(squares) / overlap))
            for sums, squares in voters.chance()
        ]

    @property
    def slow(self) -> np.ndarray:
        """The map that a spectrum shows."""
        return self._unmasked(self._layers[0, 0, votes.WEIGHT])

    def _unmasked(self, values: np.ndarray) -> np.ndarray:
        return values * self._masks.open if self._masks else values

    def set_thresholds(self, scale: float, mask_sectors_deg: tuple[float, ...]) -> None:
        """A peak must stand clear of what noise gets by chance. Peaks inside the sectors are kept back."""
        masks = Masks(mask_sectors_deg, self._cones, self._grid, self.nearness)
        self._masks = masks if mask_sectors_deg or not masks.open.all() else None
        self._birth = self._threshold(*_BIRTH, _SLOW) * np.float32(scale)
        self._late_birth = self._threshold(*_BIRTH, _PATIENT) * np.float32(scale)
        self._sound = self._threshold(*_SOUND, 0.0) * np.float32(scale)

    def _threshold(self, whole_votes: float, sigmas: float, kept: float) -> np.ndarray:
        by_noise = [
            _UNEVEN * mean + sigmas * np.sqrt(variance * (1 - kept) / (1 + kept)) for mean, variance in self._chance
        ]
        return (whole_votes * self.good_vote * (1 - kept) + np.max(by_noise, axis=0)).astype(np.float32)

    def _smoothed(self, values: np.ndarray) -> np.ndarray:
        out = np.empty(len(values), np.float32)
        maps.smooth(*self._links, values.astype(np.float32), out)
        return out

    def reset(self) -> None:
        """Forget the votes."""
        self._maps[:] = 0
        self._batches = self._whiten_until = 0

    def add(self, tally: np.ndarray) -> None:
        """Take one batch of votes, which it may overwrite."""
        for row in (votes.WEIGHT, votes.LAYER + votes.WEIGHT):
            maps.smooth(*self._links, tally[row].copy(), tally[row])
        maps.remember(tally, self._rates, self._rows)
        self._newest = tally[: 2 * votes.LAYER].reshape(self._newest.shape)
        if self._masks:
            self._masks.hear(self._layers[1, 0, votes.WEIGHT] - self._layers[1, 1, votes.WEIGHT])
        self._batches += 1
        if self._batches % 4 == 0 and self._batches > 4:  # At the very start, any sound is its own background.
            if any(peak.steady > 0.7 for peak in self._peaks_of(self._layers[1], 0, self._late_birth)):
                self._whiten_until = self._batches + _WHITENED_BATCHES
            self._background.whiten(self._batches < self._whiten_until)

    @property
    def remembered(self) -> tuple[np.ndarray, ...]:
        """What must turn when the array does: (maps, rows, grid) arrays whose first three rows are a vector."""
        return (self._maps,)

    def fresh(self) -> list[Peak]:
        """Peaks of the batch just added, by itself, highest first. Their errors are independent of earlier ones."""
        return self._find(self._newest, self._sound)

    def candidates(self) -> tuple[list[Peak], list[Peak]]:
        """Peaks good enough to start a source, highest first: the sudden ones, and the faint but lasting."""
        return self._find(self._layers[0], self._birth), self._find(self._layers[1], self._late_birth)

    def _find(self, layers: np.ndarray, least: np.ndarray) -> list[Peak]:
        """The foreground has a map of its own, where a steady noise's slopes and echoes neither hide nor pull it."""
        peaks = self._peaks_of(layers, 0, least)
        steady = [peak for peak in peaks if peak.steady > 0.5]
        if steady:
            faintest = _STEADY_ECHO * max(peak.height for peak in steady)
            peaks = steady = [peak for peak in steady if peak.height > faintest]
            for peak in self._peaks_of(layers, 1, least):
                if not any(self.nearness.same(peak.direction, other.direction) for other in steady):
                    peaks = [*peaks, peak._replace(steady=min(peak.steady, 0.25))]
        return sorted(self._masks.outside(peaks) if self._masks else peaks, key=lambda peak: -peak.height)

    def _peaks_of(self, layers: np.ndarray, layer: int, least: np.ndarray) -> list[Peak]:
        own, peaks = layers[layer], []
        count = maps.find_peaks(*self._links, own[votes.WEIGHT], least, own, self._peaks)
        for x, y, z, height, index in self._peaks[:count].tolist():
            point = int(index)
            changing = layers.item(1, votes.WEIGHT, point) / layers.item(0, votes.WEIGHT, point)
            peaks.append(Peak((x, y, z), height, height / least.item(point), max(0.0, 1 - 2 * changing)))
        return peaks


def _measured_axes(array: MicArray) -> np.ndarray:
    """The rows span what the array hears of a direction, each as long as it counts."""
    if array.dimensions != 2:
        return array.axes[:1] if array.dimensions == 1 else np.diag([1.0, 1.0, _UPRIGHT])
    rise = array.axes[:2, 2]
    return (np.eye(2) - (1 - _UPRIGHT) * np.outer(rise, rise)) @ array.axes[:2]


def _neighbours(points: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gaussian weights between nearby points, as the starts of each point's run, the indices and the weights."""
    counts, indices, weights = [np.zeros(1, np.int64)], [], []
    for start in range(0, len(points), 128):
        spread = np.sum([(own[start : start + 128, None] - own) ** 2 for own in points.T], axis=0) / width**2
        near = spread < 8
        counts.append(near.sum(axis=1))
        indices.append(np.nonzero(near)[1])
        weights.append(np.exp(-0.5 * spread[near]).astype(np.float32))
    return np.cumsum(np.concatenate(counts)), np.concatenate(indices).astype(np.int64), np.concatenate(weights)
