"""The array's facing and scan limits, from an ODAS file's microphone directions and spatial filters."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...dsp.array.ambiguity import side_towards
from ...dsp.array.facing import Cone, checked_cone
from ...dsp.array.geometry import MicArray
from ...errors import InputError


def with_facing(array: MicArray, mics: list[Any], filters: Any) -> MicArray:
    """The microphones' mean direction picks the side. The filters, and a directivity that all share, limit the scan."""
    patterns = [_cone(mic, f"{array.name}: a microphone") for mic in mics if "direction" in mic]
    listed = filters if isinstance(filters, list) else [filters] if filters else []
    cones = [_cone(each, f"{array.name}: a spatial filter") for each in listed]
    if len(patterns) == len(mics) and len(set(patterns)) == 1:
        cones.append(patterns[0])
    mean = np.reshape(patterns, (-1, 4))[:, :3].sum(axis=0) / len(mics)
    side = side_towards(array, mean) if np.linalg.norm(mean) > 0.3 else None
    # A line of microphones that point up lies on a table or a robot: its talkers are round it, not above it.
    if side is not None and array.dimensions == 1 and abs(side[2]) > 0.9:
        side = None
    facing = () if side is None else tuple(side.tolist())
    return replace(array, facing=facing, spatial_filters=tuple(dict.fromkeys(c for c in cones if c[3] < 180)))


def _cone(group: Any, what: str) -> Cone:
    """ODAS's gain falls from 1 to 0 between its two angles; the cone ends at the second."""
    try:
        (x, y, z), (_, outer) = group["direction"], group.get("angle", (180, 180))
        numbers = [float(value) for value in (x, y, z, outer)]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what} has a faulty direction or angle; give direction = (x, y, z), angle = (a, b)"
        ) from None
    return checked_cone(numbers, f"{what}'s direction and angle")
