"""Finds the polarities and the channel order under which a recording fits measured responses.

The sound field is that of ``sound_field``, with the measured vectors and their diffuse coherence. There is no scale to
find.
"""

from __future__ import annotations

import itertools
from collections.abc import Generator

import numpy as np

from ..array.geometry import MicArray, spread_directions
from ..array.grid import make_grid
from ..array.measured import measured_model
from ..settings import Settings
from .diagnosis import Correction, Rigour, run_to_end
from .pair_coherence import Coherence
from .sound_field import SoundField, fit_sources

_DIRECTIONS, _FINE_DEG = 300, 2.0
"""The directions that are searched, about 12 degrees apart, and the step of the reported one: accuracy against cost."""
_GOOD_RESIDUAL = 0.3
"""A residual under which the running engine tries no correction. Rooms give up to 0.25; higher misses more swaps."""
_RATIO, _MARGIN = 1.3, 0.03
"""The least factor, and amount beyond it, by which a correction must lower the residual. Lower raises false alarms."""
_MOVE_PENALTY = 0.08
"""The share of residual that each moved channel adds, so that the simplest wins of the orders that fit alike."""
_MAX_SWAPPED, _MAX_SCRAMBLED = 16, 4
"""The most microphones among which swaps, and all orders, are searched. They bound the cost."""


class ResponseCheck:
    """One search over a recording of an array that has responses. It is used as ``Diagnosis`` is."""

    def __init__(self, array: MicArray, coherence: Coherence, rigour: Rigour) -> None:
        assert array.responses is not None
        self._array, self._size, self._rigour = array, array.size, rigour
        self._coherence = coherence.for_aperture(array.aperture_m)
        self._model, self._wavenumbers = measured_model(array.responses, 1.0), self._coherence.wavenumbers.astype(float)
        diffuse = self._model.diffuse_coherence(self._wavenumbers)
        self._powers = np.diagonal(diffuse, axis1=1, axis2=2).real[:, None]
        self._diffuse = diffuse / np.sqrt(self._powers * self._powers.swapaxes(1, 2))
        self._directions = spread_directions(_DIRECTIONS)
        self._vectors = self._as_coherent(self._directions)

    def _as_coherent(self, directions: np.ndarray) -> np.ndarray:
        """(bands, G, M) vectors whose products are coherences, where a source is about as loud as the reverberation."""
        vectors = self._model.vectors(directions, self._wavenumbers)
        return (vectors * np.sqrt(2 / (np.abs(vectors) ** 2 + self._powers))).astype(np.complex64)

    def field(self, correction: Correction, most_sources: int = 3, fine: bool = False) -> SoundField:
        """The best field once the recording is corrected. ``fine`` searches the engine's directions, more densely."""
        firsts, seconds = correction.order[self._coherence.firsts], correction.order[self._coherence.seconds]
        directions, vectors = self._directions, self._vectors
        if fine:
            directions = make_grid(self._array, Settings(scan_azimuth_step_deg=_FINE_DEG)).directions
            vectors = self._as_coherent(directions)
        powers, paired = np.abs(vectors) ** 2, np.zeros((self._size, self._size), np.float32)
        paired[firsts, seconds] = 1
        sizes = np.sqrt(self._coherence.weights[0] @ np.sum(powers @ paired * powers, axis=2) + 1e-12)

        def find_source(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            matrices = np.zeros((len(values), self._size, self._size), np.complex64)
            matrices[:, firsts, seconds] = values
            best = np.argmax(np.sum((vectors.conj() @ matrices * vectors).real, axis=(0, 2)) / sizes)
            return directions[best], vectors[:, best, firsts] * vectors[:, best, seconds].conj()

        signed = self._coherence.signed(correction.signs)
        return fit_sources(signed, self._diffuse[:, firsts, seconds], find_source, most_sources)

    def _neighbours(self, found: Correction) -> list[Correction]:
        """Those with one polarity reversed, two channels swapped or all of them shifted."""
        m = self._size
        orders = [np.roll(found.order, shift) for shift in range(1, m)] if m <= _MAX_SWAPPED else []
        for pair in itertools.combinations(range(m if 2 < m <= _MAX_SWAPPED else 0), 2):
            orders.append(found.order.copy())
            orders[-1][list(pair)] = found.order[list(pair[::-1])]
        if self._rigour.thorough and m <= _MAX_SCRAMBLED:
            orders = [np.array(order) for order in itertools.permutations(range(m))]
        flipped = found.signs * (1 - 2 * np.eye(m, dtype=int))
        return [
            *(Correction(signs * (np.sign(signs.sum()) or signs[0]), found.order, 1.0) for signs in flipped),
            *(Correction(found.signs, order, 1.0) for order in orders),
        ]

    def steps(self) -> Generator[None, None, Correction]:
        """Descend while a change fits clearly better. It yields after each costly part."""
        found = Correction(np.ones(self._size, int), np.arange(self._size), 1.0)
        yield
        residual = self.field(found).residual
        while self._rigour.thorough or residual > _GOOD_RESIDUAL:
            options, residuals = self._neighbours(found), []
            for option in options:
                yield
                moved = np.sum(option.order != np.arange(self._size))
                residuals.append(self.field(option, 1).residual * (1 + _MOVE_PENALTY * moved))
            yield
            best = options[int(np.argmin(residuals))]
            after = self.field(best).residual
            if not residual > max(_RATIO, self._rigour.ratio) * after + _MARGIN:
                break
            found, residual = best, after
        return found

    def finish(self) -> Correction:
        """All the steps at once."""
        return run_to_end(self.steps())
