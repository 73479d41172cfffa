"""The fields of rviz markers and poses. The frame's origin is the array's centroid."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..dsp.array.geometry import MicArray, unit_vectors
from ..dsp.motion.rigid import product, spin, yaw
from ..dsp.results import Source, SourcePosition, Spectrum, Status
from .captions import Caption
from .rviz_spectrum import Profile, levels

Marker = dict[str, Any]
Colour = tuple[float, float, float]

_ARROW, _CUBE, _SPHERE, _LINE_STRIP, _SPHERE_LIST, _TEXT = 0, 1, 2, 4, 7, 9
_DELETE = 2
_MAX_LOBE_POINTS = 720
_FAINT_EVIDENCE = 0.005
"""The lobe is scaled to its peak, but a peak below this is not magnified."""
_MAX_ID = 2**31
_GREY, _BLUE, _AMBER, _WHITE = (0.7, 0.7, 0.7), (0.25, 0.6, 1.0), (1.0, 0.75, 0.1), (1.0, 1.0, 1.0)
_GREEN, _RED = (0.2, 0.85, 0.35), (1.0, 0.25, 0.2)
_HUES = ((1.0, 0.5, 0.05), (0.9, 0.4, 0.85), (0.1, 0.85, 0.85), (0.75, 0.9, 0.2), (0.65, 0.55, 1.0), (1.0, 0.3, 0.5))
_SOURCE_COLOURS = tuple(
    (lift + gain * red, lift + gain * green, lift + gain * blue)
    for lift, gain in ((0.0, 1.0), (0.6, 0.4), (0.0, 0.6))
    for red, green, blue in _HUES
)
"""Full, pale and dark shades, which give more colours than the highest ``max_sources``."""
_ARRAY_RADIUS = 0.7
"""The share of the reach that the microphones may take."""
_FLOOR_M, _FLOOR_DEPTH_M = 40.0, 0.004


def reach_m(array: MicArray) -> float:
    """The radius of the drawing. It shows directions, so it is a metre for any array, and one view suits all."""
    return 1.0


class Palette:
    """Gives each live source a colour that no other has, and that it keeps. A freed colour is the last to return."""

    def __init__(self) -> None:
        self._given: dict[int, int] = {}
        self._turn = 0

    def colours(self, ids: Sequence[int]) -> list[Colour]:
        """One for each id. Ids that are left out are forgotten."""
        given = self._given = {each: self._given[each] for each in ids if each in self._given}
        for each in sorted(set(ids) - given.keys()):
            full = [(self._turn + step) % len(_HUES) for step in range(len(_HUES))]
            order = [*full, *range(len(_HUES), len(_SOURCE_COLOURS))]
            given[each] = min(order, key=list(given.values()).count)
            self._turn = given[each] + 1
        return [_SOURCE_COLOURS[given[each]] for each in ids]


class MarkerBoard:
    """Makes ``MarkerArray`` fields, and deletes the markers that were in the last array and are not in this one."""

    def __init__(self) -> None:
        self._shown: dict[tuple[str, int], Marker] = {}

    def fields(self, header: dict[str, Any], drawn: list[Marker]) -> dict[str, Any]:
        """A ``visualization_msgs/MarkerArray``."""
        shown = {(marker["ns"], marker["id"]): marker for marker in drawn}
        gone = [marker | {"action": _DELETE} for key, marker in self._shown.items() if key not in shown]
        self._shown = shown
        return {"markers": [marker | {"header": header} for marker in (*shown.values(), *gone)]}


def microphones(array: MicArray) -> list[Marker]:
    """A ball for each microphone. An array too large for the drawing is shrunk, and labelled with its scale."""
    reach = reach_m(array)
    shrink = max(1, math.ceil(np.linalg.norm(array.centred, axis=1).max() / (_ARRAY_RADIUS * reach)))
    size = min(max(0.4 * array.spacing_m / shrink, 0.02 * reach if shrink > 1 else 0.0), 0.03 * reach)
    drawn = [_marker("microphones", 0, _SPHERE_LIST, (size,) * 3, _GREY, points=_points(array.centred / shrink))]
    if shrink > 1:
        pose = {"position": {"x": -1.15 * reach, "y": 0.0, "z": 0.0}}
        # rviz draws a space far too wide in small text.
        drawn.append(_marker("microphones", 1, _TEXT, (0.07 * reach,) * 3, _GREY, text=f"array@1:{shrink}", pose=pose))
    return drawn


def floor() -> list[Marker]:
    """A faint plate in the array's plane. Publish Point takes only a click that hits something."""
    scale, pose = (_FLOOR_M, _FLOOR_M, _FLOOR_DEPTH_M), {"position": {"x": 0.0, "y": 0.0, "z": -_FLOOR_DEPTH_M}}
    return [_marker("floor", 0, _CUBE, scale, _GREY, 0.04, pose=pose)]


