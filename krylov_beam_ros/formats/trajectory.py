"""Pose files: the TUM format, ``t x y z qx qy qz qw``, and tables whose header names those columns."""

from __future__ import annotations

import csv
import itertools
import math
import re
import statistics
from collections.abc import Callable, Iterator

import numpy as np

from ..dsp.motion.rigid import Transform, angle_deg, between
from ..errors import InputError
from ._pose_columns import LAYOUT, Columns, find_columns
from .text import PathLike, read_text

_LARGEST_BYTES = 256 << 20
_SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#name?", "#null!", "#num!", "#ref!", "#value!")
_MISSING = ("", "na", "n/a", "null", "none", *_SPREADSHEET_ERRORS)
_UNIX_TICKS = ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3))
"""Pairs of the least value that is taken for Unix time, and its ticks per second."""
_STEP_S, _LONGEST_FILLED_S = 0.02, 1.05
"""The step at which poses are interpolated, and the longest gap that is. A file, unlike a topic, has the next pose."""
_JUMP_DEG_S, _JUMP_M_S = 400.0, 4.0
"""A faster change is a jump, and is left as one."""


def read_trajectory(path: PathLike, warn: Callable[[str], None] = lambda _: None) -> list[tuple[float, Transform]]:
    """The times in seconds and the poses, in order of time. Raises ``InputError``.

    A header, which may be a comment, gives the order and the units of the columns. ``warn`` is told of rows that
    were left out because they hold no pose, and of what had to be assumed.
    """
    lines = read_text(path, _LARGEST_BYTES, "a trajectory").split("\n")
    start = next((index for index, line in enumerate(lines) if _is_data(line)), None)
    if start is None:
        raise InputError(f"{path} holds no pose; write a line {LAYOUT} for each")
    row = _uncommented(lines[start])
    # Tabs may pad columns or mark empty cells. A header with as many of them means the second.
    tabbed = "\t" in row and any(line.count("\t") == row.count("\t") for line in lines[:start])
    first = _cells(row, tabbed)
    width = max(index + 1 for index, cell in enumerate(first) if cell)
    columns = find_columns(lines[:start], width, str(path))
    poses: dict[float, Transform] = {}
    missing = []
    preamble = set(lines[:start])  # Files that were joined repeat it.
    for number, line in enumerate(lines[start:], start + 1):
        content = _uncommented(line)
        if not content.strip(' \t,;"') or line in preamble:
            continue
        cells = _cells(content, tabbed)
        if number == len(lines) and poses and len(cells) < width:  # The writer was stopped in this line.
            missing.append(number)
            continue
        try:
            if any(cells[len(first) :]) and not columns.named:
                raise InputError(f"it has more values than line {start + 1}; correct the line")
            if timed := _timed_pose(cells, columns):
                poses[timed[0]] = timed[1]
            else:
                missing.append(number)
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if not poses:
        raise InputError(f"{path} holds no pose, as every line lacks a value; write a line {LAYOUT} for each")
    if missing:
        warn(f"{path} has no pose on {len(missing)} of its lines, first on line {missing[0]}; they are left out.")
    if not columns.named:
        _question_layout(str(path), first[:width], list(poses.values()), warn)
    return sorted(poses.items())


def _uncommented(line: str) -> str:
    """A ``#`` starts a comment unless it is quoted or a spreadsheet's error value."""
    if line.lstrip(' "').startswith(("%", "//", "```", "# ")):
        return ""
    for mark in re.finditer("#", line):
        before, after = line[: mark.start()], line[mark.start() :]
        if before.count('"') % 2 == 0 and not after.lower().startswith(_SPREADSHEET_ERRORS):
            return before
    return line


def _is_data(line: str) -> bool:
    """Whether a line has the numbers of a pose or an orientation, and is no title."""
    cells = re.findall(r"[^\s,;\"']+", _uncommented(line))
    numbers = sum(bool(re.fullmatch(r"[-+]?(\.?\d[-+.\de]*|nan|inf)", cell.lower())) for cell in cells)
    return numbers >= 8 or (numbers >= 5 and 2 * numbers > len(cells))


def _cells(line: str, tabbed: bool) -> list[str]:
    """Commas are decimal marks where something else parts the columns."""
    words = re.sub("[\"']", "", line).split()
    mark = ";" if line.count(";") >= 4 else "\t" if tabbed and "\t" in line else ","
    if mark == "," and len(words) >= 5 and not any(word[0] == "," or word[-1] == "," for word in words):
        return [word.replace(",", ".") for word in words]
    cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True)) if '"' in line else line.split(mark)
    return [cell.strip(" \t\"',").replace(",", ".") for cell in cells]


def _number(cell: str) -> float:
    try:
        return math.nan if cell.lower() in _MISSING else float(cell)
    except ValueError:
        raise InputError(f"{cell[:40]!r} is not a number; correct it, without units or thousands separators") from None


def _timed_pose(cells: list[str], columns: Columns) -> tuple[float, Transform] | None:
    """None where a tracker has written that it had no pose: by NaN, empty cells or a quaternion of zeros."""
    if len(cells) <= max(columns.used):
        raise InputError(
            f"it has only {len(cells)} values; write the 8 numbers {LAYOUT}, or name the columns in a header"
        )
    values = [_number(cells[column]) for column in columns.used]
    if not all(map(math.isfinite, values)) or not any(values[-4:]):
        return None
    ticks_per_s = columns.ticks_per_s or next((ticks for least, ticks in _UNIX_TICKS if values[0] > least), 1.0)
    time_s = values[0] / ticks_per_s + (values[1] * 1e-9 if len(columns.time) == 2 else 0.0)
    position = [value * metres for value, metres in zip(values[len(columns.time) : -4], columns.metres)]
    return time_s, Transform.checked(position or (0, 0, 0), values[-4:])


def _question_layout(name: str, first: list[str], poses: list[Transform], warn: Callable[[str], None]) -> None:
    """Without a header, report what speaks against the TUM format."""
    if len(first) in (12, 16) and _starts_a_rotation_matrix(first):
        raise InputError(f"{name} holds matrices without times, as KITTI's files do; convert it to lines of {LAYOUT}")
    if len(first) > 8:
        warn(f"{name} has {len(first)} columns and no header, so the first 8 are read as {LAYOUT}.")
    as_read, reordered = (
        statistics.fmean(1 - 2 * (q[x] ** 2 + q[x + 1] ** 2) for _, q in poses)  # the height of the z axis
        for x in (0, 1)
    )
    if as_read < 0.5 and reordered > 0.9:
        warn(
            f"{name} has no header, and read as {LAYOUT} it has the array on its side or upside down. "
            "If its quaternions start with w, add the header t x y z qw qx qy qz."
        )


def _starts_a_rotation_matrix(cells: list[str]) -> bool:
    """Whether the first two rows of a matrix with four columns are orthonormal in their first three."""
    rows = np.array([cells[:3], cells[4:7]], dtype=float)
    return np.allclose(rows @ rows.T, np.eye(2), atol=1e-3)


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
