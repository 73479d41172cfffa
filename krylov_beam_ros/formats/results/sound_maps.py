"""The tables and arrays of ``krylov-beam map``."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...dsp.camera.mapper import MapPeak, SoundMap
from .writer import write_table

PICTURE, LEVELS, PEAKS, FILM, FILM_PEAKS = "map.png", "map.npz", "peaks.csv", "map.gif", "film_peaks.csv"
PEAK_COLUMNS = ("x_m", "y_m", "z_m", "level_db", "column", "row")

Film = Sequence[tuple[float, SoundMap]]
"""Maps, each with the time of its middle."""


def peak_row(peak: MapPeak) -> dict[str, float]:
    """A peak's values by column, rounded."""
    values = zip((*peak.position_m, peak.level_db, *peak.pixel), (4, 4, 4, 2, 1, 1))
    return dict(zip(PEAK_COLUMNS, (round(value, digits) + 0.0 for value, digits in values)))


def write_map(folder: Path, sound_map: SoundMap, film: Film) -> None:
    """Write the levels and the peaks, and those of the film if there is one."""
    settings = sound_map.settings
    x, y, z = np.moveaxis(sound_map.view.grid(settings.map_width), 2, 0)
    arrays = {"level_db": sound_map.level_db, "x_m": x, "y_m": y, "z_m": z, "band_hz": settings.edges_hz}
    arrays |= {"unit": sound_map.unit, "method": settings.method}
    write_table(folder / PEAKS, PEAK_COLUMNS, (peak_row(peak).values() for peak in sound_map.peaks))
    if film:
        arrays |= {"film_time_s": [time_s for time_s, _ in film], "film_level_db": [each.level_db for _, each in film]}
        rows = [[round(time_s, 4), *peak_row(peak).values()] for time_s, each in film for peak in each.peaks]
        write_table(folder / FILM_PEAKS, ("time_s", *PEAK_COLUMNS), rows)
    np.savez_compressed(folder / LEVELS, **arrays)  # type: ignore[arg-type]
