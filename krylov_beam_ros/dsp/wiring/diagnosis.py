"""Finds the polarities, channel order and scale under which recordings fit a geometry.

Cheap fits of single pairs (``spacing``) propose a correction. It is accepted only if a model of the whole sound field
(``sound_field``) then fits clearly better, so a room that fits no geometry well raises no alarm.
"""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from ..array.geometry import MicArray
from .channel_order import OrderSearch, plane_wave
from .pair_coherence import Coherence
from .sound_field import fit_field
from .spacing import PairSpacing, measure_spacing, polarities

ROOM_WIDENING = 1.1
"""Reverberation comes mostly from the walls, so its coherence is that of a level array this much wider."""
MAX_RESIDUAL = 0.5
"""A residual that no room gives a right geometry; the worst in ``benchmarks/wiring`` is about half of it."""
DECISIVE_RATIO = 1.35
"""A ratio of two residuals that a room does not cause by itself. Lower finds more wrong scales, and more false ones."""

_SIZES = 2 ** np.arange(-5.5, 4.1, 1 / 16)
"""The scales that are tried on the reverberation."""
_RIGHT_SIZES, _WIDEST_BY_ROOM = (0.77, 1.3), 1.6
"""Scales that pass, and the most that reverberation alone may show: a robot's body makes an array seem larger."""
_MAX_REORDERED, _MAX_SCRAMBLED = 64, 16
"""The most microphones among which swaps, and arbitrary orders, are searched. They bound the cost."""
_Found = TypeVar("_Found")


@dataclass(frozen=True)
class Rigour:
    """The effort of a search, and its thresholds. ``benchmarks/wiring`` shows the misses and the false alarms."""

    ratio: float
    """The factor by which a correction must lower the residual."""
    margin: float
    """The amount by which it must lower the residual beyond that."""
    smallest: float
    """The scale under which reverberation alone can prove the positions too large."""
    reverberance: float
    """The least ``SoundField.reverberance`` at which the reverberation is used."""
    thorough: bool


CHECKING, WATCHING = Rigour(1.1, 0.003, _RIGHT_SIZES[0], 0.03, True), Rigour(1.35, 0.015, 0.62, 0.1, False)


@dataclass(frozen=True, eq=False)
class Correction:
    """Microphone i sits at ``scale`` times position ``order[i]``, with the polarity ``signs[i]``. Both are (M,)."""

    signs: np.ndarray
    order: np.ndarray
    scale: float

    @property
    def needed(self) -> bool:
        """Whether it changes anything."""
        return self.scale != 1 or bool((self.signs < 0).any() or (self.order != np.arange(len(self.order))).any())


class Fit(NamedTuple):
    """The means of ``SoundField``'s figures over the recordings."""

    residual: float
    diffuse_share: float
    reverberance: float


