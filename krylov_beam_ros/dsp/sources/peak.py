"""A peak of the DOA histogram, which is the tracker's measurement."""

from __future__ import annotations

from typing import NamedTuple

from ..array.directions import Vector


class Peak(NamedTuple):
    """A local maximum of the DOA histogram."""

    direction: Vector
    height: float
    margin: float
    """Its height over the detection threshold in that direction."""
    steady: float = 0.0
    """From 0 to 1: how far its votes come from stationary noise, and not from speech or another changing sound."""
