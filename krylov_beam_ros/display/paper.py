"""The pictures of ``reproduce``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .figures import new_figure, save
from .methods import DRAWN, draw_floor, finish, label, line

if TYPE_CHECKING:
    from ..simulation.study import StepsResult

_POINTS = 200
_ZOOM_DEG = (78.0, 102.0)


def _pooled(values: np.ndarray, first: int, pool: Any = np.mean) -> tuple[np.ndarray, np.ndarray]:
    """Snapshot numbers and values, from ``first`` on, in at most ``_POINTS`` runs."""
    runs = np.array_split(np.arange(first, len(values)), min(_POINTS, len(values) - first))
    return np.array([run.mean() for run in runs]), np.array([pool(values[run]) for run in runs])


def _draw_means(axes: Any, curves: Mapping[str, np.ndarray], first: int) -> None:
    for method in DRAWN:
        snapshots, means = _pooled(curves[method], first)
        axes.plot(snapshots, 10 * np.log10(means), **line(method))


def save_ensemble(path: Path, curves: Mapping[str, np.ndarray], first: int, quantity: str, title: str) -> None:
    """Each method's (snapshots,) mean over the trials, not in dB, against time from snapshot ``first`` on."""
    figure = new_figure(9, 4)
    axes = figure.subplots()
    _draw_means(axes, curves, first)
    axes.set_title(title)
    finish(axes, "Snapshot", f"{quantity}, dB", legend=True)
    save(figure, path)


def save_wng(
    path: Path,
    curves: Mapping[str, np.ndarray],
    least_db: Mapping[str, np.ndarray],
    first: int,
    floor_db: float,
    title: str,
) -> None:
    """The ensemble WNG as the paper draws it, and under it the worst case, which the mean hides."""
    figure = new_figure(9, 6.2)
    mean, worst = figure.subplots(2, sharex=True)
    _draw_means(mean, curves, first)
    for method in ("evd", "lanczos", "lanczos_unguarded"):
        worst.plot(*_pooled(least_db[method], first, np.min), **{**line(method), "linestyle": "-"})
    for axes, heading in ((mean, title), (worst, "Lowest of any trial, frame and scanned direction")):
        draw_floor(axes, floor_db)
        axes.set_title(heading)
        finish(axes, "Snapshot" if axes is worst else "", "WNG, dB", legend=True)
    save(figure, path)


def save_scans(
    path: Path,
    angles_deg: np.ndarray,
    powers: Mapping[str, np.ndarray],
    sources: Sequence[tuple[int, int, float, float]],
    snapshots: int,
) -> None:
    """(columns, angles) scanned powers of one trial, under the truth: (birth, death, angle, level in dB) rows."""
    from matplotlib.collections import LineCollection

    figure = new_figure(10, 1.75 * (len(powers) + 1))
    rows = figure.subplots(len(powers) + 1, 2, sharex=True, sharey="col")
    limits = (-14.0, max([-4.0] + [source[3] + 2 for source in sources]))
    half = (angles_deg[1] - angles_deg[0]) / 2
    extent = (0, snapshots, angles_deg[0] - half, angles_deg[-1] + half)
    for axes in rows[0]:
        segments = [[(birth, angle), (death, angle)] for birth, death, angle, _ in sources]
        lines = LineCollection(segments, array=np.array([source[3] for source in sources]), cmap="magma", clim=limits)
        axes.add_collection(lines)
        axes.set(facecolor="black", title="Truth")
    for row, (method, power) in zip(rows[1:], powers.items()):
        for axes in row:
            image = axes.imshow(10 * np.log10(power.T), cmap="magma", origin="lower", aspect="auto", extent=extent)
            image.set_clim(*limits)
            axes.set_title(label(method))
    for whole, zoomed in rows:
        whole.set(ylabel="Angle, deg", ylim=(0, 180), yticks=(0, 45, 90, 135, 180), xlim=(0, snapshots))
        zoomed.set(ylim=_ZOOM_DEG, title=zoomed.get_title() + ", near the target")
    for axes in rows[-1]:
        axes.set_xlabel("Snapshot")
        axes.locator_params(axis="x", nbins=5)
    figure.colorbar(image, ax=rows, label="Output power over the sensor noise, dB", aspect=45)
    save(figure, path)


def save_steps(path: Path, results: Sequence[StepsResult]) -> None:
    """Accuracy, broken floors and cost against the number of Lanczos steps."""
    figure = new_figure(10.5, 3.6)
    accuracy, broken, cost = figure.subplots(1, 3, sharex=True)
    for method, guarded in (("lanczos", True), ("lanczos_unguarded", False)):
        chosen = [result for result in results if result.guarded == guarded]
        steps = [result.steps for result in chosen]
        style = {**line(method), "marker": "o", "markersize": 4}
        median = [result.median_mu_ratio for result in chosen]
        accuracy.plot(steps, median, **style)
        accuracy.fill_between(steps, [each.low_mu_ratio for each in chosen], median, color=style["color"], alpha=0.12)
        broken.plot(steps, [100 * result.scan_share_under_floor for result in chosen], clip_on=False, **style)
        cost.plot(steps, [result.cost_ratio for result in chosen], **style)
    for axes in (accuracy, cost):
        axes.axhline(1.0, **{**line("evd"), "linewidth": 1.5}, zorder=1)
    broken.set_yscale("symlog", linthresh=0.01)
    broken.set_ylim(0, 100)
    broken.yaxis.set_major_formatter("{x:g}")
    cost.set_ylim(bottom=0)
    for axes, title, quantity in (
        (accuracy, "Loading: median, down to 1st percentile", "mu / exact mu"),
        (broken, "Scans with a direction under the floor", "% of frames"),
        (cost, "Cost of one beam's weights", "CPU time / that of exact EVD"),
    ):
        axes.set_title(title, fontsize="medium")
        axes.set_xticks(steps)
        finish(axes, "Lanczos steps k", quantity)
        axes.margins(x=0.04)
    accuracy.legend(loc="lower right", fontsize="small")
    save(figure, path)
