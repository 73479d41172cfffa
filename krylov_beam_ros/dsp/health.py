"""Watches the microphones' signals: tells of what is wrong, and says which channels to leave out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..kernels import frames
from .geometry import MicArray
from .results import Notice
from .stft import Analysis

_DEAD_DB, _LOUD_DB = -30.0, 12.0
"""Against the other channels. A robot's body shades a microphone by up to about 20 dB."""
_ALIVE_DB, _CALM_DB = -25.0, 6.0
_AUDIBLE_DB = -88.0
"""Under this a 16-bit channel may round to silence, so being silent proves nothing."""
_FADE_DB_S = 3.0
_CHECKS_IF_DEAD, _CHECKS_IF_LOUD = 3, 6
"""In a row. The second spans the frames in which coherence is measured."""
_RECOVERY_S, _SLOW_RECOVERY_S = 0.3, 3.0
_COHERENCE_FRAMES, _COHERENT = 10, 0.25
_DC_LIMIT = 0.1
_REPEAT_S = 5.0
"""A trouble that comes back sooner than this counts as the same one."""

HOPS_NEEDED = _COHERENCE_FRAMES + 1


@dataclass
class _Fault:
    noisy: bool
    level_db: float
    """When it was last seen: the noise's level, or for a dead channel that of the others."""
    trust: float = 0.0
    convincing: bool = False


