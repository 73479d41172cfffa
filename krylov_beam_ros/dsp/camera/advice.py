"""What to tell a user whose array, band and view do not suit each other."""

from __future__ import annotations

import math

import numpy as np

from ..array.geometry import MicArray, spherical_paths
from .settings import MapSettings
from .view import View

ADVICE_KINDS = ("resolution", "aliasing", "grid", "side", "responses")
_HALF_POWER_RADIANS = math.sqrt(math.log(2))
"""A delay-and-sum beam has half its power where the root mean square of the phase errors is this."""
_WIDEST_BEAM_DEG = 60.0
"""A wider one fills a usual camera's picture."""
_GRATING_LOBE = 0.5
"""A sidelobe with this share of the main lobe's power, over the band, looks like a source."""
_FREQUENCIES = 5


def beam_width_deg(array: MicArray, frequency_hz: float, sound_speed: float, axis: int = 0) -> float:
    """The half-power width of a delay-and-sum beam at broadside, along one of the array's principal axes."""
    spread_m = float(np.std(array.centred @ array.axes[axis]))
    return math.degrees(2 * _HALF_POWER_RADIANS * sound_speed / (2 * math.pi * frequency_hz * spread_m))


def points_per_beam(array: MicArray, settings: MapSettings, view: View) -> float:
    """How many of the map's points lie across the narrowest delay-and-sum beam, in the middle of the view."""
    step_deg = math.degrees(view.lens.width / view.lens.focal[0] / settings.map_width)
    return beam_width_deg(array, settings.edges_hz[1], settings.sound_speed) / step_deg


def advise(array: MicArray, settings: MapSettings, view: View) -> dict[str, str]:
    """A sentence for each trouble, by its kind, one of ``ADVICE_KINDS``."""
    (low, high), speed, advice = settings.edges_hz, settings.sound_speed, {}
    band, width_deg = f"{low:.0f} to {high:.0f} Hz", beam_width_deg(array, high, speed, 1)
    if width_deg > _WIDEST_BEAM_DEG:
        advice["resolution"] = (
            f"{array.name} cannot resolve {band}: its beam is {min(width_deg, 180):.0f} degrees wide or more, so "
            f"sources merge. Map a band that reaches {high * width_deg / _WIDEST_BEAM_DEG:.0f} Hz, "
            "or use a wider array."
        )
    if _aliases(array, view, 2 * np.pi / speed * np.linspace(low, high, _FREQUENCIES)):
        advice["aliasing"] = (
            f"{array.name} aliases at {band}: a source also shows at false places in this view. Map a lower band; "
            f"the microphones' spacing is half a wavelength at {speed / (2 * array.spacing_m):.0f} Hz."
        )
    if (points := points_per_beam(array, settings, view)) < 1:
        advice["grid"] = (
            f"The map's points are further apart than the beam is wide at {band}, so sources can fall between them. "
            f"Raise map_width to {math.ceil(2 * settings.map_width / points)}, or narrow the view."
        )
    if array.dimensions == 2 and abs(view.axes[2] @ array.axes[2]) < 0.3:
        advice["side"] = (
            f"The view looks along the board of {array.name}, which cannot tell its two sides apart. Check facing, or "
            "that the camera's frame is an optical one, with z forward."
        )
    if array.responses is not None:
        advice["responses"] = (
            f"The map uses the positions of {array.name}, not its measured responses, so a body's shadow biases levels."
        )
    return advice


def _aliases(array: MicArray, view: View, wavenumbers: np.ndarray) -> bool:
    """Whether a source in the middle of the view or of one of its edges has a grating lobe in it."""
    grid = view.grid(64)
    rows, columns = grid.shape[0] // 2, grid.shape[1] // 2
    points = np.concatenate([grid[[rows, rows, rows, 0, -1], [columns, 0, -1, columns, columns]], grid.reshape(-1, 3)])
    nearer = spherical_paths(array.centred, np.nan_to_num(points, nan=view.distance_m))[0].astype(np.float32)
    nearer -= nearer.mean(axis=1, keepdims=True)
    pattern = np.zeros((len(points), 5))
    for wavenumber in wavenumbers.astype(np.float32):
        vectors = np.cos(wavenumber * nearer) + 1j * np.sin(wavenumber * nearer)
        pattern += np.abs(vectors @ vectors[:5].conj().T / array.size) ** 2 / len(wavenumbers)
    radians = wavenumbers[0] * np.sqrt(np.mean((nearer[:, None] - nearer[:5]) ** 2, axis=2))
    seen = np.isfinite(points[:, 0])
    return bool(np.any((pattern > _GRATING_LOBE) & (radians > 2 * _HALF_POWER_RADIANS) & seen[:, None] & seen[:5]))
