"""``utterances.csv`` and the WAVs that it names."""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...dsp.results import VOICE_RATE, Utterance
from ...errors import InputError
from ...printable import replace_controls
from ..sound.wav import WavWriter
from ..text import read_text

TABLE, FOLDER = "utterances.csv", "utterances"
COLUMNS = ("start_s", "end_s", "source_id", "azimuth_deg", "elevation_deg", "file", "text")
"""Those that every table has."""
_LATER_COLUMNS = ("confidence", "command", "warning")
_MAX_BYTES = 1 << 28
_FORMULA = re.compile(r"'*\s*[=+\-@]")
"""How a cell begins that a spreadsheet would run, with any apostrophes before it, so that escaping can be undone."""


@dataclass(frozen=True)
class StoredUtterance:
    """A row of the table."""

    start_s: float
    end_s: float
    source_id: int
    azimuth_deg: float
    elevation_deg: float
    file: str
    """Relative to the result folder."""
    text: str
    confidence: float | None = None
    """The command's if there is one, else the text's; None without either."""
    command: str = ""
    warning: str = ""


def clip_name(index: int) -> str:
    """The file of the utterance that was written after ``index`` others."""
    return f"{FOLDER}/{index + 1:04d}.wav"


class UtteranceWriter:
    """Writes each utterance's WAV as it comes, and the table at the end."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.rows: list[StoredUtterance] = []
        (folder / FOLDER).mkdir()

    def add(
        self, utterance: Utterance, text: str = "", confidence: float | None = None, command: str = ""
    ) -> StoredUtterance:
        """Write one utterance."""
        file = clip_name(len(self.rows))
        with WavWriter(self._folder / file, VOICE_RATE, 1) as wav:
            wav.write(utterance.samples)
        direction = utterance.azimuth_deg, utterance.elevation_deg
        origin = utterance.start_s, utterance.end_s, utterance.source_id, *direction
        self.rows.append(StoredUtterance(*origin, file, text, confidence, command, utterance.warning))
        return self.rows[-1]

    def add_words(self, words: Mapping[tuple[int, float], str]) -> None:
        """Take texts that came after their utterances, by ``source_id`` and ``start_s``."""
        self.rows = [replace(row, text=words.get((row.source_id, row.start_s), row.text)) for row in self.rows]

    def amend(self, source_id: int, start_s: float, **cells: Any) -> None:
        """Set cells of an utterance's row, by the names of their columns."""
        self.rows = [replace(r, **cells) if (r.source_id, r.start_s) == (source_id, start_s) else r for r in self.rows]

    def finish(self) -> None:
        """Write the table, in the order in which the utterances began."""
        self.rows.sort(key=lambda row: (row.start_s, row.source_id))
        with (self._folder / TABLE).open("w", encoding="utf-8", newline="") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerow(COLUMNS + _LATER_COLUMNS)
            for row in self.rows:
                text, command, warning = map(_escaped, (row.text, row.command, row.warning))
                confidence = "" if row.confidence is None else f"{row.confidence:.3f}"
                times = f"{row.start_s:.6f}", f"{row.end_s:.6f}"
                direction = f"{row.azimuth_deg:.3f}", f"{row.elevation_deg:.3f}"
                table.writerow((*times, row.source_id, *direction, row.file, text, confidence, command, warning))


def _escaped(text: str) -> str:
    text = replace_controls(text, " ")
    return "'" * bool(_FORMULA.match(text)) + text


def _unescaped(cell: str) -> str:
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


def read_utterances(folder: Path) -> list[StoredUtterance]:
    """The table of a result folder, with each text as it was before escaping. A spreadsheet may have saved it."""
    path, rows = folder / TABLE, []
    lines = read_text(path, _MAX_BYTES, "a table of utterances", plain_signs=False).split("\n")
    table = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count), skipinitialspace=True)
    try:
        names = [name.strip().lower() for name in next(table)]
        if absent := [name for name in COLUMNS if name not in names]:
            raise InputError(f"{path} has no column {absent[0]} in its first line; restore it, or run process again")
        for cells in (cells for cells in table if "".join(cells).strip()):
            start, end, source, azimuth, elevation, file, text = (cells[names.index(name)].strip() for name in COLUMNS)
            start_s, end_s, *direction = (float(cell.replace(",", ".")) for cell in (start, end, azimuth, elevation))
            named = dict(zip(names, map(str.strip, cells)))
            share, command, warning = (_unescaped(named.get(name, "")) for name in _LATER_COLUMNS)
            words = _unescaped(text), float(share.replace(",", ".")) if share else None, command, warning
            rows.append(StoredUtterance(start_s, end_s, int(source), direction[0], direction[1], file, *words))
    except InputError:
        raise
    except (ValueError, IndexError, csv.Error) as error:
        raise InputError(f"{path}, line {table.line_num} is damaged ({error}); mend it, or run process again") from None
    return rows
