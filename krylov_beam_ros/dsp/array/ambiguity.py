"""The directions that an array's shape cannot tell apart, and the side that is scanned."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ..settings import Settings
from .directions import in_sectors
from .facing import in_cones
from .geometry import SOUND_SPEED, MicArray, angles_deg, unit_vectors

_LEVEL = 0.02
"""A smaller component of a unit vector counts as 0."""
_ACROSS = 0.1
"""A facing must leave the array's line or plane by this sine."""
_TILTED_DEG = (22.0, 78.0)
"""The elevations of a board's normal between which it counts as tilted. Wider puts the talkers above a leaning screen
behind it, and those above a sloping board under it."""
_BELOW = 2.0
"""A direction under the horizon counts as so many times further from it. Higher suits a low robot, and lower a tall."""
_OVERLAP_DEG = 5.0
"""The upper side reaches so much further, or the grid would have a gap where the two sides meet."""
_DISTINCT, _SIDE_SHARE = 0.03, 0.2
"""A body tells two sides apart if mirrored responses differ by this share of their power, and this share of the
measured directions lies on each. Lower relies on differences that a room drowns, and gives mirrored sources."""
_SPEECH_HZ = (500.0, 7000.0)


def useful_band_hz(array: MicArray, sound_speed: float = SOUND_SPEED) -> tuple[float, float]:
    """From where the aperture is a tenth of a wavelength, to where the spacing is half of one and aliasing starts."""
    return sound_speed / (10 * array.aperture_m), sound_speed / (2 * array.spacing_m)


def _leaning(vector: np.ndarray, order: tuple[int, ...]) -> np.ndarray:
    """``vector`` or its opposite: the one that is positive on the first axis of ``order`` that it leans along."""
    return next(np.sign(vector[axis]) * vector for axis in order if abs(vector[axis]) > _LEVEL)


def _usual_side(array: MicArray) -> np.ndarray:
    """Up if a board lies flat, else towards +x, else +y."""
    if array.dimensions > 1:
        normal = array.axes[2]
        return _leaning(normal, (2, 0, 1) if abs(normal[2]) > 0.5 else (0, 1, 2))
    across = np.cross(array.axes[0], (0.0, 0.0, 1.0))
    size = np.linalg.norm(across)
    return _leaning(across / size, (0, 1)) if size > _LEVEL else np.array([1.0, 0.0, 0.0])


def _measured_side(array: MicArray) -> np.ndarray:
    """The usual side, unless the responses were measured on the other alone."""
    side = _usual_side(array)
    if array.responses and np.mean(array.responses.directions @ side > -_ACROSS) < _SIDE_SHARE:
        return -side
    return side


def mirrored(directions: np.ndarray, side: np.ndarray) -> np.ndarray:
    """The images of (G, 3) directions in the plane whose normal is ``side``."""
    return directions - 2 * np.outer(directions @ side, side)


