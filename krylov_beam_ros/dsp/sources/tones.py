"""The DOA of a tone over the voting band, such as a beep. Speech gains too little up there to let every bin vote."""

from __future__ import annotations

import numpy as np

from ...kernels.sources import bin_doa, tones
from ..array.steering import Steering
from ..plan import Plan
from .aliases import phase_places

_NEAR_TOP = 0.05
"""Grid points whose fit is so near to the best are averaged. More interpolates better, and blurs a narrow lobe."""
_NEW = 2.0
"""A tone under so many times its slow mean is stationary. Lower takes a whine for a new sound for longer."""


class ToneVotes:
    """Watches the scan's bins from the index ``first`` on, and votes for the loudest if it is a tone."""

    def __init__(self, plan: Plan, live: np.ndarray, steering: Steering, first: int) -> None:
        self._bins, self._first, self._steering, self._directions = plan.bins, first, steering, plan.grid.directions
        model = plan.steering_model(live)
        self._places, self._wavenumber = phase_places(model.centred, self._directions), model.radians_per_metre
        self._fits = np.zeros(len(plan.grid), np.float32)
        self.reset()

    def reset(self) -> None:
        """Forget the frames."""
        self._powers, self._point, self._layers = np.zeros((2, len(self._bins)), np.float32), -1, 1

    def process(self, spectrum: np.ndarray, own_voice: np.ndarray | None) -> bool:
        """Take the last frame of a batch, as ``DirectionVotes.process`` does. Returns whether it has a new tone."""
        place, self._point = tones.loudest(spectrum, self._bins, self._first, self._powers), -1
        if place >= 0 and (own_voice is None or own_voice[self._bins[place]] < 0.5):
            lobe = 1 / (self._wavenumber * self._bins[place]) ** 2
            given = (spectrum, self._bins, place, self._steering.vectors, self._places, lobe)
            self._point = tones.locate(*given, self._fits)
            self._layers = 2 if self._powers[0, place] > _NEW * self._powers[1, place] else 1
        return self._point >= 0 and self._layers == 2

    def add_to(self, tally: np.ndarray, weight: float) -> None:
        """Add that frame's vote, if it has one, to a batch's (TALLY_SIZE, G) votes."""
        if self._point >= 0:
            direction = np.maximum(self._fits - self._fits[self._point] + _NEAR_TOP, 0) @ self._directions
            vote = weight * np.append(direction / np.linalg.norm(direction), 1.0)
            tally[: self._layers * bin_doa.LAYER, self._point] += np.tile(vote, self._layers)
