"""What a map covers: a camera's rays, and the plane on which they end. A map without a camera has a virtual one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import InputError
from ..array.ambiguity import front
from ..array.geometry import MicArray
from ..motion.rigid import Transform, matrix
from .lens import Lens
from .settings import MapSettings

PLAIN_SIZE = 640, 480
"""The pixels of a virtual camera."""
PLAIN_FIELD_DEG = 90.0
_JITTER = 1e-3
"""Metres and radians."""
_MIN_COSINE = 0.25
"""Rays that are more oblique end on a sphere instead of the plane, which they would meet very far away or never."""


@dataclass(frozen=True, eq=False)
class View:
    """Positions are metres in the array's frame, whose origin is the centroid."""

    lens: Lens
    position: np.ndarray
    """(3,) of the optical frame."""
    axes: np.ndarray
    """(3, 3) rows: the optical frame's right, down and forward."""
    distance_m: float
    """From the centroid to the plane, which is square to the optical axis."""

    def __post_init__(self) -> None:
        if not self._depth_m > 0:
            raise InputError(
                f"the plane at {self.distance_m:g} m from the array lies behind the camera; raise the distance, "
                "or correct the camera's pose"
            )

    @classmethod
    def posed(cls, lens: Lens, pose: Transform, distance_m: float) -> View:
        """From the pose of the optical frame in the array's."""
        return cls(lens, np.array(pose.position), matrix(pose.orientation).T, distance_m)

    @classmethod
    def facing(cls, array: MicArray, settings: MapSettings, lens: Lens | None = None) -> View:
        """To the side that the array faces: from the centroid, or with a ``lens`` from the ``camera_pose``."""
        pose = settings.camera_pose if lens else ()
        if lens and len(pose) == 7:
            return cls.posed(lens, Transform.checked(pose[:3], pose[3:]), settings.distance_m)
        lens = lens or Lens.pinhole(*PLAIN_SIZE, settings.field_of_view_deg or PLAIN_FIELD_DEG)
        usual = (array.facing or (1.0, 0.0, 0.0)) if array.dimensions == 3 else front(array)
        forward = np.array(settings.facing or usual)
        forward = forward / np.linalg.norm(forward)
        up = np.array(settings.up or ((0.0, 1.0, 0.0) if abs(forward[2]) > 0.9 else (0.0, 0.0, 1.0)))
        right = np.cross(forward, up / np.linalg.norm(up))
        if np.linalg.norm(right) < 0.1:
            raise InputError(f"up {up.tolist()} is the direction in which the map looks; give one across that")
        right /= np.linalg.norm(right)
        axes = np.array([right, np.cross(forward, right), forward])
        return cls(lens, np.array(pose or (0.0, 0.0, 0.0)), axes, settings.distance_m)

    def plane_axes(self) -> tuple[list[str], np.ndarray]:
        """The names and (2, 3) directions of the plane's coordinates: the array's axes where they fit."""
        nearest = np.argmax(np.abs(self.axes[:2]), axis=1)
        if np.abs(self.axes[:2]).max(axis=1).min() > 0.9999:
            return ["xyz"[axis] for axis in nearest], np.eye(3)[nearest]
        return ["right", "up"], self.axes[:2] * [[1], [-1]]

    def cropped(self, region_m: tuple[float, ...]) -> View:
        """A virtual camera's view of the plane from, to, from, to in the coordinates of ``plane_axes``."""
        signs = np.sum(self.plane_axes()[1] * self.axes[:2], axis=1, keepdims=True)
        low, high = np.sort(np.reshape(region_m, (2, 2)) * signs).T / self.distance_m
        size = np.maximum(np.rint((high - low) / (high - low).max() * PLAIN_SIZE[0]), 1)
        focal = size / (high - low)
        lens = Lens(int(size[0]), int(size[1]), tuple(focal.tolist()), tuple((-low * focal - 0.5).tolist()))
        return replace(self, lens=lens)

    @cached_property
    def origin(self) -> np.ndarray:
        """(3,) where the rays start."""
        return self.position + self.lens.origin @ self.axes

    @property
    def _depth_m(self) -> float:
        return float(self.distance_m - self.origin @ self.axes[2])

    def matches(self, other: View) -> bool:
        """Whether the two differ by no more than a transform's jitter."""
        moved = max(np.abs(self.position - other.position).max(), np.abs(self.axes - other.axes).max())
        return (self.lens, self.distance_m) == (other.lens, other.distance_m) and moved < _JITTER

    def along(self, rays: np.ndarray) -> np.ndarray:
        """(P, 3) points at which (P, 3) unit rays in the array's frame end."""
        return self.origin + rays * (self._depth_m / np.maximum(rays @ self.axes[2], _MIN_COSINE))[:, None]

    def rays_to(self, points: np.ndarray) -> np.ndarray:
        """(P, 3) unit rays to (P, 3) points: the inverse of ``along``."""
        return (points - self.origin) / np.linalg.norm(points - self.origin, axis=1, keepdims=True)

    def shape(self, columns: int) -> tuple[int, int]:
        """The rows and columns of a map."""
        return max(1, round(columns * self.lens.height / self.lens.width)), columns

    def grid(self, columns: int) -> np.ndarray:
        """(rows, columns, 3) points: the centres of equal cells that fill the picture. NaN where there is no ray."""
        rows, _ = self.shape(columns)
        pixels = np.indices((rows, columns))[::-1].reshape(2, -1).T
        return self.along(self.lens.resized(columns, rows).rays(pixels) @ self.axes).reshape(rows, columns, 3)

    def pixels(self, points: np.ndarray) -> np.ndarray:
        """(P, 2) pixels of (P, 3) points; NaN for those that the lens cannot show."""
        return self.lens.pixels((points - self.origin) @ self.axes.T)

    def shows(self, points: np.ndarray) -> np.ndarray:
        """(P,) whether each of (P, 3) points is in the picture."""
        shares = (self.pixels(points) + 0.5) / (self.lens.width, self.lens.height)
        return np.all((shares >= 0) & (shares <= 1), axis=1)
