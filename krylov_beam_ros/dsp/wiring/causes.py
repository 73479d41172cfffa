"""Describes a correction to the user."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..array.geometry import MicArray
from .channel_order import symmetries
from .diagnosis import Correction

_USUAL_FACTORS = {
    2.0: "a radius taken for a diameter",
    2.54: "inches and centimetres",
    10.0: "a wrong unit",
    25.4: "inches and millimetres",
}
_NEAR_ENOUGH = 1.25
"""Reverberation gives a size to about this factor."""


def named(channels: Iterable[int]) -> str:
    """Such as ``channels 1, 2 and 4``."""
    *most, last = (str(channel) for channel in channels)
    if len(most) > 8:
        most, last = most[:8], f"{len(most) - 7} more"
    return f"channels {', '.join(most)} and {last}" if most else f"channel {last}"


def rounded_scale(scale: float) -> float:
    """A scale as the factor of a usual mistake, if it is about that."""
    factor = max(scale, 1 / scale)
    usual = min(_USUAL_FACTORS, key=lambda each: abs(np.log(each / factor)))
    factor = usual if abs(np.log(usual / factor)) < np.log(_NEAR_ENOUGH) else float(f"{factor:.2g}")
    return factor if scale > 1 else 1 / factor


def causes(array: MicArray, correction: Correction, exact: bool = False) -> list[str]:
    """A clause for each thing that is wrong. Unless the scale is ``exact``, it is rounded and marked as uncertain."""
    channels, found = np.array(array.channel_map), []
    if (correction.signs < 0).any():
        found.append(f"the polarity of {named(channels[correction.signs < 0])} is reversed against the others")
    moved = channels[correction.order != np.arange(array.size)]
    if len(moved) == 2:
        alike = symmetries(array.centred)[:, correction.order] != np.arange(array.size)
        others = [named(channels[each]) for each in alike[1:] if each.sum() == 2]
        found.append(f"{named(moved)} are swapped" + (f" (or {others[0]}, which sounds the same)" if others else ""))
    elif len(moved):
        found.append(f"{named(moved)} are in the wrong order")
    if correction.scale != 1:
        scale = correction.scale if exact else rounded_scale(correction.scale)
        factor = round(max(scale, 1 / scale), 2)
        hint = f" ({_USUAL_FACTORS[factor]}?)" if factor in _USUAL_FACTORS else ""
        found.append(f"the positions are about {factor:g} times too {'small' if scale > 1 else 'large'}{hint}")
        if scale > 1 and not exact:  # Both make delays longer than the array allows.
            found[-1] += ", or else some microphones are up to 3 ms out of step"
    return found
