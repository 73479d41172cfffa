"""The paper's beams: the loaded MPDR of the front end's SCMs, and the post-filter."""

from __future__ import annotations

import numpy as np

from ..front_end import FrontEnd
from .pointing import Pointing
from .postfilter import Postfilter


class MpdrBeams:
    """A ``Beamformer`` that adapts on all of its input, the target included."""

    conversation = None

    def __init__(self, front: FrontEnd, first: int) -> None:
        self._front = front
        self.fft_size, self.hop_size = front.plan.fft_size, front.plan.hop_size
        self.settling = 2 * self.fft_size + self.hop_size
        self._postfilter = Postfilter(front.plan.hop_size / front.plan.sample_rate)

    @property
    def wng_floor_db(self) -> float:
        return self._front.subbands.mpdr.wng_floor_db

    @property
    def loading_db(self) -> float:
        return self._front.subbands.loading_db

    def aim(self, pointing: Pointing) -> None:
        self._front.subbands.aim(self._front.steering_model(), pointing.vectors)
        if self._front.plan.settings.postfilter:
            self._postfilter.aim(pointing.vectors)

    def form(self, end: int, spectrum: np.ndarray, worst: np.ndarray) -> np.ndarray:
        formed = self._front.subbands.form(spectrum, worst)
        if self._front.plan.settings.postfilter and len(worst):
            self._postfilter.apply(spectrum, formed)
        return formed

    def settle(self) -> None:
        """Each hop's work is done within it."""
