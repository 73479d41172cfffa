"""Units of length in geometry files."""

from __future__ import annotations

from ...dsp.array.geometry import MicArray
from ...errors import InputError

METRES = {
    spelling: metres
    for metres, spellings in {
        1.0: "m metre metres meter meters",
        0.01: "cm centimetre centimetres centimeter centimeters",
        0.001: "mm millimetre millimetres millimeter millimeters",
        0.0254: "in inch inches",
        0.3048: "ft foot feet",
    }.items()
    for spelling in spellings.split()
}
"""Metres in one of each unit, by its spellings."""

_MAX_PLAUSIBLE_SPACING_M = 2.5


def is_too_wide(array: MicArray) -> bool:
    """Whether positions that came without a unit are too far apart to be metres."""
    return array.spacing_m > _MAX_PLAUSIBLE_SPACING_M


def question_scale(array: MicArray, fix: str) -> MicArray:
    """Return an array whose file named no unit, unless it is too wide to be taken for metres."""
    if is_too_wide(array):
        raise InputError(
            f"{array.name}: neighbouring microphones would be {array.spacing_m:.4g} m apart, so the positions look "
            f"like millimetres (mm) or centimetres; {fix}"
        )
    return array
