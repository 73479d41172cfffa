"""The picture of learned responses: the positions that they imply, the body's shadow, and their cross-validation."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..dsp.array.geometry import MicArray, angles_deg
from ..dsp.array.responses import Responses
from .figures import literal, new_figure, save

if TYPE_CHECKING:
    from ..dsp.wiring.response_validation import Validation

_MEASURED, _FREE = "#1b7f5c", "#d1495b"
_SHADOW_HZ = (2000.0, 4000.0)
_MAX_LABELLED = 10


def save_responses(
    path: str | os.PathLike[str], array: MicArray, measured: Validation, free: Validation, lines: Sequence[str]
) -> None:
    """For an array that has responses. ``lines`` are the title and the figures."""
    assert array.responses is not None
    figure = new_figure(13.5, 5.0)
    figure.suptitle(literal(f"{array.name}: {lines[0]}", 150), fontweight="bold")
    figure.supxlabel(textwrap.fill(literal(" ".join(lines[1:]), 500), 170), fontsize=10)
    layout, shadow, errors = figure.subplots(1, 3)
    _draw_positions(layout, array, array.responses)
    _draw_shadow(shadow, array, array.responses)
    for each, label, colour, marker in (
        (free, "free field", _FREE, "x"),
        (measured, "these responses", _MEASURED, "o"),
    ):
        errors.scatter(each.azimuths_deg, each.errors_deg, color=colour, marker=marker, label=label)
    errors.axhline(0, color="#999999", linewidth=1, zorder=0)
    errors.set(title="Azimuth error on directions that were left out", ylabel="error (degrees)")
    errors.legend(fontsize=9)
    for panel in (shadow, errors):
        panel.set(xlim=(0, 360), xticks=range(0, 361, 90), xlabel="azimuth (degrees)")
    save(figure, path)


def _draw_positions(panel: Any, array: MicArray, responses: Responses) -> None:
    fitted = 1000 * responses.positions[:, :2]
    panel.scatter(*fitted.T, color=[f"C{i}" for i in range(array.size)], zorder=3, label="by the delays")
    panel.scatter(*(1000 * array.centred[:, :2].T), 90, facecolors="none", edgecolors="#555555", label="of the array")
    for channel, point in zip(array.channel_map, fitted):
        panel.annotate(str(channel), point, xytext=(7, 7), textcoords="offset points")
    reach = 1.4 * float(np.abs(fitted).max())
    panel.set(
        xlim=(-reach, reach), ylim=(-reach, reach), xlabel="x, forward (mm)", ylabel="y, left (mm)", aspect="equal"
    )
    panel.set_title("The microphones from above")
    panel.legend(fontsize=9, loc="lower right")


def _draw_shadow(panel: Any, array: MicArray, responses: Responses) -> None:
    azimuths_deg, elevations_deg = angles_deg(responses.directions)
    ring = np.flatnonzero(np.abs(elevations_deg - np.sort(elevations_deg)[len(elevations_deg) // 2]) < 10)
    ring = ring[np.argsort(azimuths_deg[ring])]
    low, high = np.searchsorted(responses.frequencies_hz, _SHADOW_HZ)
    powers = np.mean(np.abs(responses.residuals[ring, min(low, high - 1) : high]) ** 2, axis=1)
    steps_deg = np.diff(azimuths_deg[ring])
    gaps = 1 + np.flatnonzero(steps_deg > 3 * np.median(steps_deg if len(steps_deg) else 0))
    places_deg, levels_db = (
        np.insert(each, gaps, np.nan, 0) for each in (azimuths_deg[ring], 10 * np.log10(powers + 1e-6))
    )
    for channel, level_db in zip(array.channel_map, levels_db.T):
        panel.plot(places_deg, level_db, ".-", markersize=3, label=f"channel {channel}")
    panel.set(title="Each microphone's level, 2 to 4 kHz", ylabel="over the mean of all (dB)")
    if array.size <= _MAX_LABELLED:
        panel.legend(fontsize=8, ncol=2)
