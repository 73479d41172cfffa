"""The engine's online checks of whether the channels are in step, and whether the audio fits the geometry."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from ..plan import Plan
from ..results import Notice
from ..ring import recent_rows
from ..stft import Analysis
from .causes import causes
from .diagnosis import WATCHING, Diagnosis
from .pair_coherence import PairMeter
from .response_check import ResponseCheck
from .spacing import measure_spacing
from .sync import SyncMeter, sync_warning

_CHECKS = (20, 70, 250)
"""It checks after so many frames' worth of sound: about 2, 8 and 25 s of speech. Wiring does not change later."""
_REST_S = 4.0
"""Between two checks of the channels' timing, which can slip at any time: cost against delay."""


class SyncWatch:
    """Checks for as long as the stream lasts, and warns each time that the channels fall out of step."""

    def __init__(self, plan: Plan, period: int) -> None:
        self._meter = SyncMeter(plan.array, plan.sample_rate, period, plan.settings.sound_speed)
        self._period, self._rest, self._due = period, _REST_S * plan.sample_rate, 0.0
        self.out_of_step = False

    def process(self, analysis: Analysis) -> Notice | None:
        """Take the newest period."""
        if (end := analysis.taken) < self._due:
            return None
        delays_s = self._meter.process(recent_rows(analysis.history, end - self._period, self._period))
        if delays_s is None or np.isnan(delays_s).all():
            return None
        known, clause = self.out_of_step, self._meter.describe(delays_s)
        self.out_of_step, self._due = bool(clause), end + self._rest
        return Notice("sync", sync_warning(clause)) if clause and not known else None


class GeometryWatch:
    """Checks the first sounds, and warns once. Each check is spread over many frames, to bound the cost of a hop."""

    def __init__(self, plan: Plan, faulty: Collection[int] = ()) -> None:
        self._array, self._live = plan.array, np.setdiff1d(np.arange(plan.array.size), list(faulty))
        bin_hz, bins = plan.sample_rate / plan.fft_size, plan.fft_size // 2 + 1
        self._meter = PairMeter(plan.array, bin_hz, bins, plan.settings.sound_speed, False)
        self._steps = self._checks()
        self.finished = bool(plan.settings.frequencies_hz)

    def process(self, spectrum: np.ndarray) -> Notice | None:
        """Add the next (all bins, M) STFT frame, until ``finished``."""
        self._meter.process(spectrum)
        return next(self._steps, None)

    def _checks(self) -> Iterator[Notice | None]:
        for frames in _CHECKS:
            while self._meter.frames < frames:
                yield None
            if len(self._live) < 2:
                break
            coherence = self._meter.coherence().among(self._live)
            yield None
            working = np.flatnonzero(coherence.working)
            yield None
            coherence = coherence.among(working)
            if len(working) < 2 or not coherence.sufficient:
                continue
            array = self._array.part(self._live[working]) if len(working) < self._array.size else self._array
            search: ResponseCheck | Diagnosis
            if array.responses:
                search = ResponseCheck(array, coherence, WATCHING)
            else:
                spacing = measure_spacing(coherence, array.spacing_m)
                yield None
                search = Diagnosis(array, [coherence], WATCHING, [spacing])
            correction = yield from search.steps()
            if correction.needed:
                self.finished = True
                yield Notice(
                    "geometry",
                    f"The audio does not fit the geometry of {array.name}, so directions and beams will be wrong. Most "
                    f"likely {', and '.join(causes(array, correction))}. Run krylov-beam check on a recording.",
                )
        self.finished = True