@functools.lru_cache(maxsize=4)
def _body_tells_sides(array: MicArray) -> bool:
    """Whether the measured responses of a line or a board differ between directions and their mirror images."""
    if not array.responses or _is_upright_line(array):
        return False
    responses, side = array.responses, _usual_side(array)
    across = responses.directions @ side
    if min(np.mean(across > _ACROSS), np.mean(across < -_ACROSS)) < _SIDE_SHARE:
        return False
    chosen = np.flatnonzero(np.abs(across) > _ACROSS)[:: 1 + len(across) // 200]
    images = np.argmax(mirrored(responses.directions[chosen], side) @ responses.directions.T, axis=1)
    band = slice(*np.searchsorted(responses.frequencies_hz, _SPEECH_HZ))
    fits = np.abs(np.mean(responses.residuals[chosen, band] * responses.residuals[images, band].conj(), axis=2)) ** 2
    return bool(fits.size and 1 - fits.mean() > _DISTINCT)


def _is_tilted(array: MicArray) -> bool:
    return array.dimensions == 2 and _TILTED_DEG[0] < abs(float(angles_deg(array.axes[2])[1])) < _TILTED_DEG[1]


def scans_both_sides(array: MicArray, settings: Settings | None = None) -> bool:
    """Whether a line or a board is scanned beyond its ``front``: its body tells the sides apart, or it is tilted."""
    if array.dimensions == 3 or (settings and settings.facing) or array.facing:
        return False
    if _body_tells_sides(array):
        return True
    if not _is_tilted(array) or array.spatial_filters:
        return False
    shares = [
        _open_share(array, sign * array.axes[2], settings.mask_sectors_deg if settings else ()) for sign in (1, -1)
    ]
    return max(shares) <= 2 * min(shares)


def is_scanned(array: MicArray, settings: Settings, directions: np.ndarray) -> np.ndarray:
    """Which of (G, 3) directions a scan covers. Of two that a tilted board confuses, that is the nearer the horizon."""
    if not scans_both_sides(array, settings):
        return (directions @ front(array, settings) > -0.03) | (array.dimensions == 3)
    if _body_tells_sides(array):
        return np.ones(len(directions), bool)
    direct, image = (angles_deg(each)[1] for each in (directions, mirrored(directions, array.axes[2])))
    return np.maximum(direct, -_BELOW * direct) <= np.maximum(image, -_BELOW * image) + np.where(
        direct > image, _OVERLAP_DEG, 1e-6
    )


def side_towards(array: MicArray, facing: ArrayLike) -> np.ndarray | None:
    """The unit vector across a line or a board that is nearest to (3,) ``facing``. None if that is on neither side."""
    vector, span = np.divide(facing, np.linalg.norm(facing)), array.axes[: array.dimensions]
    across = vector - span.T @ (span @ vector)
    size = np.linalg.norm(across)
    return across / size if size > _ACROSS else None


def _open_share(array: MicArray, side: np.ndarray, sectors_deg: tuple[float, ...]) -> float:
    """How much of a side the masks and spatial filters leave."""
    if array.dimensions == 1:
        turn = np.radians(np.arange(-89.5, 90))[:, None]
        directions = np.cos(turn) * side + np.sin(turn) * array.axes[0]
    else:
        directions = unit_vectors(np.arange(2.5, 360, 5), np.arange(-87.5, 90, 5)[:, None]).reshape(-1, 3)
        directions = directions[directions @ side > 0]
    return float(
        np.mean(in_cones(directions, array.spatial_filters) & ~in_sectors(angles_deg(directions)[0], sectors_deg))
    )


def front(array: MicArray, settings: Settings | None = None) -> np.ndarray:
    """The side of a line or a flat board that is scanned.

    It is the ``facing`` of the settings, or else of the array. Without one it is the usual side, unless masks and
    spatial filters leave over twice as much of another.
    """
    usual, facing = _measured_side(array), (settings and settings.facing) or array.facing
    sectors_deg = settings.mask_sectors_deg if settings else ()
    if array.dimensions == 3 or not (facing or sectors_deg or array.spatial_filters):
        return usual
    if facing:
        side = side_towards(array, facing)
        if side is None:
            raise InputError(
                f"facing {list(facing)} lies along the microphones of {array.name}; give a direction across them, "
                f"such as {(usual.round(2) + 0.0).tolist()} or its opposite"
            )
        return side
    best, others = usual, [-usual]
    if array.dimensions == 1 and array.spatial_filters:
        others += [sign * np.cross(usual, array.axes[0]) for sign in (1, -1)]
    for side in others:
        if _open_share(array, side, sectors_deg) > 2 * _open_share(array, best, sectors_deg):
            best = side
    return best


def _side_name(side: np.ndarray) -> str:
    azimuth, elevation = (round(float(angle)) for angle in angles_deg(side))
    if abs(elevation) > 30:
        return f"the {'upper' if elevation > 0 else 'lower'} side"
    return f"the side that faces azimuth {azimuth % 360} degrees"


def _is_upright_line(array: MicArray) -> bool:
    return array.dimensions == 1 and abs(array.axes[0][2]) > 0.99


def ambiguities(array: MicArray, settings: Settings | None = None) -> list[str]:
    """A sentence for each pair of directions that this array confuses; none for a solid one."""
    if array.dimensions == 3:
        return []
    if _is_upright_line(array):
        return ["An upright line hears elevation only: it cannot tell front from back or left from right."]
    if scans_both_sides(array, settings):
        if not _body_tells_sides(array):
            return [
                "A tilted board cannot tell a direction from its mirror image. The scan covers the nearer the horizon."
            ]
        return ["The body tells front from back, but not up from down."] if array.dimensions == 1 else []
    side = front(array, settings)
    covered = f"The scan covers {_side_name(side)}."
    if array.dimensions == 1:
        return [
            f"A line cannot tell front from back. {covered}",
            "It cannot tell up from down either: it hears only the angle from its own axis.",
        ]
    if abs(side[2]) > 0.5:
        return [f"A flat board cannot tell up from down. {covered}"]
    return [f"An upright board cannot tell front from back. {covered}"]


def assumed_side(array: MicArray, settings: Settings) -> str:
    """What to tell a user who has not said which way the array faces. Empty if there is nothing to assume."""
    if array.dimensions == 3 or settings.facing or array.facing or not settings.scan_rate_hz or _is_upright_line(array):
        return ""
    if scans_both_sides(array, settings):
        advice = "If all the sources are on one side of it, set facing to that side."
        return "" if _body_tells_sides(array) else f"{ambiguities(array, settings)[0]} {advice}"
    other = ", ".join(f"{value + 0.0:g}" for value in (-front(array, settings)).round(2))
    return f"{ambiguities(array, settings)[0]} If the sources are on the other, set facing to [{other}]."
