"""The pictures of ``swellex``, in compass bearings."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..dsp.array.geometry import wrapped_deg
from .figures import literal, new_figure, save
from .methods import draw_floor, finish, label, line

if TYPE_CHECKING:
    from ..simulation.sea_trial import Comparison

_RANGE_DB = 25.0


def _db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-30))


def save_records(path: Path, result: Comparison, start_s: float, title: str, truth: Mapping[str, np.ndarray]) -> None:
    """The four bearing-time records on one colour scale, north in the middle. ``truth`` holds (time, bearing) rows."""
    figure = new_figure(11, 7)
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    order = np.argsort(wrapped_deg(result.bearing_deg))
    minutes = (start_s + result.scan_time_s) / 60
    half = (minutes[1] - minutes[0] if len(minutes) > 1 else result.hop_s / 60) / 2
    extent = (-180, 180, minutes[-1] + half, minutes[0] - half)
    top_db = float(np.percentile(_db(result.records["delay_and_sum"].scan_power.max(axis=1)), 95))
    for axes, (method, record) in zip(grid.flat, result.records.items()):
        image = axes.imshow(_db(record.scan_power[:, order]), cmap="magma", aspect="auto", extent=extent)
        image.set_clim(top_db - _RANGE_DB, top_db)
        for index, rows in enumerate(truth.values()):
            times = np.linspace(minutes[0], minutes[-1], 14)[1:-1]
            bearings = np.interp(60 * times, rows[:, 0], np.unwrap(rows[:, 1], period=360))
            style = {"markerfacecolor": "none", "markeredgecolor": "cyan", "markersize": 7, "markeredgewidth": 0.7}
            axes.plot(wrapped_deg(bearings), times, "o", label=None if index else "Truth", **style)
        axes.set_title(label(method))
        axes.set_xticks(range(-180, 181, 45))
        axes.set_xticklabels(["180", "225", "270", "315", "0", "45", "90", "135", "180"])
        axes.set(xlabel="Bearing, degrees clockwise from north", ylabel="Time, min")
        axes.label_outer()
    if truth:
        grid[0, 0].legend(loc="lower left", fontsize="small", facecolor="black", labelcolor="white")
    figure.colorbar(image, ax=grid, label="Output power, dB of full scale", aspect=40)
    figure.suptitle(literal(title))
    save(figure, path)


def _draw_accumulated(axes: Any, result: Comparison, start_s: float, beam: int) -> None:
    for method, record in result.records.items():
        energy = np.cumsum(record.beam_power[:, beam], dtype=float) * result.hop_s
        axes.plot((start_s + result.frame_time_s) / 60, _db(energy), **line(method))
    top_db = axes.get_ylim()[1]
    axes.set_ylim(max(axes.get_ylim()[0], top_db - 30), top_db)
    finish(axes, "Time, min", "Accumulated power, dB re 1 s at full scale", legend=True)


def save_bearing_power(path: Path, result: Comparison, start_s: float, title: str) -> None:
    """The output power at the chosen bearing, accumulated over time."""
    figure = new_figure(9, 4.2)
    axes = figure.subplots()
    _draw_accumulated(axes, result, start_s, 0)
    axes.set_title(f"Bearing {result.beam_bearings_deg[0]:g} degrees")
    figure.suptitle(literal(title))
    save(figure, path)


def save_broadside(path: Path, result: Comparison, start_s: float, title: str) -> None:
    """The accumulated power and the WNG at broadside."""
    figure = new_figure(9, 7.4)
    power, wng = figure.subplots(2, sharex=True)
    _draw_accumulated(power, result, start_s, 1)
    power.set(title=f"Broadside, bearing {result.beam_bearings_deg[1]:.1f} degrees", xlabel="")
    for method, record in result.records.items():
        wng.plot((start_s + result.frame_time_s) / 60, record.beam_wng_db[:, 1], **line(method))
    draw_floor(wng, result.wng_floor_db)
    finish(wng, "Time, min", "WNG of the worst tone, dB", legend=True)
    figure.suptitle(literal(title))
    save(figure, path)
