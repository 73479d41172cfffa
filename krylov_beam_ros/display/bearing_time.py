"""The bearing-time record: level, power and evidence against time, with the tracked sources."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.array.geometry import wrapped_deg
from .figures import literal, new_figure, save, source_colour

_MAX_COLUMNS = 1100
_MAX_TRACK_POINTS = 4000
_MAX_LABELS = 8
_CHUNK_VALUES = 1 << 19


@dataclass(frozen=True)
class _Axis:
    """The picture's angle axis, and for each ring of the grid the direction nearest to each of its rows."""

    label: str
    edges_deg: tuple[float, float]
    nearest: np.ndarray
    """(rings, rows) indices into the grid."""

    def unwrapped(self, angle_deg: ArrayLike) -> np.ndarray:
        middle = sum(self.edges_deg) / 2
        return wrapped_deg(np.subtract(angle_deg, middle)) + middle


def _seam_deg(busy_deg: np.ndarray) -> float:
    """Where the picture of a full circle starts: at 0, unless that would cut through a source."""
    seams = np.array([0.0, -180.0, -90.0, -270.0, -45.0, -135.0, -225.0, -315.0])
    return float(seams[(np.abs(wrapped_deg(busy_deg[:, None] - seams)) < 15).sum(axis=0).argmin()])


def _angle_axis(azimuth_deg: np.ndarray, elevation_deg: np.ndarray, seam_deg: float) -> _Axis:
    azimuths = np.unique(np.round(azimuth_deg, 4) % 360)
    if len(azimuths) <= 2 < len(np.unique(elevation_deg)):  # an upright line resolves only elevation
        low, high = float(elevation_deg.min()), float(elevation_deg.max())
        rows = np.linspace(low, high, 361)
        return _Axis("Elevation", (low, high), np.abs(rows[:, None] - elevation_deg).argmin(axis=1)[None])
    gaps = np.diff(azimuths, append=azimuths[0] + 360)
    low, high = seam_deg, seam_deg + 360
    if gaps.max() > 100 and len(azimuths) > 1:  # a half plane, which may straddle 0
        low = float(azimuths[(gaps.argmax() + 1) % len(azimuths)])
        low, high = (low - 360, low - gaps.max()) if low > 180 else (low, low + 360 - gaps.max())
    count = int(np.clip(len(azimuths), 360, 720))
    rows = low + (np.arange(count) + 0.5) * (high - low) / count
    rings = [np.flatnonzero(elevation_deg == elevation) for elevation in np.unique(elevation_deg)]
    # Near a pole azimuth means little, and one direction would paint a whole column.
    rings = [ring for ring in rings if abs(elevation_deg[ring[0]]) <= 75] or rings
    nearest = [ring[np.abs(wrapped_deg(rows[:, None] - azimuth_deg[ring])).argmin(axis=1)] for ring in rings]
    return _Axis("Azimuth", (low, float(high)), np.array(nearest))


