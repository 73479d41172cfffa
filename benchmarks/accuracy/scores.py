"""The measures. A direction counts as found when its azimuth is within 10 degrees; one report finds one talker."""

from __future__ import annotations

import bisect
import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from .rooms import DURATION_S, Room
from .store import RATE

TOLERANCE_DEG = 10.0
GRACE_S = 0.5
"""A talker counts towards recall from this long after its first sound, in pauses too."""
INSTANTS_S = np.arange(1.0, DURATION_S + 0.01, 0.5)


@dataclass(frozen=True)
class Report:
    """What a method said, having heard the audio up to ``time_s``."""

    time_s: float
    azimuth_deg: Sequence[float]
    elevation_deg: Sequence[float]
    ids: Sequence[int] | None = None
    """None for a method that does not track."""


@dataclass(frozen=True)
class RoomScore:
    """One method in one room. The last three are None for a method that does not track."""

    wanted: int
    found: int
    false_reports: int
    instants: int
    azimuth_errors_deg: list[float]
    elevation_errors_deg: list[float]
    detect_s: list[float | None] | None
    """For each talker; None if never."""
    id_switches: int | None
    false_tracks: int | None
    """Ids that were away from every talker for most of their life."""


def match(found_deg: Sequence[float], true_deg: np.ndarray) -> list[tuple[int, int, float]]:
    """(index found, index true, error) of the largest one-to-one pairing within the tolerance."""
    errors = np.abs((np.subtract.outer(np.asarray(found_deg, float), true_deg) + 180) % 360 - 180)
    pairs = zip(*linear_sum_assignment(np.where(errors <= TOLERANCE_DEG, errors, 1e6)))
    return [
        (int(row), int(column), float(errors[row, column]))
        for row, column in pairs
        if errors[row, column] <= TOLERANCE_DEG
    ]


def score_room(room: Room, reports: Sequence[Report]) -> RoomScore:
    """Recall, false reports and errors from the newest report at each instant; the rest from every report."""
    wanted = false_reports = 0
    azimuth_errors, elevation_errors = [], []
    times_s = [report.time_s for report in reports]
    for time_s in INSTANTS_S:
        newest = bisect.bisect_right(times_s, time_s + 1e-9)
        report = reports[newest - 1] if newest else Report(time_s, (), ())
        pairs = _pairs(room, report, time_s)
        due = room.onsets_s + GRACE_S <= time_s
        wanted += int(due.sum())
        false_reports += len(report.azimuth_deg) - len(pairs)
        for index, talker, error in pairs:
            if due[talker]:
                azimuth_errors.append(error)
                elevation_errors.append(float(abs(report.elevation_deg[index] - room.elevation_deg[talker])))
    tracking = _score_tracks(room, reports) if all(report.ids is not None for report in reports) else (None,) * 3
    return RoomScore(
        wanted, len(azimuth_errors), false_reports, len(INSTANTS_S), azimuth_errors, elevation_errors, *tracking
    )


def _pairs(room: Room, report: Report, time_s: float) -> list[tuple[int, int, float]]:
    return match(report.azimuth_deg, room.azimuth_deg(time_s)[: int((room.onsets_s <= time_s).sum())])


def _score_tracks(room: Room, reports: Sequence[Report]) -> tuple[list[float | None], int, int]:
    history: list[list[tuple[float, int]]] = [[] for _ in room.onsets_s]
    lived: Counter[int] = Counter()
    for report in reports:
        ids = report.ids or ()
        lived.update(ids)
        for index, talker, _ in _pairs(room, report, report.time_s):
            history[talker].append((report.time_s, ids[index]))
    right = Counter(number for seen in history for _, number in seen)
    return (
        [float(seen[0][0] - onset_s) if seen else None for seen, onset_s in zip(history, room.onsets_s)],
        sum(before[1] != after[1] for seen in history for before, after in itertools.pairwise(seen)),
        sum(2 * right[number] < life for number, life in lived.items()),
    )


def si_sdr_db(estimate: np.ndarray, reference: np.ndarray) -> float:
    """Scale-invariant signal-to-distortion ratio."""
    estimate, reference = (signal - np.mean(signal, dtype=np.float64) for signal in (estimate, reference))
    wanted = reference * (estimate @ reference) / (reference @ reference)
    return float(10 * np.log10((wanted @ wanted + 1e-30) / (np.sum((estimate - wanted) ** 2) + 1e-30)))


def stoi(estimate: np.ndarray, reference: np.ndarray) -> float:
    """Short-time objective intelligibility."""
    import pystoi

    return float(pystoi.stoi(reference, estimate, RATE))
