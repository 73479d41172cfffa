"""The camera node's publishers. The overlay is painted only while it has a subscriber."""

from __future__ import annotations

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import CompressedImage, Image

from krylov_beam_ros.msg import SoundPeakArray

from ...display.sound_overlay import captioned, overlay
from ...dsp.camera.mapper import SoundMap
from ...formats.images import compressed_fields, image_fields
from ...formats.messages import Fields
from ..common.publishing import Outlet

_IMAGE_DEPTH = 2
"""A reader that is behind gets the newest pictures, and the middleware holds few megabytes."""


class MapOutputs:
    """``sound_image``, ``sound_map`` and ``sound_peaks``."""

    def __init__(self, node: Node) -> None:
        self._image = Outlet(node, Image, "sound_image", _IMAGE_DEPTH)
        self._compressed = Outlet(
            node, CompressedImage, node.resolve_topic_name("sound_image") + "/compressed", _IMAGE_DEPTH
        )
        self._levels = Outlet(node, Image, "sound_map")
        self._peaks = Outlet(node, SoundPeakArray, "sound_peaks")

    def publish(self, sound_map: SoundMap, header: Fields, view_frame: str) -> None:
        """The levels and the peaks. ``header`` is the audio's."""
        low_hz, high_hz = sound_map.settings.edges_hz
        peaks = [
            {"position": dict(zip("xyz", peak.position_m)), "level_db": peak.level_db}
            | dict(zip(("column", "row"), peak.pixel))
            for peak in sound_map.peaks
        ]
        band = {"low_hz": low_hz, "high_hz": high_hz, "calibrated": sound_map.calibrated}
        self._peaks.send({"header": header, **band, "peaks": peaks})
        if self._levels.wanted:
            self._levels.send(image_fields(header | {"frame_id": view_frame}, sound_map.level_db))

    def show(self, sound_map: SoundMap, picture: np.ndarray | None, header: Fields) -> None:
        """The overlay."""
        if self._image.wanted or self._compressed.wanted:
            self._send(header, overlay(sound_map, picture))

    def show_without_audio(self, picture: np.ndarray, header: Fields) -> None:
        """The picture alone, marked so that it is not taken for silence."""
        if self._image.wanted or self._compressed.wanted:
            self._send(header, captioned(picture, "no audio"))

    def _send(self, header: Fields, painted: np.ndarray) -> None:
        if self._image.wanted:
            self._image.send(image_fields(header, painted))
        if self._compressed.wanted:
            self._compressed.send(compressed_fields(header, painted))
