"""Label tables: who said what, when and from where, as the reference for ``score``."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .geometry.delimited import is_number
from .text import PathLike, read_text

_DELIMITERS = ",;\t|"
_ALIASES = {"start": "start_s", "end": "end_s", "azimuth": "azimuth_deg"}
_AUDACITY_COLUMNS = ["start_s", "end_s", "text"]
_COLUMNS = ("start_s", "end_s", "azimuth_deg", "text")
_LOOKALIKES = {
    "azimuth_deg": ("az", "angle", "bearing", "direction", "doa"),
    "text": ("text", "word", "transcript", "sentence"),
}
"""How other names for the optional columns begin. Ignoring such a column would let a wrong result pass."""
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A\b|[A-Z/0]+[!?]|#{2,}\s*[,;\t|])")
_HEADER_FIX = "name the columns start_s, end_s, and optionally azimuth_deg and text"


@dataclass(frozen=True)
class Label:
    """One stretch of one talker's speech. Times count from the recording's first sample."""

    start_s: float
    end_s: float
    azimuth_deg: float | None = None
    """None matches any direction."""
    text: str = ""
    """Empty if the words are not to be scored."""


def read_labels(path: PathLike) -> list[Label]:
    """The labels of a CSV or TSV table, or of an Audacity label track, by start. A header alone means no speech."""
    lines = read_text(path, kind="a table of labels").split("\n")
    names, delimiter, first = _header(path, lines)
    labels = []
    for number, cells in _rows(path, lines, names, delimiter, first):
        if [_column_name(cell) for cell in cells] == names:  # The header again, in tables that were joined.
            continue
        if any(cells[len(names) :]):
            raise InputError(
                f"{path}, line {number} has more cells than the header; put a text that holds {delimiter!r} in "
                "double quotes (with decimal commas, put semicolons between the columns)"
            )
        labels.append(_label(f"{path}, line {number}", dict(zip(names, cells))))
    return sorted(labels, key=lambda label: label.start_s)


def _column_name(cell: str) -> str:
    """``Start (s)`` is ``start_s``."""
    name = "_".join(re.findall(r"[a-z0-9]+", cell.lower().replace("\u00b0", "deg")))
    return _ALIASES.get(name, name)


def _header(path: PathLike, lines: list[str]) -> tuple[list[str], str, int]:
    """The columns' names, the delimiter, and the index of the first line after the header."""
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            names = [_column_name(cell) for cell in line.split(delimiter)]
            if {"start_s", "end_s"} <= set(names):
                if twice := [name for name in _COLUMNS if names.count(name) > 1]:
                    raise InputError(f"{path} has two columns {twice[0]}; remove one")
                for column, starts in _LOOKALIKES.items():
                    if column not in names and (other := next((n for n in names if n.startswith(starts)), None)):
                        raise InputError(f"{path} has a column {other} but no {column}; {_HEADER_FIX}")
                return names, delimiter, index + 1
    first = next(line for line in lines if line.strip()).split("\t")
    if len(first) in (2, 3) and all(is_number(cell) for cell in first[:2]):
        return _AUDACITY_COLUMNS, "\t", 0
    raise InputError(f"{path} has no header; {_HEADER_FIX}, with commas, semicolons or tabs between them")


def _is_comment(origin: str, line: str, names: list[str], delimiter: str) -> bool:
    """A spreadsheet's error, such as ``#N/A``, also starts with ``#``, and so may a text in the first column."""
    if not line.lstrip().startswith("#") or _SPREADSHEET_ERROR.match(line):
        return False
    cells = dict(zip(names, line.split(delimiter)))
    if all(is_number(cells.get(name, "").strip()) for name in ("start_s", "end_s")):
        raise InputError(f"{origin} may be a label or a comment; put its first cell in double quotes, or remove it")
    return True


def _rows(
    path: PathLike, lines: list[str], names: list[str], delimiter: str, first: int
) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line number, less blank lines, comments, and Audacity's lines of frequencies."""
    kept = (
        "\n"
        if line.startswith("\\\t") or _is_comment(f"{path}, line {number}", line, names, delimiter)
        else f"{line}\n"
        for number, line in enumerate(lines[first:], first + 1)
    )
    quoting: Any = csv.QUOTE_MINIMAL if first else csv.QUOTE_NONE
    table, start = csv.reader(kept, delimiter=delimiter, skipinitialspace=True, quoting=quoting), first + 1
    try:
        for cells in table:
            if any(re.search(r"\n\s*[0-9.,]+\s*" + re.escape(delimiter), cell) for cell in cells):
                raise InputError(f"{path}, line {start} opens a double quote that runs into the next row; close it")
            if "".join(cells).strip():
                yield start, [cell.strip() for cell in cells]
            start = first + table.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {start} cannot be read ({error}); correct it") from None


def _label(origin: str, cells: dict[str, str]) -> Label:
    def number(name: str) -> float:
        cell = cells.get(name, "").removesuffix("\u00b0" if name == "azimuth_deg" else "s").strip()
        if not is_number(cell) or not math.isfinite(value := float(cell.replace(",", "."))):
            raise InputError(f"{origin}: {name} is {cell[:40]!r}; give a number, such as 1.25")
        return value

    start_s, end_s = number("start_s"), number("end_s")
    if not 0 <= start_s <= end_s:
        raise InputError(f"{origin} runs from {start_s:g} to {end_s:g} s; give a start from 0 up, and a later end")
    azimuth_deg = number("azimuth_deg") % 360 if cells.get("azimuth_deg") else None
    return Label(start_s, end_s, azimuth_deg, " ".join(cells.get("text", "").split()))
