"""How much of what was learned still holds, once a talker has moved or the array has turned."""

from __future__ import annotations

import math

import numpy as np

_SLACK = 0.1
"""Radians that a direction may wander, as a tracker's does, with nothing forgotten."""
_TURN_SLACK = 0.04
_FORGETTING = 0.3
"""Radians of further movement that leave 1/e."""
_ALIKE = 0.2


class Drift:
    """Directions are compared by their inter-microphone delays: a line cannot tell its two sides apart."""

    def __init__(self, centred: np.ndarray) -> None:
        _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
        self._view = axes.T * (sizes / (sizes[0] or 1.0))
        self._anchors: dict[int, np.ndarray] = {}
        self._orientation: np.ndarray | None = None

    def alike(self, directions: np.ndarray) -> np.ndarray:
        """(n, n): which of (n, 3) directions are within about 12 degrees of each other."""
        seen = directions @ self._view
        near: np.ndarray = np.square(seen[:, None] - seen).sum(axis=2) < _ALIKE**2
        return near

    def moved(self, channel: int, direction: np.ndarray, new: bool) -> float:
        """The share to keep of a talker who is now in this direction."""
        seen = direction @ self._view
        if new:
            self._anchors[channel] = seen
        anchor = self._anchors[channel]
        distance = math.dist(seen, anchor)
        if distance <= _SLACK:
            return 1.0
        self._anchors[channel] = seen + (anchor - seen) * (_SLACK / distance)
        return math.exp((_SLACK - distance) / _FORGETTING)

    def turned(self, orientation: np.ndarray) -> float:
        """The share to keep of the room, now that the array has this rotation."""
        if self._orientation is None:
            self._orientation = orientation
        angle = math.sqrt(max(0.0, 3.0 - float(np.vdot(orientation, self._orientation))))
        if angle < _TURN_SLACK:
            return 1.0
        self._orientation = orientation
        return math.exp(-angle / _FORGETTING)
