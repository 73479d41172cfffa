"""The beamformer's topics for rviz. Nothing is built for a topic without a subscriber."""

from __future__ import annotations

import time
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import Image, PointCloud2
from visualization_msgs.msg import MarkerArray

from ...display import markers
from ...display.captions import Caption, Captions
from ...display.rviz_spectrum import Profile, ScrollingRecord, cloud_fields
from ...dsp.engine import Engine
from ...dsp.results import Spectrum, Status
from ...formats.messages import Fields
from ..common.publishing import Outlet

_MIN_PERIOD_S = 0.05
"""The displays are redrawn at most this often, however fast the spectra come."""


class Displays:
    """Publishes ``markers``, ``position_markers``, ``spectrum_cloud`` and ``bearing_time``."""

    def __init__(self, node: Node) -> None:
        self._markers = Outlet(node, MarkerArray, "markers")
        self._positions = Outlet(node, MarkerArray, "position_markers")
        self._position_board = markers.MarkerBoard()
        self._cloud = Outlet(node, PointCloud2, "spectrum_cloud")
        self._image = Outlet(node, Image, "bearing_time")
        self.outlets = self._markers, self._positions, self._cloud, self._image
        self._board = markers.MarkerBoard()
        self._palette = markers.Palette()
        self._profile: Profile | None = None
        self._record = ScrollingRecord()
        self._captions = Captions()
        self._due = 0.0

    def say(self, transcript: Any) -> None:
        """Show a ``Transcript`` at its talker's arrow."""
        caption = Caption(transcript.source_id, transcript.azimuth_deg, transcript.elevation_deg, transcript.text)
        self._captions.add(caption, time.monotonic())

    def show(self, header: Fields, engine: Engine, status: Status | None, spectrum: Spectrum | None) -> None:
        """Draw one moment. Without a spectrum, only the beams and the microphones are drawn."""
        if spectrum is not None and self._image.wanted:
            self._record.add(self._profile_of(spectrum), spectrum)
        now = time.monotonic()
        if now < self._due:
            return
        self._due = now + _MIN_PERIOD_S
        array = engine.array
        if self._markers.wanted:
            drawn = markers.floor() + markers.microphones(array)
            if status is not None:
                drawn += markers.beams(array, status, engine.settings.follow_sources)
            if spectrum is not None:
                drawn += markers.lobes(array, self._profile_of(spectrum), spectrum)
                drawn += markers.sources(array, spectrum.sources, self._palette)
            drawn += markers.words(array, self._captions.current(now), spectrum.sources if spectrum else ())
            self._markers.send(self._board.fields(header, drawn))
        if spectrum is not None and self._cloud.wanted:
            self._cloud.send(cloud_fields(header, spectrum, markers.reach_m(array)))
        if spectrum is not None and self._image.wanted and self._record.started:
            self._image.send(self._record.fields(header))

    def show_positions(self, header: Fields, spectrum: Spectrum) -> None:
        """Draw the positions of one spectrum, in the colours of their sources. ``header`` names the fixed frame."""
        if self._positions.wanted:
            ids = [source.id for source in spectrum.sources]
            drawn = markers.positions(spectrum.positions or (), dict(zip(ids, self._palette.colours(ids))))
            self._positions.send(self._position_board.fields(header, drawn))

    def _profile_of(self, spectrum: Spectrum) -> Profile:
        if self._profile is None or not self._profile.suits(spectrum):
            self._profile = Profile(spectrum)
        return self._profile
