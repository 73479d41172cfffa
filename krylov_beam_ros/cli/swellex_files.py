"""The synthetic S59 as files: the recording, its element table and its truth."""

from __future__ import annotations

import csv
import gzip
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..display.console import progress
from ..errors import InputError
from ..formats.sound.sio import GZIP_MAGIC, write_sio
from ..formats.text import read_text
from ..simulation import sea

RECORDING = "synthetic_s59.sio"
POSITIONS = "synthetic_positions_hlasouth.txt"
TRUTH = "synthetic_truth.csv"

_COMMENT = "SYNTHETIC scene in the likeness of SWellEx-96 S59; not measured data"
_TRUTH_COLUMNS = ("time_s", "source", "bearing_deg", "azimuth_deg", "level_db")
_BLOCK = 8192


def write_synthetic(folder: Path, duration_s: float, seed: int) -> None:
    """Write the three files. The recording is big-endian and 16-bit, as the trial's are."""
    scene = sea.SeaScene(seed)
    frames = round(duration_s * scene.sample_rate)
    with progress("Writing the synthetic scene", frames) as advance:

        def blocks() -> Iterator[np.ndarray]:
            for _ in range(0, frames, _BLOCK):
                yield scene.read(_BLOCK)
                advance(_BLOCK)

        write_sio(folder / RECORDING, blocks(), scene.channels, frames, sample_type=">i2", comment=_COMMENT)
    rows = zip(sea.ELEMENTS, scene.array.positions)
    (folder / POSITIONS).write_text("".join(f"{number}\t{y:.3f}\t{x:.3f}\t{-z:.3f}\n" for number, (x, y, z) in rows))
    with (folder / TRUTH).open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(_TRUTH_COLUMNS)
        for time_s in range(math.ceil(duration_s) + 1):
            for source in scene.truth(time_s):
                values = (float(sea.compass_deg(source.azimuth_deg)), source.azimuth_deg, source.level_db)
                table.writerow([time_s, sea.SOURCE_NAMES[source.id], *(f"{value:.3f}" for value in values)])


def is_synthetic(path: Path) -> bool:
    """Whether the header marks the file as synthetic, whatever its name."""
    try:
        with path.open("rb") as file:
            compressed = file.read(len(GZIP_MAGIC)) == GZIP_MAGIC
            file.seek(0)
            return b"SYNTHETIC" in (gzip.GzipFile(fileobj=file).read(128) if compressed else file.read(128))
    except (OSError, EOFError):
        return False


def read_truth(path: Path) -> dict[str, np.ndarray]:
    """Each source's (time, bearing) rows in order of time, from a table such as ``write_synthetic`` leaves."""
    sources: dict[str, list[tuple[float, float]]] = {}
    table = csv.DictReader(read_text(path).splitlines())
    try:
        for row in table:
            point = float(row["time_s"]), float(row["bearing_deg"])
            if not all(map(math.isfinite, point)):
                raise ValueError
            sources.setdefault(row.get("source") or "ship", []).append(point)
        if not sources:
            raise ValueError
    except (KeyError, TypeError, ValueError, csv.Error):
        raise InputError(
            f"{path}, line {table.line_num}: no time and bearing can be read; "
            "give comma-separated numbers under the header time_s,bearing_deg"
        ) from None
    return {name: np.array(sorted(points)) for name, points in sources.items()}
