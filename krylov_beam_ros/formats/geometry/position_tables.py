"""Geometry from a table: CSV in its everyday forms, and the SWellEx-96 element tables."""

from __future__ import annotations

import re

import numpy as np

from ...dsp.array.geometry import MicArray
from ...errors import InputError
from .delimited import Table, is_number, split_table
from .units import METRES, question_scale

_AXES = {"x": 0, "east": 0, "y": 1, "north": 1, "z": 2, "up": 2, "height": 2, "depth": 2}
_FILLER = {"pos", "position", "coord", "coordinate", "mic", "axis"}
_CHANNEL = {"channel", "ch", "chan"}
_NUMBERING = {"", "number", "no", "nr", "n", "id", "index", "element", "name", "label", "microphone", "unnamed"}
_ABSENT_ELEMENTS = {"south": (9, 14, 16, 31), "north": (6, 16, 20, 25, 31)}
"""The elements of SWellEx-96's horizontal arrays that have no channel in the recordings."""


def read_table(text: str, name: str) -> MicArray:
    """The array of a table with columns x, y and optionally z and channel, or of an element table."""
    table = split_table(text, name, _is_header)
    if not table.header:
        table = Table(name, _implied_header(table), table.rows)
    table = _with_units_row_joined(table)
    columns = _axis_columns(table)
    table.check_decimal_marks([column for column, _, _ in columns.values()])
    positions = np.zeros((len(table.rows), 3))
    unlabelled = []
    for axis, (column, word, unit) in columns.items():
        positions[:, axis] = np.array(table.numbers(column)) * (-1 if word == "depth" else 1) * (unit or 1.0)
        if not unit and positions[:, axis].any():
            unlabelled.append(table.header[column])
    if unlabelled and any(unit not in (None, 1.0) for _, _, unit in columns.values()):
        raise InputError(f"{name}: column {unlabelled[0]!r} has no unit while others do; label it like the others")
    if [columns[axis][1] for axis in sorted(columns)] == ["east", "north", "depth"]:
        recorded = _recorded_rows(table)
        channels = _channels(table)
        return MicArray(positions if channels else positions[recorded], channels, name=name)
    array = MicArray(positions, _channels(table), name=name)
    if not unlabelled:
        return array
    return question_scale(array, "head the columns x_mm, y_mm, z_mm, or x_m, y_m, z_m if they are metres")


def _words(cell: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[XYZP])|(?<=^[XYZ])(?=[A-Z][a-z])", " ", cell)
    words = [word for word in re.findall(r"[^\W\d_]+", spaced.lower()) if word not in _FILLER]
    if words and (joined := re.fullmatch(r"(?:pos)?([xyz])(?:pos)?(mm|cm|m)?", words[0])):
        words[:1] = filter(None, joined.groups())
    return words


def _is_header(cells: list[str]) -> bool:
    words = [_words(cell) for cell in cells]
    axes = {_AXES.get(cell[0]) for cell in words if cell}
    return {0, 1} <= axes and not any(map(is_number, cells))


def _implied_header(table: Table) -> list[str]:
    if table.width in (2, 3):
        first = np.array(table.numbers(0))
        others = np.array([table.numbers(column) for column in range(1, table.width)])
        if table.width == 3 and first[0] in (0, 1) and (np.diff(first) == 1).all() and np.ptp(others, axis=1).all():
            raise InputError(
                f"{table.origin}: the first column may be x or a numbering; add a header, x,y,z or number,x,y"
            )
        return ["x", "y", "z"][: table.width]
    if table.width == 4 and len(table.rows) in (27, 28, 32):
        number, north, east, depth = (np.array(table.numbers(column)) for column in range(4))
        length = np.hypot(np.ptp(north), np.ptp(east))
        on_seabed = np.ptp(depth) < 0.2 * length and (depth.min() > 10 or "hla" in table.origin.lower())
        if (number == np.round(number)).all() and len(set(number)) == len(number) and length > 20 and on_seabed:
            return ["number", "north", "east", "depth"]
    raise InputError(
        f"{table.origin} has {len(table.rows)} rows of {table.width} values and no header; give one row for each "
        "microphone under a header such as x,y,z or number,north,east,depth (an element table has 28 or 32 rows)"
    )


def _with_units_row_joined(table: Table) -> Table:
    """Move a row of units into the header above it."""
    first, *others = table.rows
    units = [cell.strip("()[]- ") for cell in table.rows[first]]
    if not others or not any(units) or not all(unit.lower() in METRES for unit in units if unit):
        return table
    header = [
        name if unit.lower() in _words(name)[1:] else f"{name} {unit}".strip()
        for name, unit in zip(table.header, units)
    ]
    return Table(table.origin, header, {line: table.rows[line] for line in others})


def _axis_columns(table: Table) -> dict[int, tuple[int, str, float | None]]:
    """For each axis: its column, the word that names it, and metres in its unit if it has one."""
    columns: dict[int, tuple[int, str, float | None]] = {}
    unknown = []
    for column, cell in enumerate(table.header):
        word, *rest = _words(cell) or [""]
        if word not in _AXES:
            if word not in _CHANNEL | _NUMBERING and all(is_number(row[column]) for row in table.rows.values()):
                unknown.append(cell)
            continue
        unit = " ".join(rest[1:] if len(rest) > 1 and rest[0] == "in" else rest)
        if unit and unit not in METRES:
            raise InputError(f"{table.origin}: the unit of column {cell!r} is not known; use m, cm, mm, in or ft")
        if _AXES[word] in columns:
            raise InputError(f"{table.origin}: column {cell!r} gives an axis a second time; remove one of the two")
        columns[_AXES[word]] = column, word, METRES.get(unit)
    if 2 not in columns and unknown:
        raise InputError(f"{table.origin}: is column {unknown[0]!r} the height? Name it z, or add a column z")
    return columns


def _column(table: Table, names: set[str]) -> int | None:
    return next((i for i, cell in enumerate(table.header) if (_words(cell) or [""])[0] in names), None)


def _channels(table: Table) -> tuple[int, ...]:
    column = _column(table, _CHANNEL)
    if column is None:
        return ()
    values = table.numbers(column)
    if not all(value.is_integer() for value in values):
        raise InputError(f"{table.origin}: a channel is not a whole number; count the stream's channels from 0")
    return tuple(int(value) for value in values)


def _recorded_rows(table: Table) -> list[int]:
    """The rows that have a channel: of a SWellEx-96 table with all 32 elements, those that were recorded."""
    rows = list(range(len(table.rows)))
    column = _column(table, _NUMBERING - {"name", "label"})
    if len(rows) != 32 or column is None:
        return rows
    numbers = table.numbers(column)
    absent = _ABSENT_ELEMENTS["north" if re.search(r"hla.?n", table.origin.lower()) else "south"]
    return [row for row in rows if numbers[row] - min(numbers) + 1 not in absent]
