"""A compressor with a leak and a pump with a worn bearing, before an array that has a camera beside it."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..dependencies import require
from ..dsp.array.geometry import SOUND_SPEED, MicArray, angles_deg
from ..dsp.camera.settings import MapSettings
from ..dsp.camera.view import View
from ..dsp.motion.rigid import Transform
from .scene import Scene, Signal, TrueSource, amplitude, delayed, white_noise

ARRAY_FILE = "spiral48.yaml"
"""In ``resource``: the array that the demo and the launch file use."""
SIZE, FOCAL = (640, 480), 520.0
"""The camera's pixels and focal length. It has no distortion."""
PLACES_M = np.array([(-0.42, -0.14, 2.0), (0.55, 0.3, 2.0)])
"""The leak and the bearing: right, down and forward from the array's centroid."""
_CAMERA_M = np.array([0.05, -0.12, 0.0])
_LEVELS_DB = (-38.0, -53.0)
"""At the centroid, in dB of full scale squared. In the default band the bearing is 10 dB fainter."""
_WHINE_HZ, _WHINE_SHARE = 3150.0, 0.35
_NOISE_DB = -70.0
_CHUNK = 4096
_SHAPES = (
    ("rectangle", (-1.4, -1.2, 1.4, 0.5), "#c9ced4"),
    ("rectangle", (-1.4, 0.5, 1.4, 1.2), "#83878c"),
    ("rectangle", (-1.4, 0.7, 1.4, 0.73), "#d9b93c"),
    ("rectangle", (0.3, -0.8, 0.95, -0.35), "#6d7680"),
    ("rectangle", (0.33, -0.77, 0.61, -0.38), "#dcecf7"),
    ("rectangle", (0.64, -0.77, 0.92, -0.38), "#dcecf7"),
    # The compressor: its pipe, feet, tank, motor, cylinder, gauge and valve.
    ("rectangle", (-0.445, -1.2, -0.395, 0.2), "#5b636b"),
    ("rectangle", (-0.95, 0.45, -0.87, 0.6), "#33373b"),
    ("rectangle", (-0.4, 0.45, -0.32, 0.6), "#33373b"),
    ("ellipse", (-1.12, 0.14, -0.84, 0.52), "#47698c"),
    ("ellipse", (-0.43, 0.14, -0.15, 0.52), "#47698c"),
    ("rectangle", (-0.98, 0.14, -0.29, 0.52), "#47698c"),
    ("rectangle", (-0.98, 0.21, -0.29, 0.24), "#7896b4"),
    ("rectangle", (-0.98, -0.04, -0.76, 0.14), "#33373b"),
    ("rectangle", (-0.71, -0.12, -0.57, 0.14), "#7b838b"),
    *(("rectangle", (-0.73, top, -0.55, top + 0.018), "#33373b") for top in (-0.12, -0.08, -0.04, 0.0)),
    ("ellipse", (-0.49, -0.5, -0.35, -0.36), "#33373b"),
    ("ellipse", (-0.475, -0.485, -0.365, -0.375), "#ffffff"),
    ("polygon", (-0.428, -0.43, -0.385, -0.465, -0.415, -0.42), "#b03030"),
    ("rectangle", (-0.47, -0.19, -0.37, -0.09), "#b08d46"),
    # The pump: its pipes, base, casing, bearing and motor.
    ("rectangle", (0.29, -0.2, 0.37, 0.3), "#5b636b"),
    ("rectangle", (0.29, -0.2, 1.4, -0.12), "#5b636b"),
    ("rectangle", (0.17, 0.52, 1.08, 0.6), "#33373b"),
    ("rectangle", (0.26, 0.4, 0.4, 0.52), "#3f6b55"),
    ("ellipse", (0.16, 0.13, 0.5, 0.47), "#4f8569"),
    ("ellipse", (0.26, 0.23, 0.4, 0.37), "#3f6b55"),
    ("rectangle", (0.49, 0.28, 0.68, 0.32), "#e2e5e8"),
    ("rectangle", (0.51, 0.23, 0.59, 0.52), "#7b838b"),
    ("rectangle", (0.72, 0.44, 0.98, 0.52), "#3f6b55"),
    ("rectangle", (0.67, 0.15, 1.04, 0.45), "#4f8569"),
    *(("rectangle", (0.7, top, 1.01, top + 0.016), "#3f6b55") for top in (0.19, 0.24, 0.29, 0.34, 0.39)),
)
"""Pillow's name of each shape, its corners in metres right and down on the machines' plane, and its colour."""


class MachinesScene(Scene):
    """The machines stand on the side that the array faces."""

    def __init__(self, array: MicArray, sample_rate: float, seed: int = 0) -> None:
        super().__init__(array, sample_rate, SOUND_SPEED, seed, _CHUNK)
        self._axes = View.facing(array, MapSettings()).axes
        self.positions_m = PLACES_M @ self._axes
        """(2, 3) in the array's frame."""
        self._sounds = white_noise(self.seed, 1), self._bearing(white_noise(self.seed, 2))

    @cached_property
    def camera_pose(self) -> Transform:
        """The pose of the optical frame in the array's."""
        from scipy.spatial.transform import Rotation

        return Transform.checked(_CAMERA_M @ self._axes, Rotation.from_matrix(self._axes.T).as_quat())

    @cached_property
    def picture(self) -> np.ndarray:
        """(height, width, 3) uint8 RGB: what the camera sees."""
        images, drawing = (require(f"PIL.{name}", "the scene machines") for name in ("Image", "ImageDraw"))
        canvas = images.new("RGB", (2 * SIZE[0], 2 * SIZE[1]))  # Reducing it smooths the edges.
        for shape, corners, colour in _SHAPES:
            pixels = 2 * FOCAL * (np.reshape(corners, (-1, 2)) - _CAMERA_M[:2]) / PLACES_M[0, 2] + SIZE
            getattr(drawing.Draw(canvas), shape)(pixels.ravel().tolist(), fill=colour)
        return np.asarray(canvas.reduce(2))

    def truth(self, time_s: float) -> tuple[TrueSource, ...]:
        rows = enumerate(zip(*angles_deg(self.positions_m), _LEVELS_DB))
        return tuple(TrueSource(i, float(azimuth), float(up), level, i == 0) for i, (azimuth, up, level) in rows)

    def _bearing(self, noise: Signal) -> Signal:
        def read(start: int, count: int) -> np.ndarray:
            radians = 2 * np.pi * min(_WHINE_HZ / self.sample_rate, 0.4) * np.arange(start, start + count)
            return math.sqrt(2 * _WHINE_SHARE) * np.sin(radians) + math.sqrt(1 - _WHINE_SHARE) * noise(start, count)

        return read

    def _render(self, start: int, count: int) -> np.ndarray:
        samples = self._sensor_noise(start, count, _NOISE_DB)
        for sound, position, level_db in zip(self._sounds, self.positions_m, _LEVELS_DB):
            ranges_m = np.linalg.norm(self.array.centred - position, axis=1)
            arriving = delayed(sound, start, count, ranges_m * self.sample_rate / self.sound_speed)
            samples += amplitude(level_db) * np.linalg.norm(position) / ranges_m * arriving
        return samples