def lobes(array: MicArray, profile: Profile, spectrum: Spectrum) -> list[Marker]:
    """Polar curves of the power and of the evidence."""
    reach = reach_m(array)
    evidence = np.clip(np.nan_to_num(profile.fold(spectrum.evidence)), 0.0, 1.0)
    curves = (
        ("power", levels(profile.fold(spectrum.power_db)), _BLUE),
        ("evidence", evidence / max(evidence.max(), _FAINT_EVIDENCE), _AMBER),
    )
    starts = np.arange(0, len(profile.directions), -(-len(profile.directions) // _MAX_LOBE_POINTS))
    drawn = []
    for name, shares, colour in curves:
        points = reach * (0.2 + 0.8 * np.maximum.reduceat(shares, starts))[:, None] * profile.directions[starts]
        points = np.vstack([points, points[:1]] if profile.closed else [np.zeros(3), points, np.zeros(3)])
        drawn.append(_marker(name, 0, _LINE_STRIP, (0.012 * reach,) * 3, colour, points=_points(points)))
    return drawn


def beams(array: MicArray, status: Status, following: bool) -> list[Marker]:
    """An arrow for each beam. While ``following`` the sources, a free channel has none."""
    return [
        _arrow("beams", channel, reach_m(array) * unit_vectors(*direction), _WHITE, 0.012)
        for channel, (direction, source) in enumerate(zip(status.beam_directions_deg, status.beam_source_ids))
        if source >= 0 or not following
    ]


def sources(array: MicArray, tracked: Iterable[Source], palette: Palette | None = None) -> list[Marker]:
    """A labelled arrow for each source, which fades in a pause. ``palette`` keeps its colour from call to call."""
    drawn, live = [], list(tracked)
    for source, colour in zip(live, (palette or Palette()).colours([source.id for source in live])):
        label = f"#{source.id}" + (f"/beam{source.beam}" if source.beam >= 0 else "")
        drawn += _labelled("sources", source, 1.25 * reach_m(array), label, colour, 0.3 + 0.7 * source.activity)
    return drawn


def words(array: MicArray, captions: Iterable[Caption], tracked: Iterable[Source]) -> list[Marker]:
    """Each caption above the tip of its talker's arrow, or where that last was."""
    drawn, reach, live = [], reach_m(array), {source.id: source for source in tracked}
    for caption in captions:
        where: Caption | Source = live.get(caption.source_id, caption)
        height, text = 0.075 * reach, caption.block
        place = 1.3 * reach * unit_vectors(where.azimuth_deg, where.elevation_deg)
        place[2] += height * (2.5 + 0.9 * text.count("\n"))
        scale = (0.4 * height, height, height)  # x is the width of a space
        pose = {"position": _points(place[None])[0]}
        drawn.append(_marker("words", caption.source_id, _TEXT, scale, _WHITE, text=text, pose=pose))
    return drawn


def positions(found: Iterable[SourcePosition], colours: dict[int, Colour]) -> list[Marker]:
    """A labelled ball at each position, in an ellipsoid of two standard deviations. These are in the fixed frame."""
    drawn = []
    for position in found:
        (narrow, wide), axes = np.linalg.eigh(position.covariance_m2[:2, :2])
        scale = tuple(4 * math.sqrt(variance) for variance in (wide, narrow, position.covariance_m2[2, 2]))
        turn = dict(zip("xyzw", yaw(math.degrees(math.atan2(axes[1, 1], axes[0, 1])))))
        at, above = _points(np.array(position.position_m) + np.outer((0, 0.15 + scale[2] / 2), (0, 0, 1)))
        number, colour = position.id % _MAX_ID, colours[position.id]
        drawn += [
            _marker("positions", number, _SPHERE, (0.1,) * 3, colour, pose={"position": at}),
            _marker(
                "positions/spread", number, _SPHERE, scale, colour, 0.3, pose={"position": at, "orientation": turn}
            ),
            _marker(
                "positions/labels", number, _TEXT, (0.15,) * 3, colour, text=f"#{position.id}", pose={"position": above}
            ),
        ]
    return drawn


def truth(array: MicArray, true_sources: Iterable[Any]) -> list[Marker]:
    """A labelled arrow for each source of a scene: green for the target, red for an interferer."""
    drawn = []
    for source in true_sources:
        label, colour = ("target", _GREEN) if source.is_target else ("interferer", _RED)
        drawn += _labelled("truth", source, 1.5 * reach_m(array), label, colour, 0.5, width=0.006)
    return drawn


def pose_array_fields(header: dict[str, Any], tracked: Iterable[Source]) -> dict[str, Any]:
    """A ``geometry_msgs/PoseArray``: poses at the origin whose x axes point at the sources."""
    poses = []
    for source in tracked:
        orientation = product(yaw(source.azimuth_deg), spin((0.0, -math.radians(source.elevation_deg), 0.0)))
        poses.append({"orientation": dict(zip("xyzw", orientation))})
    return {"header": header, "poses": poses}


def _labelled(
    space: str, source: Any, length: float, label: str, colour: Colour, alpha: float, width: float = 0.018
) -> list[Marker]:
    tip = length * unit_vectors(source.azimuth_deg, source.elevation_deg)
    number = int(source.id) % _MAX_ID
    text = _marker(f"{space}/labels", number, _TEXT, (0.07 * length,) * 3, colour, text=label)
    text["pose"] = {"position": _points(1.1 * tip[None])[0]}
    return [_arrow(space, number, tip, colour, width, alpha), text]


def _arrow(space: str, number: int, tip: np.ndarray, colour: Colour, width: float, alpha: float = 1.0) -> Marker:
    shaft = width * float(np.linalg.norm(tip))
    points = _points(np.stack([np.zeros(3), tip]))
    return _marker(space, number, _ARROW, (shaft, 2.5 * shaft, 5 * shaft), colour, alpha, points=points)


def _marker(
    space: str, number: int, kind: int, scale: tuple[float, ...], colour: Colour, alpha: float = 1.0, **more: Any
) -> Marker:
    rgba = dict(zip("rgba", (*colour, min(float(alpha), 1.0))))
    return {"ns": space, "id": number, "type": kind, "scale": dict(zip("xyz", scale)), "color": rgba, **more}


def _points(points: np.ndarray) -> list[dict[str, float]]:
    return [{"x": x, "y": y, "z": z} for x, y, z in points.tolist()]
