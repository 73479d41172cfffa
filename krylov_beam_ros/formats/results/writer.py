"""The files of a result folder."""

from __future__ import annotations

import array
import contextlib
import json
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...dsp.results import HeardSource, Output, SourcePosition
from ...errors import InputError
from ..sound.wav import WavWriter
from . import rejected
from .spectra import SpectrumLog
from .utterances import UtteranceWriter

if TYPE_CHECKING:
    from ...dsp.engine import Engine

FORMAT_VERSION = 1
BEAMS, SPECTRUM, PICTURE, SUMMARY = "beams.wav", "spectrum.npz", "bearing_time.png", "summary.json"
SOURCES, TRACKS, BAG = "sources.csv", "tracks.csv", "bag"
ALWAYS_WRITTEN = (BEAMS, SPECTRUM, PICTURE, SUMMARY, SOURCES, TRACKS)
TRACK_COLUMNS = ("time_s", "id", "azimuth_deg", "elevation_deg", "strength", "activity", "beam")
POSITION_COLUMNS = ("x_m", "y_m", "z_m", "position_std_m")
"""With poses, these follow ``TRACK_COLUMNS``."""
SOURCE_COLUMNS = ("id", "azimuth_deg", "elevation_deg", "strength", "active_s", "beam")
DEMO_MARK = "krylov_beam_ros_demo"
"""The key in the metadata of a demo's bag."""


class ResultWriter:
    """Takes an engine's outputs into ``folder``. Its files are closed by ``stack``."""

    def __init__(self, folder: Path, engine: Engine, stack: contextlib.ExitStack, with_positions: bool = False) -> None:
        self._folder, self._with_positions = folder, with_positions
        self.beams = stack.enter_context(WavWriter(folder / BEAMS, engine.sample_rate, engine.beam_count))
        self.spectra = SpectrumLog(folder, engine.grid.azimuth_deg, engine.grid.elevation_deg)
        stack.callback(self.spectra.close)
        self._tracks = stack.enter_context((folder / TRACKS).open("w", encoding="ascii"))
        self._tracks.write(",".join(TRACK_COLUMNS + POSITION_COLUMNS * with_positions) + "\n")
        self._sounding = array.array("d")
        self.utterances = UtteranceWriter(folder) if engine.settings.mode.separates_talkers else None
        """Filled by the caller, which has the transcripts."""
        self.rejected: list[rejected.StoredSound] = []
        self.wng_floor_db = engine.wng_floor_db
        """The lowest floor: it falls while a microphone is left out."""
        self.min_wng_db = math.inf
        self.guard_actions = 0

    def add(self, output: Output) -> None:
        """Write what one push completed."""
        self.beams.write(output.beams)
        for spectrum in output.spectra:
            self.spectra.add(spectrum)
            found = {estimate.id: estimate for estimate in spectrum.positions or ()}
            for source in spectrum.sources:
                place = _position_cells(found.get(source.id)) if self._with_positions else ""
                self._tracks.write(
                    f"{spectrum.time_s:.6f},{source.id},{source.azimuth_deg:.3f},{source.elevation_deg:.3f},"
                    f"{source.strength:.6f},{source.activity:.4f},{source.beam}{place}\n"
                )
                if source.active:
                    self._sounding.extend((spectrum.time_s, source.id, source.azimuth_deg, source.elevation_deg))
        self.rejected += map(rejected.StoredSound.of, output.rejected)
        if status := output.status:
            self.wng_floor_db = min(self.wng_floor_db, status.wng_floor_db)
            self.min_wng_db = min(self.min_wng_db, status.min_wng_db)
            self.guard_actions += status.guard_actions

    @property
    def tracks(self) -> np.ndarray:
        """A row (time_s, id, azimuth_deg, elevation_deg) for each moment at which a source sounded."""
        return np.frombuffer(self._sounding).reshape(-1, 4)

    def finish(self, sources: Iterable[HeardSource], details: Mapping[str, Any]) -> dict[str, Any]:
        """Write the spectra, the sources and the summary, which also holds ``details``. Returns the summary."""
        self.spectra.save(self._folder / SPECTRUM)
        if self.utterances:
            self.utterances.finish()
            rejected.write_rejected(self._folder, self.rejected)
        rows = [
            {name: _rounded(getattr(source, name), 6 if name == "strength" else 3) for name in SOURCE_COLUMNS}
            for source in sources
        ]
        write_table(self._folder / SOURCES, SOURCE_COLUMNS, (row.values() for row in rows))
        summary = {
            "format_version": FORMAT_VERSION,
            "wng_floor_db": self.wng_floor_db,
            "min_wng_db": self.min_wng_db if math.isfinite(self.min_wng_db) else None,
            "guard_actions": int(self.guard_actions),
            "sources": rows,
            **details,
            "files": sorted(entry.name for entry in self._folder.iterdir()),
        }
        (self._folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="ascii")
        return summary


def write_table(path: Path, columns: Iterable[str], rows: Iterable[Iterable[float]]) -> None:
    """Write numbers as CSV."""
    path.write_text("".join(",".join(map(str, cells)) + "\n" for cells in (columns, *rows)), encoding="ascii")


def _position_cells(found: SourcePosition | None) -> str:
    return "".join(f",{metres:.3f}" for metres in (*found.position_m, found.std_m)) if found else ",,,,"


def _rounded(value: float, digits: int) -> float:
    return int(value) if isinstance(value, (int, np.integer)) else round(float(value), digits)


def read_summary(folder: Path) -> dict[str, Any]:
    """A result folder's summary; empty where there is none that can be read."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return summary if isinstance(summary, dict) else {}


def maker_of(folder: Path) -> str:
    """Which command's results a folder holds: process, swellex, map, demo, another program, or "" for none."""
    if summary := read_summary(folder):
        kinds = {"process": "realtime_factor", "swellex": "methods", "map": "peaks"}
        return next((name for name, key in kinds.items() if {key, "format_version"} <= set(summary)), "another program")
    metadata = folder / BAG / "metadata.yaml"
    return "demo" if os.path.isfile(metadata) and DEMO_MARK.encode() in metadata.read_bytes() else ""


def check_maker(folder: Path, command: str) -> None:
    """A command replaces its own earlier results, but not a part of another's."""
    if (maker := maker_of(folder)) not in ("", command):
        raise InputError(f"{folder} holds results of {maker}, not of {command}; choose another folder with --out")


def check_bag_alone(folder: Path) -> None:
    """An earlier bag is replaced whole, so it must hold nothing of the user's."""
    for entry in (folder / BAG).glob("*"):
        if entry.name != "metadata.yaml" and entry.suffix not in (".mcap", ".db3", ".db3-shm", ".db3-wal"):
            raise InputError(f"{entry} would be lost with the earlier bag; move it, or change --out")
