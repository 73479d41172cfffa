"""What the simulator plays: a scene, or a recording."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...dependencies import missing
from ...dsp.array.geometry import MicArray
from ...errors import InputError
from ...formats.geometry.loader import load_array
from ...simulation.scenes import Scene, make_scene
from ...stream.pcm import check_shape

_BLOCK_S = 0.016
_MIN_BLOCK = 64


class Replay:
    """The blocks that the simulator's parameters describe. ``loop`` and ``duration_s`` may change on the way."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.loop: bool = values["loop"]
        self.duration_s: float = values["duration_s"]
        self.position = 0
        """Samples played."""
        self.scene: Scene | None = None
        self.warnings: list[str] = []
        if values["input"]:
            self._recording = _open(values)
            self.name, self.warnings = values["input"], self._recording.warnings
            self.sample_rate, self.channels = self._recording.sample_rate, self._recording.channels
        else:
            array: MicArray | None = None if values["scene"] in ("paper", "swellex") else load_array(values["array"])
            self.scene = make_scene(values["scene"], array, values["sample_rate"] or None, values["seed"])
            self.name = f"the synthetic scene {values['scene']}"
            self.sample_rate, self.channels = self.scene.sample_rate, self.scene.channels
        self.block_size: int = values["block_size"] or max(_MIN_BLOCK, round(_BLOCK_S * self.sample_rate))
        check_shape(self.block_size * self.channels, self.channels)
        self._blocks = self._read()

    def next_block(self) -> np.ndarray | None:
        """The next (n, channels) samples, or None at the end."""
        left = round(self.duration_s * self.sample_rate) - self.position if self.duration_s else self.block_size
        block = next(self._blocks, None) if left > 0 else None
        if block is None:
            return None
        self.position += min(left, len(block))
        return block[:left]

    def _read(self) -> Iterator[np.ndarray]:
        while self.scene is not None:
            yield self.scene.read(self.block_size)
        while True:
            start = self.position
            yield from self._recording.blocks(self.block_size)
            if self.position == start:
                raise InputError(f"{self.name} holds no audio from start_s on; lower start_s, or give another file")
            if not self.loop:
                return


def _open(values: Mapping[str, Any]) -> Any:
    from ...formats.inputs import open_recording  # scenes need neither soundfile nor rosbags

    rate, topic = values["sample_rate"] or None, values["topic"] or None
    try:
        return open_recording(values["input"], sample_rate=rate, topic=topic, start_s=values["start_s"])
    except ModuleNotFoundError as error:
        raise InputError(missing(error.name or "", values["input"])) from None
