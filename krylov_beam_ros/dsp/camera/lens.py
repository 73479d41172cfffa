"""A camera's projection between rays and pixels, with the distortion models of ROS's ``CameraInfo``.

Rays are in the optical frame: x right, y down, z forward. Pixel (0, 0) is the centre of the top left one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

_NEWTON_STEPS = 20
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Lens:
    """The intrinsics of one kind of image, raw or rectified."""

    width: int
    height: int
    focal: tuple[float, float]
    """fx and fy in pixels."""
    centre: tuple[float, float]
    distortion: tuple[float, ...] = ()
    """k1, k2, t1, t2, k3 to k6; or k1 to k4 of a fisheye. Missing ones are 0."""
    fisheye: bool = False
    rotation: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
    """Row by row, from the optical frame to a rectified image's."""
    offset_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The centre of projection in that image's frame, as for the right camera of a stereo pair."""

    @classmethod
    def pinhole(cls, width: int, height: int, field_of_view_deg: float) -> Lens:
        """Without distortion, and with square pixels. The field of view is the horizontal one."""
        focal = width / 2 / math.tan(math.radians(field_of_view_deg) / 2)
        return cls(width, height, (focal, focal), ((width - 1) / 2, (height - 1) / 2))

    def resized(self, width: int, height: int) -> Lens:
        """The lens of the same picture at another resolution."""
        x, y = width / self.width, height / self.height
        centre = (self.centre[0] + 0.5) * x - 0.5, (self.centre[1] + 0.5) * y - 0.5
        return replace(self, width=width, height=height, focal=(self.focal[0] * x, self.focal[1] * y), centre=centre)

    @property
    def origin(self) -> np.ndarray:
        """(3,) where the rays start, in metres."""
        return np.array(self.offset_m) @ np.reshape(self.rotation, (3, 3))

    def rays(self, pixels: np.ndarray) -> np.ndarray:
        """(P, 3) unit rays through (P, 2) pixels. NaN where the distortion model has no inverse, as in some corners."""
        wanted = (pixels - self.centre) / self.focal
        plane = wanted.copy()
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS if any(self.distortion) else 0):
                here = self._distorted(plane)
                if not (np.abs(wanted - here) > _TOLERANCE / 2).any():
                    break
                (a, c), (b, d) = ((self._distorted(plane + _TOLERANCE * step) - here).T for step in np.eye(2))
                x, y = (wanted - here).T
                plane += (np.array([d * x - b * y, a * y - c * x]) * (_TOLERANCE / (a * d - b * c))).T
            solved = (np.abs(self._distorted(plane) - wanted).max(axis=1) < _TOLERANCE) & (
                np.sum(plane * wanted, axis=1) >= 0
            )
        plane[~solved] = np.nan
        radius = np.hypot(*plane.T)
        angle = radius if self.fisheye else np.arctan(radius)
        rays = np.column_stack([plane * (np.sin(angle) / np.maximum(radius, 1e-12))[:, None], np.cos(angle)])
        return rays @ np.reshape(self.rotation, (3, 3))

    def pixels(self, rays: np.ndarray) -> np.ndarray:
        """(P, 2) pixels of (P, 3) rays of any length. NaN behind the camera, and where the distortion folds back."""
        turned = rays @ np.reshape(self.rotation, (3, 3)).T
        across = np.hypot(turned[:, 0], turned[:, 1])
        angle = np.arctan2(across, turned[:, 2])
        radius = angle if self.fisheye else np.where(angle < np.pi / 2, np.tan(angle), np.nan)
        with np.errstate(all="ignore"):
            pixels = self._distorted(turned[:, :2] * (radius / np.maximum(across, 1e-12))[:, None])
        pixels = pixels * self.focal + self.centre
        if any(self.distortion):
            returns = np.sum(self.rays(pixels) * rays, axis=1) > (1 - _TOLERANCE) * np.linalg.norm(rays, axis=1)
            pixels[~returns] = np.nan
        return pixels

    def _distorted(self, plane: np.ndarray) -> np.ndarray:
        """Distort (P, 2) points on the plane z = 1. For a fisheye, their radius is the angle from the axis."""
        (x, y), square = plane.T, np.sum(plane**2, axis=1)
        k1, k2, t1, t2, k3, k4, k5, k6 = (*self.distortion, *[0.0] * 8)[:8]
        if self.fisheye:
            return plane * np.polyval([t2, t1, k2, k1, 1], square)[:, None]
        radial = np.polyval([k3, k2, k1, 1], square) / np.polyval([k6, k5, k4, 1], square)
        tangential = 2 * t1 * x * y + t2 * (square + 2 * x * x), t1 * (square + 2 * y * y) + 2 * t2 * x * y
        return plane * radial[:, None] + np.column_stack(tangential)