class Monitor:
    """Looks at each frame's worth of samples once."""

    def __init__(self, array: MicArray, sample_rate: float, fft_size: int, hop_size: int) -> None:
        self._array, self._rate = array, sample_rate
        self.period = max(1, fft_size // hop_size) * hop_size
        self._period_s = self.period / sample_rate
        self._statistics = np.zeros((frames.STATISTICS, array.size), np.float32)
        self._suspicion = np.zeros(array.size, int)
        self._reference_db = -300.0
        self._loudest_db: float | None = None
        """The recent peak of the reference."""
        self._calm = True
        self._runs: dict[str, tuple[float, float, bool]] = {}
        self.faults: dict[int, _Fault] = {}
        """By microphone index."""
        self.notices: list[Notice] = []

    def unusable(self, time_s: float) -> None:
        """Note that NaN or infinite samples came in."""
        if self._is_news("not_finite", time_s, 0.0):
            self._tell(
                "not_finite", f"NaN, infinite or huge samples at {time_s:.2f} s were taken as 0; check the driver."
            )

    def check(self, analysis: Analysis, time_s: float, exclude: bool) -> bool:
        """Look at the newest period. Returns whether ``faults`` changed."""
        low, high, offset, clipped, twin = frames.measure(
            analysis.history, analysis.taken, self.period, self._statistics
        )
        if clipped > 2 and self._is_news("clipping", time_s, 0.0):
            names = self._names(self._statistics[frames.CLIPPED] > 0)
            self._tell("clipping", f"The audio clips at {time_s:.2f} s on {names}; lower the gain.")
        if offset > _DC_LIMIT and self._is_news("dc", time_s, 0.25):
            names = self._names(np.abs(self._statistics[frames.MEAN]) > _DC_LIMIT)
            self._tell("dc", f"There is a DC offset on {names}, and it passes into the beams; check the sample format.")
        if twin >= 0 and self._is_news("identical", time_s, 0.25):
            variances = self._statistics[frames.VARIANCE]
            names = self._names(variances == variances[twin])
            self._tell("identical", f"The signal is identical on {names}; check that the driver does not mix to mono.")
        if high == 0 and self._is_news("silence", time_s, 1.0):
            self._tell("silence", f"The input is digital silence at {time_s:.2f} s; check that it is not muted.")
        if not exclude:
            changed, self.faults = bool(self.faults), {}
            return changed
        if high == 0:
            return False
        if self._calm and not self.faults and high < low * 10 ** (_LOUD_DB / 10):
            self._refer_to(10 * math.log10(high))
            return False
        return self._judge(analysis, time_s)

    def _refer_to(self, level_db: float) -> None:
        faded_db = level_db if self._loudest_db is None else self._loudest_db - _FADE_DB_S * self._period_s
        self._reference_db, self._loudest_db = level_db, max(level_db, faded_db)

    def _judge(self, analysis: Analysis, time_s: float) -> bool:
        variances = self._statistics[frames.VARIANCE]
        levels_db = 10 * np.log10(np.maximum(variances, 1e-30))
        trusted = [i for i in np.nonzero(variances)[0] if i not in self.faults]
        if trusted:  # Of two middle values believe the upper, unless it is louder than anything lately.
            ordered = np.sort(levels_db[trusted])
            upper, lower = float(ordered[len(ordered) // 2]), float(ordered[(len(ordered) - 1) // 2])
            unheard_of = self._loudest_db is not None and upper > self._loudest_db + _CALM_DB
            self._refer_to(lower if unheard_of and upper > lower + _LOUD_DB else upper)
        excess_db = levels_db - (self._reference_db if trusted else -300.0)
        dead = (excess_db < _DEAD_DB) & (self._reference_db > _AUDIBLE_DB)
        loud = (excess_db > _LOUD_DB) & (levels_db > _AUDIBLE_DB + _LOUD_DB)
        self._suspicion = np.where(dead | loud, self._suspicion + 1, 0)
        self._calm = not self._suspicion.any()
        before = list(self.faults)
        for i in before:
            self._consider_return(i, float(excess_db[i]), bool(trusted), analysis, time_s)
        for i in np.nonzero(self._suspicion >= np.where(loud, _CHECKS_IF_LOUD, _CHECKS_IF_DEAD))[0].tolist():
            if i in before or len(self.faults) + 1 >= self._array.size:
                continue
            if loud[i] and self._hears_the_others(i, analysis):  # Merely nearest to the talker: ask again later.
                self._suspicion[i] = 0
                continue
            self.faults[i] = _Fault(bool(loud[i]), float(levels_db[i]) if loud[i] else self._reference_db)
            state = (
                "gives loud noise that the others do not hear" if loud[i] else "is dead or far quieter than the others"
            )
            self._tell_of(i, "fault", f"{state} at {time_s:.2f} s and is left out; check its microphone and wiring.")
        return before != list(self.faults)

    def _consider_return(self, i: int, excess_db: float, comparable: bool, analysis: Analysis, time_s: float) -> None:
        """A channel must look sound for a while; for longer where a fault could look the same."""
        fault, level_db = self.faults[i], excess_db + (self._reference_db if comparable else -300.0)
        plausible = self._statistics[frames.VARIANCE, i] > 0 and (not comparable or excess_db > _ALIVE_DB)
        if plausible and comparable and fault.noisy and excess_db > _CALM_DB:
            plausible = self._suspicion[i] < _CHECKS_IF_DEAD and self._hears_the_others(i, analysis)
        if not plausible:
            fault.trust, fault.convincing, fault.level_db = 0.0, False, level_db if fault.noisy else self._reference_db
            return
        if fault.noisy:  # Loud speech on the others does not mean that its noise has stopped.
            fault.convincing |= level_db < fault.level_db - _CALM_DB
        else:  # In a pause, a microphone that gives only its own hiss looks like the others.
            fault.convincing = self._reference_db > fault.level_db - 3 or excess_db < -3
        fault.trust += self._period_s / (_RECOVERY_S if fault.convincing else _SLOW_RECOVERY_S)
        if fault.trust >= 1:
            del self.faults[i]
            self._suspicion[i] = 0
            self._tell_of(i, "recovered", f"has recovered at {time_s:.2f} s and is in use again.")

    def _hears_the_others(self, i: int, analysis: Analysis) -> bool:
        """Whether microphone ``i`` hears what one of its nearest neighbours does."""
        near = [j for j in np.argsort(self._array.distances[i]) if j != i and j not in self.faults][:3]
        spectra = np.stack([analysis.spectrum(end)[1:, [i, *near]] for end in analysis.recent_ends(_COHERENCE_FRAMES)])
        return _related(spectra.astype(np.complex128))

    def _is_news(self, kind: str, time_s: float, lasting_s: float) -> bool:
        """True once for each trouble, when it has lasted ``lasting_s`` without a break."""
        since, last, told = self._runs.get(kind, (time_s, time_s, False))
        if time_s - last > 1.5 * self._period_s:
            since, told = time_s, told and time_s - last < _REPEAT_S
        news = not told and time_s - since >= lasting_s
        self._runs[kind] = since, time_s, told or news
        return news

    def _names(self, chosen: np.ndarray) -> str:
        channels = [str(self._array.channel_map[i]) for i in np.nonzero(chosen)[0]]
        listed = ", ".join(channels[:8]) + (f" and {len(channels) - 8} more" if len(channels) > 8 else "")
        return f"channel{'s' if len(channels) > 1 else ''} {listed}"

    def _tell(self, kind: str, text: str) -> None:
        self.notices.append(Notice(kind, text))

    def _tell_of(self, i: int, event: str, text: str) -> None:
        channel = self._array.channel_map[i]
        self._tell(f"channel_{channel}_{event}", f"The microphone on channel {channel} {text}")


def _related(spectra: np.ndarray) -> bool:
    """Whether channel 0 of (frames, bins, channels) keeps its phase to another, or swells and fades with one."""
    cross = spectra[:, :, :1] * spectra[:, :, 1:].conj()
    sizes = np.sqrt(np.abs(cross)) + 1e-30
    by_chance = np.sum(sizes**2, axis=0)
    agreement = (np.abs(np.sum(cross / sizes, axis=0)) ** 2 - by_chance) / (sizes.sum(axis=0) ** 2 - by_chance + 1e-60)
    weights = np.abs(spectra[:, :, 0]).mean(axis=0)
    levels_db = 10 * np.log10(np.sum(np.abs(spectra) ** 2, axis=1) + 1e-30)
    in_step = np.any(np.ptp(levels_db[:, :1] - levels_db[:, 1:], axis=0) < 0.4 * np.ptp(levels_db[:, 0]) - 1)
    return bool((weights @ agreement).max(initial=0) > _COHERENT * weights.sum() or in_step)
