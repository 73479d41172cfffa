"""The ``camera`` node: an acoustic camera, which lays a sound map over a camera's image."""

from __future__ import annotations

import gc
import time
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...dsp.array.geometry import MicArray
from ...dsp.camera.advice import ADVICE_KINDS, advise
from ...dsp.camera.live import LiveMap
from ...dsp.camera.mapper import SoundMap, usable_microphones
from ...dsp.camera.settings import MAP_SPECS, MapSettings
from ...dsp.camera.view import View
from ...dsp.settings import Spec
from ...errors import InputError
from ...formats.geometry.loader import load_array
from ...formats.messages import header_fields, stamp_ns
from ...stream.block import Block
from ...stream.sequencer import Piece, Sequencer
from ..beamformer.audio_input import AudioInput
from ..common.base import DEFAULT_ARRAY, DEFAULT_FRAME, run_node
from ..common.lifecycle import AUTOSTART, ManagedNode
from .camera_input import IMAGE_KINDS, CameraInput
from .outputs import MapOutputs

PARAMETERS = (
    Spec("array", str, DEFAULT_ARRAY, "A preset's name or a geometry file."),
    Spec("frame_id", str, DEFAULT_FRAME, "The array's frame, for audio that names none."),
    Spec("averaging_s", float, 0.5, "A map covers this much audio. Longer finds fainter sources.", 0.01, 600),
    Spec("rate_hz", float, 15.0, "Maps for each second of audio. A slow computer makes fewer.", 0.01, 100),
    Spec("image_kind", str, "auto", "'auto' takes a topic with rect in its name as rectified.", choices=IMAGE_KINDS),
    *MAP_SPECS.values(),
    AUTOSTART,
)
_STALLED_S = 1.0
"""Without audio for so long, the image is published without a map."""
_ADVICE_PERIOD_S = 5.0
"""A camera that moves has its view judged this often, which costs as much as a map."""