def _image(values: Any, columns: np.ndarray, axis: _Axis) -> np.ndarray:
    """(rows, columns): the mean over each column's spectra, then the highest over the rings.

    ``values`` is read a slice of rows at a time.
    """
    count = int(columns[-1]) + 1
    image = np.empty((axis.nearest.shape[1], count), np.float32)
    bounds = np.searchsorted(columns, np.arange(count + 1))
    step = max(1, _CHUNK_VALUES // values.shape[1])
    for column, (start, stop) in enumerate(itertools.pairwise(bounds)):
        start = min(start, stop - 1)  # a column with no spectrum repeats the one before
        total = np.sum([values[i : min(i + step, stop)].sum(0, np.float64) for i in range(start, stop, step)], axis=0)
        image[:, column] = (total / (stop - start))[axis.nearest].max(axis=0)
    return np.nan_to_num(image, posinf=0.0, neginf=-300.0)


def save_bearing_time(
    path: str | os.PathLike[str],
    time_s: ArrayLike,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike,
    power_db: Any,
    evidence: Any = None,
    *,
    tracks: ArrayLike = (),
    beams_deg: Sequence[tuple[float, float]] = (),
    title: str = "",
) -> None:
    """Draw (T, G) spectra on a grid of G directions. Memory hardly depends on T.

    ``power_db`` and ``evidence`` are arrays, or anything with a ``shape`` whose rows can be sliced.
    ``tracks`` has a row (time_s, id, azimuth_deg, elevation_deg) for each moment at which a source sounded.
    ``beams_deg`` are (azimuth, elevation) of steered beams, marked at the edge.
    """
    from matplotlib.colors import Normalize, PowerNorm

    times = np.maximum.accumulate(np.asarray(time_s, np.float64))
    figure = new_figure(11, 4.2 if evidence is None else 6.4, fitted=False)
    if title:
        figure.suptitle(literal(title), x=0.075, ha="left", fontweight="bold")
    if not len(times):
        figure.text(0.5, 0.5, "No spectra: the scan is off, or the audio is shorter than one scan.", ha="center")
        save(figure, path)
        return
    points = np.asarray(tracks, np.float64).reshape(-1, 4)
    # Thinned in the order of time, sources that take turns in the rows could lose all their points.
    points = points[np.argsort(points[:, 1], kind="stable")[:: len(points) // _MAX_TRACK_POINTS + 1]]
    axis = _angle_axis(np.asarray(azimuth_deg, float), np.asarray(elevation_deg, float), _seam_deg(points[:, 2]))
    period = (times[-1] - times[0]) / max(len(times) - 1, 1) or 1.0
    span = (times[0] - period / 2, times[-1] + period / 2)
    count = min(len(times), _MAX_COLUMNS)
    columns = np.minimum((times - span[0]) / (span[1] - span[0]) * count, count - 1).astype(np.int32)
    columns[-1] = count - 1
    columns[0] = 0
    heights = [1, 4] if evidence is None else [1, 3.4, 4.6]
    inch = 1 / figure.get_figheight()
    margins = {"left": 0.075, "right": 0.895, "bottom": 0.52 * inch, "top": 1 - 0.42 * inch, "hspace": 0.12}
    panels = figure.subplots(len(heights), sharex=True, gridspec_kw={"height_ratios": heights, **margins})

    power = _image(power_db, columns, axis)
    _draw_level(panels[0], power.max(axis=0), span)
    power -= np.median(power, axis=0)  # speech swings far more in time than in direction
    top = max(float(np.percentile(power.max(axis=0), 90)), 1.0)
    _draw_map(
        panels[1], power, span, axis, "viridis", Normalize(-0.2 * top, top), "Power over the\nmoment's median (dB)"
    )
    if evidence is not None:
        votes = _image(evidence, columns, axis)
        top = max(float(np.percentile(votes.max(axis=0), 90)), 1e-3)
        _draw_map(panels[2], votes, span, axis, "magma", PowerNorm(0.6, 0, top), "Evidence")
    _draw_tracks(panels[-1], points, span, axis)
    for beam in beams_deg:
        angle = axis.unwrapped(beam[axis.label == "Elevation"])
        if axis.edges_deg[0] <= angle <= axis.edges_deg[1]:
            panels[1].plot(span[1], angle, marker=8, color="#e63946", markersize=9, clip_on=False)
    panels[-1].set(xlabel="Time (s)", xlim=span)
    for panel in panels:
        panel.yaxis.set_label_coords(-0.052, 0.5)
    save(figure, path)


def _draw_level(panel: Any, level_db: np.ndarray, span: tuple[float, float]) -> None:
    edges = np.linspace(*span, len(level_db) + 1)
    bottom = max(level_db.min(), level_db.max() - 80) - 3
    panel.fill_between(edges, bottom, np.append(level_db, level_db[-1]), step="post", color="#31688e", linewidth=0)
    panel.locator_params("y", nbins=3, integer=True)
    panel.set(ylabel="Peak\n(dB)", ylim=(bottom, level_db.max() + 3))
    for side in ("top", "right"):
        panel.spines[side].set_visible(False)


def _draw_map(
    panel: Any,
    image: np.ndarray,
    span: tuple[float, float],
    axis: _Axis,
    colours: str,
    norm: Any,
    label: str,
) -> None:
    extent = (*span, *axis.edges_deg)
    shown = panel.imshow(image, colours, norm, aspect="auto", origin="lower", extent=extent, interpolation="nearest")
    step = 90 if axis.edges_deg[1] - axis.edges_deg[0] > 200 else 30
    ticks = step * np.arange(math.ceil(axis.edges_deg[0] / step - 1e-6), int(axis.edges_deg[1] // step) + 1)
    panel.set(yticks=ticks, ylabel=f"{axis.label} (\u00b0)")
    panel.set_yticklabels(np.where((ticks < 0) & (axis.label == "Azimuth"), ticks + 360, ticks))
    panel.set_ylim(axis.edges_deg)
    box = panel.get_position()
    panel.figure.colorbar(shown, panel.figure.add_axes((box.x1 + 0.012, box.y0, 0.014, box.height)), label=label)


def _draw_tracks(panel: Any, tracks: np.ndarray, span: tuple[float, float], axis: _Axis) -> None:
    if not len(tracks):
        return
    angles = axis.unwrapped(tracks[:, 3 if axis.label == "Elevation" else 2])
    ids, which, counts = np.unique(tracks[:, 1], return_inverse=True, return_counts=True)
    colours = np.array([source_colour(int(number)) for number in ids])[which]
    size = 16 if counts.max() < 150 else 5
    panel.scatter(tracks[:, 0], angles, size, colours, edgecolors="black", linewidths=size / 30)
    # Places as shares of the panel's width and height
    places = np.stack(
        [(tracks[:, 0] - span[0]) / np.ptp(span), (angles - axis.edges_deg[0]) / np.ptp(axis.edges_deg)], 1
    )
    labelled: list[int] = []
    for index in np.argsort(-counts)[:_MAX_LABELS]:
        first = int(np.flatnonzero(which == index)[0])
        if (np.abs(places[labelled] - places[first]) < (0.1, 0.05)).all(axis=1).any():
            continue
        labelled.append(first)
        panel.annotate(
            f"source {ids[index]:.0f}",
            (tracks[first, 0], angles[first]),
            xytext=(0, -16 if places[first, 1] > 0.88 else 9),
            textcoords="offset points",
            ha="right" if places[first, 0] > 0.92 else "left",
            color=colours[first],
            fontsize=9,
            fontweight="bold",
            bbox={"facecolor": "black", "alpha": 0.55, "linewidth": 0, "pad": 1},
        )
