"""Monitors the microphones for clipping, DC, silence, duplicated channels, failures and level differences."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...kernels import watch
from ..plan import Plan
from ..results import Notice
from ..ring import recent_rows
from ..stft import Analysis
from ..wiring.causes import named
from ..wiring.watch import GeometryWatch, SyncWatch
from .coherence import ChannelCoherence
from .faults import Fault, FaultDetector

_DC_LIMIT = 0.01
"""The least DC offset that is reported, as a share of full scale."""
_REPEAT_S = 5.0
"""A condition that returns sooner than this is not reported again."""


class Monitor:
    """Checks each ``period`` of samples, about one STFT frame, once."""

    def __init__(self, plan: Plan) -> None:
        self._array, self._plan = plan.array, plan
        self.period = max(1, plan.fft_size // plan.hop_size) * plan.hop_size
        self._period_s = self.period / plan.sample_rate
        self._statistics = np.zeros((watch.STATISTICS, plan.array.size), np.float32)
        self._coherence, self._detector = ChannelCoherence(plan), FaultDetector(plan.array.size, self._period_s)
        self._geometry, self._sync = GeometryWatch(plan), SyncWatch(plan, self.period)
        self._runs: dict[str, tuple[float, float, bool]] = {}
        self.levels: np.ndarray | None = None
        """(M,) the microphones' relative amplitudes, if they differ."""
        self.notices: list[Notice] = []
        if plan.array.responses and (rate := plan.array.responses.assumed_rate) not in (0, plan.sample_rate):
            self._notify(
                "responses_rate",
                f"{plan.array.name} states no sample rate, and is taken as measured at {rate:g} Hz. If it was measured "
                "at another, directions will be wrong; write that as the samplingRate of its source.xml.",
            )

    @cached_property
    def faults(self) -> dict[int, Fault]:
        """The microphones to leave out, by index."""
        return self._detector.faults

    def use(self, plan: Plan) -> None:
        """Take new settings."""
        if plan.differs(self._plan, ("band_hz", "frequencies_hz", "window", "sound_speed")):
            self._coherence = ChannelCoherence(plan)
        if plan.differs(self._plan, ("frequencies_hz", "sound_speed")):
            self._geometry = GeometryWatch(plan, self.faults)
        self._plan = plan

    def unusable(self, time_s: float) -> None:
        """Note that NaN or infinite samples came in."""
        if self._is_new("not_finite", time_s, 0.0):
            self._notify(
                "not_finite", f"NaN, infinite or huge samples at {time_s:.2f} s were taken as 0; check the driver."
            )

    def check(self, analysis: Analysis, spectrum: np.ndarray, time_s: float) -> tuple[bool, bool]:
        """Examine the newest period and its (all bins, M) spectrum. Returns whether faults and levels changed."""
        low, high, offset, clipped, twin = self._measure(analysis)
        if clipped > 2 and self._is_new("clipping", time_s, 0.0):
            names = self._names(self._statistics[watch.CLIPPED] > 0)
            self._notify("clipping", f"The audio clips at {time_s:.2f} s on {names}; lower the gain.")
        if offset > _DC_LIMIT and self._is_new("dc", time_s, 0.25):
            names = self._names(np.abs(self._statistics[watch.MEAN]) > _DC_LIMIT)
            self._notify(
                "dc", f"There is a DC offset on {names}, and it passes into the beams; check the sample format."
            )
        if twin >= 0 and self._is_new("identical", time_s, 0.25):
            variances = self._statistics[watch.VARIANCE] / self._array.full_scale**2
            names = self._names(np.isclose(variances, variances[twin], atol=0))
            self._notify(
                "identical", f"The signal is identical on {names}; check that the driver does not mix to mono."
            )
        if high == 0 and self._is_new("silence", time_s, 1.0):
            self._notify(
                "silence", f"The input is digital silence or stuck at {time_s:.2f} s; check that it is not muted."
            )
        before, settings = list(self.faults), self._plan.settings
        self._coherence.process(spectrum, self._detector.frame_weight(high))
        if not settings.exclude_faulty_channels:
            self.faults.clear()
        elif high > 0:
            for i, event, text in self._detector.process(self._statistics[watch.VARIANCE], low, high, self._coherence):
                channel = self._array.channel_map[i]
                self._notify(f"channel_{channel}_{event}", f"The microphone on channel {channel} {text.format(time_s)}")
        if notice := self._sync.process(analysis):
            self.notices.append(notice)
        new_faults = before != list(self.faults)
        if new_faults and not self._geometry.finished:
            self._geometry = GeometryWatch(self._plan, self.faults)
        elif not (self._geometry.finished or self._sync.out_of_step) and (notice := self._geometry.process(spectrum)):
            self.notices.append(notice)
        # Focusing and measured responses bring their levels, tones have too few bins for an estimate, and
        # delay-and-sum cancels nothing.
        adapts = settings.loading != "delay_and_sum" and settings.wng_loss_db > 0
        modelled = settings.focus_distance_m or self._array.responses
        matching = settings.match_levels and adapts and not (modelled or settings.frequencies_hz)
        old, self.levels = self.levels, self._coherence.levels(self.faults) if matching else None
        return new_faults, old is not self.levels and not np.array_equal(old, self.levels)  # type: ignore[arg-type]

    def _measure(self, analysis: Analysis) -> tuple[float, float, float, float, int]:
        """``watch.measure`` on the newest period. Only the variances include the microphones' gains.

        Clipping, DC offsets and duplicated channels arise in the device, so they are sought in its samples.
        """
        history, end = analysis.history, analysis.taken
        if not self._array.gains:
            return watch.measure(history, end, self.period, self._statistics)
        samples = recent_rows(history, end - self.period, self.period) / np.array(self._array.gains, np.float32)
        _, _, offset, clipped, twin = watch.measure(samples, self.period, self.period, self._statistics)
        variances = self._statistics[watch.VARIANCE]
        variances *= self._array.full_scale**2
        return float(variances.min()), float(variances.max()), offset, clipped, twin

    def _is_new(self, kind: str, time_s: float, lasting_s: float) -> bool:
        """True once for each condition, when it has lasted ``lasting_s`` without a break."""
        since, last, reported = self._runs.get(kind, (time_s, time_s, False))
        if time_s - last > 1.5 * self._period_s:
            since, reported = time_s, reported and time_s - last < _REPEAT_S
        is_new = not reported and time_s - since >= lasting_s
        self._runs[kind] = since, time_s, reported or is_new
        return is_new

    def _names(self, chosen: np.ndarray) -> str:
        return named(np.array(self._array.channel_map)[chosen])

    def _notify(self, kind: str, text: str) -> None:
        self.notices.append(Notice(kind, text))