class CameraNode(ManagedNode):
    """All audio enters the average. A map is made only of the newest, so overload lowers the rate and adds no delay."""

    def __init__(self) -> None:
        super().__init__("camera", PARAMETERS)
        self._outputs = MapOutputs(self)
        self._array: MicArray | None = None
        self._settings = _settings(self.values)
        self._maps = self._skipped_maps = 0
        self._forget()
        self.offer_reset(self._forget)
        self.start()

    def check(self, values: Mapping[str, Any]) -> None:
        _settings(values)

    def configure(self) -> None:
        self._settings = _settings(self.values)
        self.get_logger().info("loading the kernels; the first start after an install compiles them")
        _load_kernels()
        gc.freeze()
        try:
            self._array = _checked(load_array(self.values["array"]), self._settings)
        except InputError as error:
            self.cannot_work("array", str(error))

    def activate(self) -> None:
        self._sequencer, self._camera = Sequencer(), CameraInput(self)
        self._input = AudioInput(self, self._accept, self._work)
        self.get_logger().info(f"ready for audio on {self._input.topic}, and for images on {self._camera.topic}")

    def deactivate(self) -> None:
        self._forget()
        del self._sequencer, self._camera, self._input

    def cleanup(self) -> None:
        self._array = None

    def apply(self, values: Mapping[str, Any], changed: Collection[str]) -> None:
        settings = _settings(values)
        array = load_array(values["array"]) if "array" in changed else self._array
        if array is not None:
            _checked(array, settings)
            if self._live and array is self._array:
                self._live.configure(settings, View.facing(array, settings))
            else:
                self._forget()
            self.reporter.condition("array", None)
        self._array, self._settings, self._advice_due = array, settings, 0.0

    def tick(self) -> None:
        self._input.tick()
        self._camera.tick()
        self._input.drain()
        if self._input.quiet_s > _STALLED_S + 2 * self._sequencer.block_s:
            self._add(self._sequencer.flush(ended=False))
            self._forget()
        self._work()
        if self._live is None and self._input.quiet_s > _STALLED_S and (seen := self._look()):
            self._outputs.show_without_audio(seen[1], self._image_header())
        for notice in self._sequencer.take_notices():
            self.reporter.event(notice.kind, notice.text)
        super().tick()

    def summary(self) -> tuple[str, Mapping[str, object]]:
        figures: dict[str, object] = {"array": self.values["array"], "input_type": self._input.description}
        figures |= {"maps": self._maps, "skipped_maps": self._skipped_maps}
        figures["lost_samples"] = self._sequencer.lost_samples + self._input.lost_samples
        if (latest := self._latest) is None:
            return "waiting for audio", figures
        figures |= {"unit": latest.unit, "sources": len(latest.peaks), "outside": latest.notices.get("outside", "")}
        return "mapping on the camera's image" if self._on_image else "mapping without a camera", figures

    def _forget(self) -> None:
        self._live: LiveMap | None = None
        self._latest: SoundMap | None = None
        self._frame, self._end_ns, self._on_image = "", 0, False
        self._progress, self._due, self._advice_due = 0.0, 0, 0.0

    def _accept(self, block: Block) -> None:
        self._add(self._sequencer.put(block))

    def _add(self, pieces: list[Piece]) -> None:
        if self._array is None:
            return
        try:
            for piece in pieces:
                self._analyse(self._array, piece)
                self.reporter.condition("audio", None)
        except InputError as error:
            self._forget()
            if self._maps:
                self.reporter.condition("audio", str(error), error=True)
            else:
                self.cannot_work("audio", str(error))

    def _analyse(self, array: MicArray, piece: Piece) -> None:
        array.check_stream(piece.samples.shape[1])
        if self._live is None or piece.restart:
            self._forget()
            self._live = LiveMap(array, piece.sample_rate, self._settings, View.facing(array, self._settings))
        elif piece.lost:
            self._live.band.restart()
        self._live.averaging_s = self.values["averaging_s"]
        if self._live.process(piece.samples):
            self.reporter.event("not_finite", "NaN, infinite or huge samples were taken as 0; check the driver")
        length_s = len(piece.samples) / piece.sample_rate
        self._frame, self._end_ns = piece.frame_id, piece.stamp_ns + round(length_s * 1e9)
        self._progress += length_s * self.values["rate_hz"]
        self._due += self._progress >= 1
        self._progress %= 1

    def _work(self) -> None:
        self._input.drain()
        if not (self._due and self._live and self._array):
            return
        self._skipped_maps, self._due = self._skipped_maps + self._due - 1, 0
        view, picture = self._look() or (View.facing(self._array, self._settings), None)
        try:
            self._aim(self._live, view)
            sound_map = self._live.map()
        except InputError as error:
            self.reporter.event("map", str(error), error=True)
            return
        if sound_map is None:
            return
        self._latest, self._on_image, self._maps = sound_map, picture is not None, self._maps + 1
        header = header_fields(self._end_ns, self._array_frame())
        shown = self._image_header() if self._on_image else header
        self._outputs.publish(sound_map, header, shown["frame_id"])
        self._outputs.show(sound_map, picture, shown)
        for kind in sound_map.notices.keys() - {"outside"}:
            self.reporter.event(kind, sound_map.notices[kind])

    def _look(self) -> tuple[View, np.ndarray] | None:
        if self._array is None:
            return None
        return self._camera.look(self._array, self._array_frame(), self._settings, self.values["image_kind"])

    def _aim(self, live: LiveMap, view: View) -> None:
        moved, before = not view.matches(live.mapper.view), live.mapper.view
        if moved:
            live.configure(self._settings, view)
        if not self._advice_due or view.lens != before.lens or (moved and time.monotonic() > self._advice_due):
            self._advice_due = time.monotonic() + _ADVICE_PERIOD_S
            advice = advise(live.band.array, self._settings, view)
            for kind in ADVICE_KINDS:
                self.reporter.condition(kind, advice.get(kind))

    def _array_frame(self) -> str:
        return str(self._frame or self.values["frame_id"]).lstrip("/")

    def _image_header(self) -> dict[str, Any]:
        return header_fields(stamp_ns(self._camera.header.stamp), self._camera.header.frame_id)


def _settings(values: Mapping[str, Any]) -> MapSettings:
    return MapSettings(**{name: values[name] for name in MAP_SPECS})


def _checked(array: MicArray, settings: MapSettings) -> MicArray:
    """The array, if it can be mapped with these settings."""
    usable_microphones(array, settings)
    View.facing(array, settings)
    return array


def _load_kernels() -> None:
    """A small map runs every kernel that the node needs, and compiles no other."""
    array, settings = load_array(DEFAULT_ARRAY), MapSettings(map_width=8)
    live = LiveMap(array, array.sample_rate, settings, View.facing(array, settings))
    live.process(np.zeros((live.band.fft_size, array.width), np.float32))
    live.map()


def main() -> int:
    """The executable."""
    return run_node(CameraNode)
