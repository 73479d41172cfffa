"""A sound map as a figure with axes in metres and a scale in decibels, and a film of maps."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from PIL import Image

from ..dsp.camera.mapper import SoundMap
from ..dsp.camera.view import View
from .figures import literal, new_figure, save
from .sound_overlay import COLOURS, coloured, describe_band, overlay, scale_top_db

METHOD_NAMES = {"delay_and_sum": "delay-and-sum", "mpdr": "MPDR", "clean_sc": "CLEAN-SC"}
_FILM_SIZE = 640
"""Pixels along the longer side. A GIF is held in memory until it is written."""


def save_map(path: Path, sound_map: SoundMap, photo: np.ndarray | None, title: str) -> None:
    """``photo`` is a (height, width, 3) RGB picture of the map's view. The peaks are numbered, loudest first."""
    lens, settings, top_db = sound_map.view.lens, sound_map.settings, scale_top_db(sound_map)
    figure = new_figure(9, float(np.clip(7.2 * lens.height / lens.width + 1.2, 3, 10)))
    axes = figure.subplots()
    axes.imshow(np.asarray(coloured(sound_map, photo, top_db)))
    _mark_metres(axes, sound_map.view)
    box = {"facecolor": "black", "alpha": 0.65, "edgecolor": "none", "pad": 2}
    taken: list[tuple[float, float]] = []
    for number, peak in enumerate(sound_map.peaks, 1):
        axes.plot(*peak.pixel, "o", markerfacecolor="none", color="white", markersize=6)
        x, y = peak.pixel[0] / lens.width, peak.pixel[1] / lens.width
        x, y = x + (0.07 if x < 0.88 else -0.07), max(y - 0.05, 0.02)
        while any(abs(x - other_x) < 0.11 and abs(y - other_y) < 0.03 for other_x, other_y in taken):
            y += 0.01
        taken.append((x, y))
        line = {"arrowstyle": "-", "color": "white", "linewidth": 0.6}
        text, place = f"{number}: {peak.level_db:.1f}", (x * lens.width, y * lens.width)
        axes.annotate(text, peak.pixel, place, color="white", ha="center", va="center", bbox=box, arrowprops=line)
    if sound_map.peaks:
        scale = ScalarMappable(Normalize(top_db - settings.dynamic_range_db, top_db), COLOURS)
        figure.colorbar(scale, ax=axes, shrink=0.8, label=f"{sound_map.unit} at the array's centroid")
    else:
        axes.text(0.5, 0.5, "No source in this view", color="white", ha="center", transform=axes.transAxes, bbox=box)
    facts = f"{describe_band(sound_map)}, plane at {settings.distance_m:g} m, {METHOD_NAMES[settings.method]}"
    axes.set_title(f"{literal(title, 70)}\n{facts}")
    save(figure, path)


def _mark_metres(axes: Any, view: View) -> None:
    """Ticks for the plane's coordinates along the picture's middle row and column."""
    size = np.array([view.lens.width, view.lens.height])
    for index, (axis, name, direction) in enumerate(zip((axes.xaxis, axes.yaxis), *view.plane_axes())):
        pixels = np.tile((size - 1) / 2, (200, 1))
        pixels[:, index] = np.linspace(-0.5, size[index] - 0.5, len(pixels))
        metres = view.along(view.lens.rays(pixels) @ view.axes) @ direction
        order = np.argsort(metres)[: np.isfinite(metres).sum()]
        low, high = metres[order[[0, -1]]] if len(order) else (0.0, 0.0)
        ticks = [
            tick
            for tick in MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high)
            if low - 1e-9 <= tick <= high + 1e-9
        ]
        axis.set_ticks(np.interp(ticks, metres[order], pixels[order, index]) if len(order) else [])
        axis.set_ticklabels([f"{round(tick, 6) + 0.0:g}" for tick in ticks] if len(order) else [])
        axis.set_label_text(f"{name} (m)")


def save_film(path: Path, film: Sequence[tuple[float, SoundMap]], photo: np.ndarray | None, frame_s: float) -> None:
    """An animated GIF of (time, map) pairs at their true pace, with one scale for all."""
    top_db = max((scale_top_db(each) for _, each in film if each.peaks), default=0.0)
    frames = []
    for time_s, sound_map in film:
        frame = Image.fromarray(overlay(sound_map, photo, top_db, f"{time_s:.2f} s"))
        frame.thumbnail((_FILM_SIZE, _FILM_SIZE))
        frames.append(frame.quantize(method=getattr(Image, "Quantize", Image).FASTOCTREE))  # Pillow 9.1 moved it.
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=max(20, round(1000 * frame_s)), loop=0)
