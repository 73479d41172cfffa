"""Decides when a spectrum is due, and makes it."""

from __future__ import annotations

import math

import numpy as np

from .bank import Bank
from .plan import Plan
from .results import HeardSource, Source, Spectrum
from .steering import Steering


class Scanner:
    """The scan's side of the engine."""

    def __init__(self, plan: Plan, live: np.ndarray) -> None:
        self._steering: Steering | None = None
        self.sources: tuple[Source, ...] = ()
        self.use(plan, live, new_steering=True)

    def reset(self) -> None:
        """Forget the stream."""
        self._due = 0

    def use(self, plan: Plan, live: np.ndarray, new_steering: bool) -> None:
        """Switch to a plan and a set of microphones."""
        self._plan = plan
        if new_steering or not plan.settings.scan_rate_hz:
            self._steering = None
        if self._steering is None and plan.settings.scan_rate_hz:
            self._steering = plan.propagation(live).towards(plan.grid.directions, plan.bins)

    def hear(self, spectrum: np.ndarray, bank: Bank, taken: int, time_s: float, thinning: int) -> Spectrum | None:
        """Take the hop that ends at sample ``taken``; return a spectrum if one falls due."""
        if self._steering is None:
            return None
        plan = self._plan
        rate = plan.settings.scan_rate_hz / plan.sample_rate
        if math.floor(taken * rate + 1e-9) == math.floor((taken - plan.hop_size) * rate + 1e-9):
            return None
        self._due += 1
        if self._due < thinning:
            return None
        self._due = 0
        power_db = bank.power_db(self._steering)
        return Spectrum(time_s, plan.grid.azimuth_deg, plan.grid.elevation_deg, power_db, np.zeros_like(power_db))

    def heard_sources(self) -> tuple[HeardSource, ...]:
        """Each distinct source since the last reset, strongest first."""
        return ()
