"""Which way an array faces, as users give it: a vector or a word, and cones that its sources lie in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError

Cone = tuple[float, float, float, float]
"""A unit axis x, y, z, and the angle from it in degrees up to which a direction lies inside."""

_AXES = (("x", "forward", "back"), ("y", "left", "right"), ("z", "up", "down"))
FACING_WORDS = {
    word: tuple(sign * float(axis == index) + 0.0 for axis in range(3))
    for index, (letter, positive, negative) in enumerate(_AXES)
    for word, sign in ((f"+{letter}", 1), (letter, 1), (positive, 1), (f"-{letter}", -1), (negative, -1))
}


def checked_facing(given: Any, name: str) -> tuple[float, ...]:
    """(x, y, z) for a vector or one of ``FACING_WORDS``, or () for none."""
    if isinstance(given, str) and given.strip().lower() in FACING_WORDS:
        return FACING_WORDS[given.strip().lower()]
    try:
        vector = np.array(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        vector = np.zeros(1)
    if vector.shape != (0,) and (vector.shape != (3,) or not 1e-30 < np.abs(vector).max() < 1e30):
        raise InputError(
            f"{name} cannot be {repr(given)[:40]}; give a vector such as [0, -1, 0], or one of +x, -x, +y, -y, up, down"
        )
    return tuple(vector.tolist())


def checked_cone(given: Sequence[float], name: str) -> Cone:
    """The same cone, with an axis of length 1."""
    if len(given) != 4 or not 0 < np.linalg.norm(given[:3]) < np.inf or not given[3] > 0:
        raise InputError(f"{name} cannot be {list(given)}; give a direction x, y, z and an angle over 0 degrees")
    x, y, z = (np.array(given[:3]) / np.linalg.norm(given[:3])).tolist()
    return x, y, z, min(float(given[3]), 180.0)


def in_cones(directions: Any, cones: Sequence[Cone]) -> np.ndarray:
    """Whether each of (..., 3) unit vectors lies in all the cones."""
    table = np.reshape(cones, (-1, 4))
    return np.all(directions @ table[:, :3].T >= np.cos(np.radians(table[:, 3])) - 1e-6, axis=-1)
