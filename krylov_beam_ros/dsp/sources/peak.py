"""A peak of the DOA histogram, which is the tracker's measurement."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from ..array.directions import DirectionMetric, Vector

_DETOUR = 1.3
"""How much longer the way between two sources may be through a third. More puts more talkers under suspicion."""


class Peak(NamedTuple):
    """A local maximum of the DOA histogram."""

    direction: Vector
    height: float
    margin: float
    """Its height over the detection threshold in that direction."""
    steady: float = 0.0
    """From 0 to 1: how far its votes come from stationary noise, and not from speech or another changing sound."""

    @property
    def is_steady(self) -> bool:
        """Whether it is mostly stationary noise."""
        return self.steady > 0.5


def pairs_around(
    direction: Vector, sources: list[Vector], nearness: DirectionMetric
) -> Iterator[tuple[Vector, Vector]]:
    """The pairs of ``sources`` that ``direction`` lies between. Bins that hold both leave a phantom peak there."""
    distance = nearness.distance
    for first, second in itertools.combinations(sources, 2):
        if distance(first, direction) + distance(direction, second) < _DETOUR * distance(first, second):
            yield first, second
