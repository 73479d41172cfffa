"""Which peaks of evidence are new sources, and which are echoes or blends of known ones."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ..dsp.array.directions import DirectionMetric, above_each_other
from ..dsp.sources.histogram import DoaHistogram
from ..dsp.sources.peak import Peak
from ..kernels.sources.bin_doa import WEIGHT
from .kalman_track import GATE, Track

Contest = Callable[[np.ndarray], bool]
"""Whether the first of some (n, 3) directions has power that the others do not explain."""

_ECHO, _LASTING_ECHO = 0.3, 0.2
"""A peak under this share of the highest is taken for an echo, and starts no source."""
_FAINT_ECHO = 0.1
"""Under this share a peak does not even move a source."""
_TAIL, _LOUDEST_KEPT = 0.06, 0.98
"""Nor does a source start this far under the loudest of the last few seconds: that is its reverberation."""
_UPRIGHT_ECHO = 0.8
"""Floor and ceiling throw strong echoes, but from the source's own azimuth."""
_CLEAR = 0.45
"""Over this many good votes, a peak is a clear one."""
_APART = 3.0
_DETOUR = 1.2


def _foreground(evidence: DoaHistogram) -> np.ndarray:
    """(G,) the part of ``slow`` that is not stationary noise."""
    return evidence._unmasked(evidence._layers[0, 1, WEIGHT])


foreground = property(_foreground)


def _echo_scale(height: float, evidence: DoaHistogram) -> float:
    """What a peak's echoes are measured against. The clearer the peak, the smaller their share of it."""
    return height * min(1.0, _CLEAR * evidence.good_vote / (height + 1e-30)) ** 0.5


def _source_of(peak: Peak, peaks: list[Peak]) -> float:
    """The height of the highest that it could be an echo of: a steady noise has only steady echoes."""
    return next(other.height for other in peaks if peak.steady > 0.5 or other.steady <= 0.5)


def without_echoes(peaks: list[Peak], evidence: DoaHistogram) -> list[Peak]:
    """Those of ``peaks``, highest first, that may move a source."""
    return [peak for peak in peaks if peak.height > _FAINT_ECHO * _echo_scale(_source_of(peak, peaks), evidence)]


class TrackBirth:
    """Remembers how loud the room has lately been."""

    def __init__(self) -> None:
        self._loudest = 0.0

    def find(self, evidence: DoaHistogram, sounding: list[Peak], tracks: list[Track], wins: Contest) -> Iterator[Peak]:
        """Call once a batch. The caller adds each peak that it takes to ``tracks`` before asking for the next."""
        nearness = evidence.nearness
        self._loudest = max(_LOUDEST_KEPT * self._loudest, float(_foreground(evidence).max()))
        tail = _TAIL * _echo_scale(self._loudest, evidence)
        for candidates, echo in zip(evidence.candidates(), (_ECHO, _LASTING_ECHO)):
            for peak in candidates:
                if peak.height < max(echo * _echo_scale(_source_of(peak, candidates), evidence), tail):
                    continue
                if _is_known(peak, tracks, nearness) or _is_upright_echo(peak, candidates):
                    continue
                sounds_now = any(nearness.distance(other.direction, peak.direction) < GATE for other in sounding)
                if sounds_now and not _is_blend(peak, tracks, nearness, wins):
                    yield peak


def _is_known(peak: Peak, tracks: list[Track], nearness: DirectionMetric) -> bool:
    near = any(nearness.distance(track.direction, peak.direction) < max(_APART, track.gate) for track in tracks)
    return near or any(nearness.same(track.direction, peak.direction) for track in tracks)


def _is_upright_echo(peak: Peak, candidates: list[Peak]) -> bool:
    higher = (other for other in candidates if peak.height < _UPRIGHT_ECHO * other.height)
    return any(above_each_other(peak.direction, other.direction) for other in higher)


def _is_blend(peak: Peak, tracks: list[Track], nearness: DirectionMetric, wins: Contest) -> bool:
    """Whether it lies between two sounding sources, where bins that hear both vote, and has no power of its own."""
    for first, second in itertools.combinations([track.direction for track in tracks if track.activity >= 0.5], 2):
        detour = nearness.distance(first, peak.direction) + nearness.distance(peak.direction, second)
        if detour < _DETOUR * nearness.distance(first, second) and not wins(np.array([peak.direction, first, second])):
            return True
    return False
