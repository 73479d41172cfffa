"""Release 2's calls of the health and wiring checks."""

from __future__ import annotations

from typing import Any

from ..dsp.wiring.sound_field import SoundField
from ..dsp.wiring.spacing import PairSpacing


def judge(self: Any, variances: Any, low: float, high: float, company: Any) -> Any:
    """``FaultDetector.process``, under its arguments' released names."""
    return self.process(variances, low, high, company)


class Field(SoundField):
    def __init__(self, misfit: float, directions: Any, diffuse_share: float, reverberance: float) -> None:
        super().__init__(misfit, directions, diffuse_share, reverberance)


class Spacing(PairSpacing):
    def __init__(self, leads_m: Any, ladder_m: Any, misfits: Any) -> None:
        super().__init__(leads_m, ladder_m, misfits)
