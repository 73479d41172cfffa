"""Trajectories in the TUM format: a line ``t x y z qx qy qz qw`` for each pose."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator

from ..dsp.motion.rigid import Transform, angle_deg, between
from ..errors import InputError
from .text import PathLike, read_text

_LARGEST_BYTES = 256 << 20
_LAYOUT = "t x y z qx qy qz qw"
_NAMES = {"time": "t", "timestamp": "t", "stamp": "t", "tx": "x", "ty": "y", "tz": "z"}
_STEP_S, _LONGEST_FILLED_S = 0.02, 1.05
"""The step at which poses are interpolated, and the longest gap that is. A file, unlike a topic, has the next pose."""
_JUMP_DEG_S, _JUMP_M_S = 400.0, 4.0
"""A faster change is a jump, and is left as one."""


def read_trajectory(path: PathLike) -> list[tuple[float, Transform]]:
    """The poses in order of time. Spaces, tabs, commas or semicolons part the numbers, and ``#`` starts a comment."""
    poses: dict[float, Transform] = {}
    order = list(range(8))
    for number, line in enumerate(read_text(path, _LARGEST_BYTES, "a trajectory").split("\n"), 1):
        cells = _cells(line.partition("#")[0])
        if not cells or (not poses and cells[0].lower().startswith("sep=")):
            continue
        try:
            values = [float(cell) for cell in cells]
        except ValueError:
            values = []
        if not values and not poses and not any(re.match(r"[-+.]*\d", cell) for cell in cells):
            names = [_NAMES.get(name := re.sub(r"_(s|m)$", "", cell.lower()), name) for cell in cells]
            order = (
                [names.index(name) for name in _LAYOUT.split()] if sorted(names) == sorted(_LAYOUT.split()) else order
            )
            continue
        if len(values) != 8 or not math.isfinite(values[order[0]]):
            raise InputError(f"{path}, line {number} is not a pose; write the 8 numbers {_LAYOUT}")
        time_s, *rest = (values[column] for column in order)
        try:
            poses[time_s] = Transform.checked(rest[:3], rest[3:])
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if not poses:
        raise InputError(f"{path} holds no pose; write a line {_LAYOUT} for each")
    return sorted(poses.items())


def _cells(line: str) -> list[str]:
    """Commas are decimal marks where something else parts 8 numbers."""
    cells = [cell for cell in re.split(r"[\s;\"']+", line) if cell.strip(",")]
    if len(cells) == 8 and not any(cell.endswith(",") or cell.startswith(",") for cell in cells):
        return [cell.replace(",", ".") for cell in cells]
    return re.sub(r"[,;\"']", " ", line).split()


def filled(poses: list[tuple[float, Transform]]) -> Iterator[tuple[float, Transform]]:
    """The poses, and others between those that are sparse."""
    yield poses[0]
    for (first_s, first), (last_s, last) in itertools.pairwise(poses):
        gap_s, degrees = last_s - first_s, angle_deg(between(first.orientation, last.orientation))
        smooth = degrees < _JUMP_DEG_S * gap_s and math.dist(first.position, last.position) < _JUMP_M_S * gap_s
        count = round(gap_s / _STEP_S) if smooth and gap_s < _LONGEST_FILLED_S else 0
        for index in range(1, count):
            yield first_s + gap_s * index / count, first.towards(last, index / count)
        yield last_s, last
