"""The picture of ``krylov-beam check``: the array, and what was measured against what its geometry predicts."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .array_plot import length_unit
from .figures import literal, new_figure, save

if TYPE_CHECKING:
    from ..dsp.wiring.verdict import Verdict

_INK, _RIGHT, _WRONG = "#22333b", "#1b7f5c", "#d1495b"


def save_check(path: str | os.PathLike[str], verdict: Verdict, lines: Sequence[str]) -> None:
    """``lines`` are the verdict and its reasons."""
    figure, array = new_figure(13.5, 5.4), verdict.array
    figure.suptitle(literal(lines[0], 120), fontweight="bold", color=_WRONG if verdict.faults else _RIGHT)
    figure.supxlabel(textwrap.fill(literal(" ".join(lines[1:]), 500), 160), fontsize=10)
    layout, leads, spacings = figure.subplots(1, 3)
    _draw_array(layout, verdict)
    (firsts, seconds), (unit, scale) = verdict.pairs, length_unit(array)
    versions = [("as described", array.centred, _WRONG if verdict.correction.needed else _RIGHT, "o")]
    if not np.array_equal(verdict.positions, array.centred):
        versions.append(("corrected", verdict.positions, _RIGHT, "+"))
    for label, positions, colour, marker in versions:
        baselines = scale * (positions[firsts] - positions[seconds])
        style = {"color": colour, "marker": marker, "label": label, "alpha": 0.75}
        leads.scatter(baselines @ verdict.direction, scale * verdict.leads_m, **style)
        spacings.scatter(np.linalg.norm(baselines, axis=1), scale * verdict.spacings_m, **style)
    _finish(leads, "The talker's path difference, for each pair", unit, None)
    _finish(spacings, "Each pair's spacing, from the reverberation", unit, 0.0)
    if np.isnan(verdict.spacings_m).all():
        spacings.text(0.5, 0.6, "too little reverberation to tell", ha="center", transform=spacings.transAxes)
    save(figure, path)


def _finish(panel: Any, title: str, unit: str, least: float | None) -> None:
    reach = float(np.abs([*panel.get_xlim(), *panel.get_ylim()]).max())
    limits = (-reach if least is None else least, reach)
    panel.plot(limits, limits, color="#999999", linewidth=1, zorder=0, label="agreement")
    panel.set(xlim=limits, ylim=limits, xlabel=f"by the geometry ({unit})", ylabel=f"measured ({unit})", aspect="equal")
    panel.set_title(title, fontsize=10)
    panel.legend(loc="upper left", fontsize=9)


def _draw_array(panel: Any, verdict: Verdict) -> None:
    array, correction = verdict.array, verdict.correction
    unit, scale = length_unit(array)
    extents = np.ptp(array.positions, axis=0)
    view = [0, 1] if extents[2] <= extents[:2].min() else [int(extents[1] > extents[0]), 2]
    points, moved = scale * array.centred[:, view], correction.order != np.arange(array.size)
    reach = 1.35 * float(np.abs(points).max())
    panel.scatter(*points.T, 60, np.where(moved | (correction.signs < 0), _WRONG, _INK), zorder=3)
    for i, channel in enumerate(array.channel_map):
        text = f"{channel}" + " reversed" * int(correction.signs[i] < 0)
        panel.annotate(
            text, points[i], xytext=(6, 6), textcoords="offset points", fontsize=10 if array.size < 20 else 6
        )
        if moved[i]:
            arrow = {"arrowstyle": "-|>", "color": _WRONG, "connectionstyle": "arc3,rad=0.25", "shrinkB": 6}
            panel.annotate("", points[correction.order[i]], points[i], arrowprops=arrow)
    if array.dimensions > 1:
        tip = 0.9 * reach * verdict.direction[view]
        panel.annotate("", tip, (0, 0), arrowprops={"arrowstyle": "-|>", "color": _RIGHT})
        panel.annotate(
            "talker", tip, xytext=(0, 4 if tip[1] > 0 else -12), textcoords="offset points", ha="center", color=_RIGHT
        )
    across, up = (f"{'xyz'[axis]} ({unit})" for axis in view)
    panel.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel=across, ylabel=up, aspect="equal")
    panel.set_title("The channels as described" + ", and where they belong" * bool(moved.any()), fontsize=10)
