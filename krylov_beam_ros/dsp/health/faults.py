"""Decides which microphones have failed, and when they have recovered."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .coherence import CLOSE, RELATED, UNRELATED, ChannelCoherence

_DEAD_DB, _LOUD_DB = -30.0, 12.0
"""Levels relative to the other channels. Nearer to 0 finds milder faults, and blames more shaded microphones."""
_SHADE_DB = 20.0
"""About the most that a robot's body takes from a microphone."""
_HYSTERESIS_DB = 6.0
"""The least change of level that counts. Less restores a channel sooner, and may then drop it again."""
_AUDIBLE_DB = -88.0
"""Under this a 16-bit channel may round to silence, so being silent proves nothing."""
_FADE_DB_S = 3.0
"""The decay of the remembered peak level. Slower bridges longer pauses."""
_CHECKS_IF_DEAD, _CHECKS_IF_NOISY = 3, 4
"""Periods in a row before a microphone is excluded: delay against false alarms."""
_RECOVERY_S, _SLOW_RECOVERY_S = 0.3, 3.0
"""How long a channel must seem healthy before it is used again, with and without clear evidence."""

_DEAD = "is dead or far quieter than the others at {:.2f} s and is left out; check its microphone and wiring."
_NOISY = "gives noise that the others do not pick up at {:.2f} s and is left out; check its microphone and wiring."
_RECOVERED = "has recovered at {:.2f} s and is in use again."


@dataclass
class Fault:
    """One microphone that is left out."""

    noisy: bool
    level_db: float
    """Its level when the fault was last evident."""
    trust: float = 0.0
    """Its progress towards recovery, from 0 to 1."""
    convincing: bool = False
    """Whether there has been clear evidence of recovery."""


class FaultDetector:
    """Compares each channel's level with a reference, the median of the healthy channels."""

    def __init__(self, channels: int, period_s: float) -> None:
        self._period_s = period_s
        self._failed_checks, self._suspects = np.zeros(channels, int), False
        self._usual_db: np.ndarray | float = _SHADE_DB
        """Each channel's excess level when it was last coherent. It is positive where the body shades the others."""
        self._reference_db = -300.0
        self._loudest_db: float | None = None
        """The recent peak of the reference."""
        self.faults: dict[int, Fault] = {}

    def frame_weight(self, variance: float) -> float:
        """1 for a frame within 10 dB of the loudest lately, and less in a pause."""
        if self._loudest_db is None:
            return 1.0
        return max(0.02, min(1.0, variance * 10 ** (1 - self._loudest_db / 10)))

    def process(
        self, variances: np.ndarray, low: float, high: float, channels: ChannelCoherence
    ) -> Iterator[tuple[int, str, str]]:
        """Update ``faults`` from a period's (M,) variances, whose least and greatest are ``low`` and ``high``.

        Yields a microphone's index, the event, and a sentence with a place for the time.
        """
        alike = high < low * 10 ** (_LOUD_DB / 10) and not channels.has_outlier
        if alike and not (self.faults or self._suspects):
            self._refer_to(10 * math.log10(high))
            self._usual_db = 0.0
            return
        levels_db = 10 * np.log10(np.maximum(variances, 1e-30))
        trusted = variances > 0
        trusted[list(self.faults)] = False
        if not trusted.any():  # Only faulty channels have a signal: one of them is better than nothing.
            self._reference_db = float(levels_db.max())
        else:
            self._refer_to(self._middle_db(levels_db[trusted]))
        excess_db, coherence = levels_db - self._reference_db, channels.coherence
        top_db = max(self._reference_db, float(levels_db[trusted & (coherence > CLOSE)].max(initial=-300.0)))
        incoherent = channels.incoherent
        dead = ((levels_db < top_db + _DEAD_DB) | (incoherent & (excess_db < -_SHADE_DB - 1))) & (top_db > _AUDIBLE_DB)
        # Shade leaves a microphone with no more noise than the share that its neighbours do not have in common.
        nearby = channels.best_nearby
        isolated = (nearby > CLOSE) & (10 ** (excess_db / 10) > 1.4 * (1 - nearby))
        self._usual_db += 0.2 * (coherence > CLOSE) * (np.clip(excess_db, 0, _SHADE_DB) - self._usual_db)
        loud = excess_db > np.maximum(_LOUD_DB, self._usual_db + _HYSTERESIS_DB)
        noisy = (loud | isolated) & (coherence < UNRELATED) & (levels_db > _AUDIBLE_DB + _LOUD_DB)
        self._failed_checks = np.where(dead | noisy, self._failed_checks + 1, 0)
        known, self._suspects = list(self.faults), bool(self._failed_checks.any())
        for i in known:
            if self._has_recovered(self.faults[i], float(levels_db[i]), float(coherence[i]), noisy[i], incoherent[i]):
                del self.faults[i]
                yield i, "recovered", _RECOVERED
        for i in np.flatnonzero(self._failed_checks >= np.where(dead, _CHECKS_IF_DEAD, _CHECKS_IF_NOISY)).tolist():
            is_last = len(self.faults) + 1 == len(variances)
            if i not in known and not is_last and (dead[i] or not channels.shares_envelope(i)):
                self.faults[i] = Fault(not dead[i], float(levels_db[i]))
                yield i, "fault", _DEAD if dead[i] else _NOISY

    def _middle_db(self, levels_db: np.ndarray) -> float:
        """Of two middle values use the upper, unless it is louder than anything lately."""
        ordered = np.sort(levels_db)
        upper, lower = float(ordered[len(ordered) // 2]), float(ordered[(len(ordered) - 1) // 2])
        new_peak = self._loudest_db is not None and upper > self._loudest_db + _HYSTERESIS_DB
        return lower if new_peak and upper > lower + _LOUD_DB else upper

    def _refer_to(self, level_db: float) -> None:
        faded_db = level_db if self._loudest_db is None else self._loudest_db - _FADE_DB_S * self._period_s
        self._reference_db, self._loudest_db = level_db, max(level_db, faded_db)

    def _has_recovered(self, fault: Fault, level_db: float, coherence: float, noisy: bool, incoherent: bool) -> bool:
        """A channel must seem healthy for a while; for longer where a fault could look the same."""
        excess_db = level_db - self._reference_db
        if fault.noisy:
            unchanged = noisy or (excess_db > _HYSTERESIS_DB and coherence < RELATED)
        else:  # In a pause, a microphone that gives only self-noise looks like the others.
            unchanged = level_db < fault.level_db + _HYSTERESIS_DB and coherence < RELATED
        faint = excess_db < _DEAD_DB + _HYSTERESIS_DB
        if faint or incoherent or unchanged:
            fault.trust, fault.convincing = 0.0, False
            if excess_db > _HYSTERESIS_DB if fault.noisy else faint:
                fault.level_db = level_db
            return False
        # Loud speech on the others does not mean that its noise has stopped.
        fault.convincing |= not fault.noisy or level_db < fault.level_db - _HYSTERESIS_DB or coherence > CLOSE
        fault.trust += self._period_s / (_RECOVERY_S if fault.convincing else _SLOW_RECOVERY_S)
        return fault.trust >= 1
