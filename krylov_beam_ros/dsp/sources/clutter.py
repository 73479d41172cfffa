"""What a peak is worth: how far it stands over the noise and the echoes that surround every source."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...kernels.sources.association import PEAK_SIZE
from ..array.directions import DirectionMetric, Vector
from .evidence import Evidence
from .peak import Peak, pairs_around

Contest = Callable[[np.ndarray], bool]
"""Whether the first of some (n, 3) directions has power that the others do not explain."""

# Higher floors trade faint talkers for fewer false tracks; the rooms of benchmarks/accuracy show both.
_NOISE = 0.6
"""What noise reaches, as a share of the evidence's threshold."""
_ECHO = 0.28
"""What echoes reach, as a share of the highest peak."""
_BESIDE, _BESIDE_WIDTHS = 0.8, 3.7
"""What they reach besides, near that peak's azimuth: floor and ceiling echo from there. And how near that is."""
_CLEAR = 0.75
"""Over this many good votes a peak is mostly direct sound, and its echoes grow only as the root of it."""
_CLUTTER, _CLUTTER_POWER, NEWCOMERS = 0.2, 2.0, 0.002
"""Peaks of no known source, per radian and batch: those at the floor, how they thin out above it, and new sources."""
_STRAYS, _STRAYS_KEPT = 0.6, 0.9
"""What each stray peak in a recent batch adds to the first of those, and the memory of that."""
_LEAST_ERROR, _FAINT_ERROR = 0.15, 2.0
"""A peak's standard deviation in widths of the evidence: however clear it is, and at the threshold."""


class Clutter:
    """Remembers how loud the room has lately been."""

    def __init__(self) -> None:
        self._strays = 0.0

    def count(self, strays: float) -> None:
        """Call once a batch, with the number of peaks that no track took."""
        self._strays += (1 - _STRAYS_KEPT) * (strays - self._strays)

    def judge(self, peaks: list[Peak], evidence: Evidence, blur: float) -> tuple[np.ndarray, list[float]]:
        """Call once a batch, highest peak first. ``blur`` is an angle by which all of them may be off.

        Returns rows for the filters, and each peak's clarity: its height over the floor of noise and echoes, and less
        where stray peaks are many.
        """
        if not peaks:
            return np.empty((0, PEAK_SIZE)), []
        # A steady noise's echoes are steady too, so a talker is measured only against other changing sounds.
        changing = next((peak for peak in peaks if peak.steady <= 0.5), None)
        rows, clarities, width = [], [], evidence.nearness.width
        density = _CLUTTER + _STRAYS * self._strays
        for peak in peaks:
            highest = changing if changing and peak.steady <= 0.5 else peaks[0]
            top = highest.height * min(1.0, _CLEAR * evidence.good_vote / highest.height) ** 0.5
            echoes = _ECHO * top
            if peak is not highest:
                aside = math.dist(peak.direction[:2], highest.direction[:2]) / (_BESIDE_WIDTHS * width)
                echoes += _BESIDE * top * math.exp(-0.5 * aside**2)
            clarity = 1 / math.hypot(_NOISE / peak.margin, echoes / peak.height)
            variance = width**2 * (_LEAST_ERROR**2 + _FAINT_ERROR**2 / peak.margin) + blur**2
            rows.append((*peak.direction, variance, NEWCOMERS + density / clarity**_CLUTTER_POWER, 1.0))
            clarities.append(clarity / math.hypot(1.0, self._strays))
        return np.array(rows), clarities


def is_blend(direction: Vector, sounding: list[Vector], nearness: DirectionMetric, wins: Contest) -> bool:
    """Whether it lies between two sounding sources, where bins that hear both vote, and has no power of its own."""
    return any(not wins(np.array([direction, *pair])) for pair in pairs_around(direction, sounding, nearness))