def run_to_end(steps: Generator[None, None, _Found]) -> _Found:
    """The result of a search that yields after each costly part."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


class Diagnosis:
    """One search over recordings of an array. ``steps`` yields after each costly part, and returns the result."""

    def __init__(
        self, array: MicArray, takes: Sequence[Coherence], rigour: Rigour, spacings: Sequence[PairSpacing] = ()
    ) -> None:
        """``spacings`` are those of the takes, if they have been measured already."""
        self._array, self._takes, self._rigour = array, takes, rigour
        self._pairs = takes[0].firsts, takes[0].seconds
        self._order, self._band_m = np.arange(array.size), array.aperture_m
        self._set_signs(np.ones(array.size, int), spacings)

    def _set_signs(self, signs: np.ndarray, spacings: Sequence[PairSpacing] = ()) -> None:
        self._signs, self._signed = signs, [take.signed(signs) for take in self._takes]
        self.spacings = list(spacings) or [measure_spacing(take, self._array.spacing_m) for take in self._signed]
        self._set_order(self._order)

    def _set_order(self, order: np.ndarray) -> None:
        """Estimate the scale twice. The TDOAs give that of a solid array, and a lower bound for a line or a board."""
        self._order, self._fits = order, dict[tuple[object, ...], Fit]()
        self._room_size = float(_SIZES[np.argmin(self._spacing_residual(order, _SIZES))])
        least = _SIZES[0] if self._array.dimensions == 3 else self._room_size / ROOM_WIDENING
        self._slowness = max(self._slownesses(order))
        self._size = max(least, self._slowness)
        if self._size < _RIGHT_SIZES[0]:
            self._band_m = min(self._band_m, self._size * self._array.aperture_m)

    def _slownesses(self, order: np.ndarray) -> list[float]:
        """For each recording, the talker's TDOAs relative to those of a wave that runs along the array."""
        positions = self._array.centred[order]
        baselines = positions[self._pairs[0]] - positions[self._pairs[1]]
        return [float(np.linalg.norm(plane_wave(spacing, baselines)[0])) for spacing in self.spacings]

    def _spacing_residual(self, order: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
        distances = self._array.distances[order[self._pairs[0]], order[self._pairs[1]]]
        return np.sum([spacing.residual(np.multiply.outer(sizes, distances)) for spacing in self.spacings], axis=0)

    def fit(self, order: np.ndarray, scale: float) -> Fit:
        """How well an (M,) order and a scale explain the audio, with the polarities found so far."""
        if (key := (*order, scale)) not in self._fits:
            widening = float(np.clip(self._room_size / scale, 0.9, 1.3))
            positions = scale * self._array.centred[order]
            fields = [fit_field(take.for_aperture(self._band_m), positions, widening) for take in self._signed]
            self._fits[key] = Fit(*np.mean([(f.residual, f.diffuse_share, f.reverberance) for f in fields], axis=0))
        return self._fits[key]

    def _best_scale(self, scales: Sequence[float]) -> Generator[None, None, tuple[float, float]]:
        """The least residual among the scales, and its scale."""
        fits = []
        for scale in scales:
            fits.append((self.fit(self._order, scale).residual, scale))
            yield
        return min(fits)

    def _is_clear(self, before: float, after: float, least: float = 1.0) -> bool:
        return before > max(least, self._rigour.ratio) * after + self._rigour.margin

    def steps(self) -> Generator[None, None, Correction]:
        """Polarity first, as a wrong one spoils every other fit; then the order, which can mimic a wrong scale."""
        yield
        yield from self._find_signs()
        yield
        if 2 < self._array.size <= (_MAX_REORDERED if self._rigour.thorough else _MAX_SCRAMBLED):
            yield from self._find_order()
        scale = yield from self._find_scale()
        return Correction(self._signs, self._order, scale)

    def finish(self) -> Correction:
        """All the steps at once."""
        return run_to_end(self.steps())

    def best_fitting(self, found: Correction) -> Correction:
        """After ``finish``: the order that fits best, by however little. For when the given order is known as wrong."""
        if not 2 < self._array.size <= _MAX_SCRAMBLED:
            return found
        search = OrderSearch(self._room_size * self._array.centred, self._pairs, self.spacings)
        orders = (found.order, *search.candidates(-np.inf, True))
        order = min(orders, key=lambda each: self._fit_reordered(each, found.scale).residual)
        if order is found.order:
            return found
        self._set_order(order)
        return Correction(found.signs, order, run_to_end(self._find_scale()))

    def _fit_reordered(self, order: np.ndarray, scale: float) -> Fit:
        """A solid array fits only at its true size, which the TDOAs give once the order is right."""
        sizes = self._slownesses(order) if self._array.dimensions == 3 else []
        return min(self.fit(order, max(each, _SIZES[0])) for each in (scale, *sizes))

    def _find_signs(self) -> Generator[None, None, None]:
        given, options = self._signs, [polarities(take) for take in self._takes]
        options = [np.array(signs) for signs in sorted({tuple(signs) for signs in options if signs.min() < 0})]
        if not options:
            return
        self._set_signs(options[0])  # All are compared in the band that the smallest likely size allows.
        residuals, by_pairs = [], []
        for signs in (given, *options):
            self._set_signs(signs)
            by_pairs.append(sum(float(spacing.residuals.min(axis=0).sum()) for spacing in self.spacings))
            residuals.append((yield from self._best_scale((1.0, self._size)))[0])
        best = int(np.argmin(residuals[1:]))
        clear = self._is_clear(residuals[0], residuals[1 + best], DECISIVE_RATIO)
        if not clear and self._rigour.thorough and residuals[0] > MAX_RESIDUAL:
            # No field fits while the order is wrong too, but single pairs still do.
            best = int(np.argmin(by_pairs[1:]))
            clear = by_pairs[0] > DECISIVE_RATIO * by_pairs[1 + best]
        self._set_signs(options[best] if clear else given)

    def _find_order(self) -> Generator[None, None, None]:
        thorough, given = self._rigour.thorough, self._order
        search = OrderSearch(self._room_size * self._array.centred, self._pairs, self.spacings)
        orders = list(search.candidates(-0.4 if thorough else 0.1, thorough and self._array.size <= _MAX_SCRAMBLED))
        yield
        if not orders:
            return
        before, scale = yield from self._best_scale((1.0, self._size))
        least, best = np.inf, given
        for order in orders:
            after, diffuse_share, _ = self._fit_reordered(order, scale)
            yield
            # A talker midway between two microphones cannot tell them apart; only the reverberation can.
            change = float(
                self._spacing_residual(order, self._room_size) / self._spacing_residual(given, self._room_size)
            )
            weighted = after * change**diffuse_share
            if self._is_clear(before, weighted) and weighted < least:
                least, best = weighted, order
        self._set_order(best)

    def _find_scale(self) -> Generator[None, None, float]:
        size, order, by_room = self._size, self._order, self._room_size / ROOM_WIDENING
        sizes = [each for each in (size, by_room) if not _RIGHT_SIZES[0] <= each <= _RIGHT_SIZES[1]]
        if not sizes:
            return 1.0
        after, scale = yield from self._best_scale(sizes)
        before, _ = yield from self._best_scale((1.0, 1.25 if scale > 1 else 0.85))
        if self._is_clear(before, after, DECISIVE_RATIO):
            return scale
        # To a board or a line, a talker near its axis fits any size. Reverberation comes from all sides, so it decides,
        # if there is enough of it and the whole field does not contradict it.
        if self._array.dimensions == 3 or self.fit(order, scale).reverberance < self._rigour.reverberance:
            return 1.0
        wrong, right = self._spacing_residual(order, np.array([ROOM_WIDENING if scale > 1 else 1.0, self._room_size]))
        far_off = by_room > _WIDEST_BY_ROOM if scale > 1 else by_room < self._rigour.smallest
        contradicted = after > DECISIVE_RATIO * self.fit(order, 1.0).residual
        return size if far_off and wrong > self._rigour.ratio * right and not contradicted else 1.0
