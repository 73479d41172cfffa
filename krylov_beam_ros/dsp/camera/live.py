"""Maps of the latest stretch of a stream."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..array.geometry import MicArray
from .band import BandAnalysis, Frames
from .mapper import Mapper, SoundMap
from .settings import MapSettings
from .view import View

_PARTS = 16
"""The average is kept as so many sums, which leave it one at a time. More keep its length truer, and cost time."""
_BAND_SETTINGS = ("band_hz", "fft_size", "sound_speed")


class LiveMap:
    """A sliding average. Unlike an exponential one, it forgets a loud source as soon as a faint one."""

    def __init__(self, array: MicArray, sample_rate: float, settings: MapSettings, view: View) -> None:
        self.band = BandAnalysis(array, sample_rate, settings)
        self.mapper = Mapper(self.band, settings, view)
        self.averaging_s = 0.5
        """It may change at any time."""
        self._parts: deque[Frames] = deque()

    def configure(self, settings: MapSettings, view: View) -> None:
        """Keep the average unless the band changes. On ``InputError`` nothing changes."""
        same = all(getattr(settings, name) == getattr(self.mapper.settings, name) for name in _BAND_SETTINGS)
        band = self.band if same else BandAnalysis(self.band.array, self.band.sample_rate, settings)
        self.band, self.mapper = band, Mapper(band, settings, view)
        if not same:
            self._parts.clear()

    def process(self, samples: np.ndarray) -> int:
        """Take (n, channels) samples. Returns how many values were unusable and became 0."""
        unusable = self.band.process(samples)
        if self.band.count >= self._wanted / _PARTS:
            self._collect()
        return unusable

    def map(self) -> SoundMap | None:
        """The map of the last ``averaging_s``; None before the first frame."""
        self._collect()
        return self.mapper.process(Frames.total(self._parts)) if self._parts else None

    @property
    def _wanted(self) -> int:
        return max(1, round(self.averaging_s * self.band.sample_rate / self.band.hop_size))

    def _collect(self) -> None:
        parts = self._parts
        if self.band.count:
            unfinished = [parts.pop()] if parts and parts[-1].count < self._wanted / _PARTS else []
            parts.append(Frames.total([*unfinished, self.band.collect()]))
        while len(parts) > 1 and sum(part.count for part in parts) - parts[0].count >= self._wanted:
            parts.popleft()
