"""The clutter model: how likely a histogram peak is to be noise or a reflection, and how exact it is."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...kernels.sources.jpda import PEAK_SIZE
from ..array.directions import DirectionMetric, Vector
from .histogram import DoaHistogram
from .peak import Peak, pairs_around

Contest = Callable[[np.ndarray], bool]
"""Whether the first of some (n, 3) directions has power that the others do not explain."""

# The clutter floor. Higher trades faint talkers for fewer false tracks; the rooms of benchmarks/accuracy show both.
_NOISE = 0.6
"""What noise reaches, as a share of the detection threshold."""
_REFLECTION = 0.28
"""What reflections reach, as a share of the highest peak."""
_BESIDE, _BESIDE_WIDTHS = 0.8, 3.7
"""What those from floor and ceiling add near that peak's azimuth, and how near that is."""
_DIRECT = 0.75
"""Over this many good votes a peak is mostly direct sound, and its reflections grow only as the root of it."""

# Densities of peaks, per radian and batch. Higher keeps tracks off clutter, and loses fast talkers.
_CLUTTER, _CLUTTER_POWER, BIRTH_DENSITY = 0.2, 2.0, 0.002
"""That of clutter at the floor, the power law by which it thins out above it, and that of new sources."""
_STRAYS, _STRAYS_FORGETTING = 0.6, 0.9
"""What each unassociated peak of a batch adds to the clutter's density, and the forgetting factor of their count."""

_LEAST_ERROR, _FAINT_ERROR = 0.15, 2.0
"""A peak's standard deviation in widths: however high it is, and at the threshold. Higher smooths tracks, with lag."""


class ClutterModel:
    """Rates each batch's peaks, and adapts to how many lately went to no track."""

    def __init__(self) -> None:
        self._strays = 0.0

    def count(self, strays: float) -> None:
        """Call once a batch, with the number of peaks that no track took."""
        self._strays += (1 - _STRAYS_FORGETTING) * (strays - self._strays)

    def measurements(self, peaks: list[Peak], evidence: DoaHistogram, blur: float) -> tuple[np.ndarray, list[float]]:
        """Rate ``peaks``, which come highest first. ``blur`` is an angle in radians by which all may be off.

        Returns (peaks, PEAK_SIZE) rows for the JPDA, and each peak's clarity: its height over the clutter floor, and
        less where unassociated peaks are many.
        """
        if not peaks:
            return np.empty((0, PEAK_SIZE)), []
        # The reflections of stationary noise are stationary too, so a talker is compared only with changing sounds.
        changing = next((peak for peak in peaks if not peak.is_steady), peaks[0])
        rows, clarities, width = [], [], evidence.nearness.width
        density = _CLUTTER + _STRAYS * self._strays
        for peak in peaks:
            highest = peaks[0] if peak.is_steady else changing
            top = highest.height * min(1.0, _DIRECT * evidence.good_vote / highest.height) ** 0.5
            reflections = _REFLECTION * top
            if peak is not highest:
                aside = math.dist(peak.direction[:2], highest.direction[:2]) / (_BESIDE_WIDTHS * width)
                reflections += _BESIDE * top * math.exp(-0.5 * aside**2)
            clarity = 1 / math.hypot(_NOISE / peak.margin, reflections / peak.height)
            variance = width**2 * (_LEAST_ERROR**2 + _FAINT_ERROR**2 / peak.margin) + blur**2
            rows.append((*peak.direction, variance, BIRTH_DENSITY + density / clarity**_CLUTTER_POWER, 1.0))
            clarities.append(clarity / math.hypot(1.0, self._strays))
        return np.array(rows), clarities


def is_phantom(direction: Vector, sounding: list[Vector], nearness: DirectionMetric, wins: Contest) -> bool:
    """Whether ``direction`` lies between two active sources, and has no power that they do not explain."""
    return any(not wins(np.array([direction, *pair])) for pair in pairs_around(direction, sounding, nearness))
