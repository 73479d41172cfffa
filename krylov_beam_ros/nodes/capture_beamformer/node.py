"""The nodes ``capture`` and ``beamformer`` in one process, where the audio reaches the beamformer without DDS.

Both keep their names, parameters, diagnostics and lifecycles. ``audio`` is published while it has a subscriber.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from ...stream.block import Block
from ..beamformer import node as beamformer
from ..beamformer.audio_input import AudioInput
from ..capture import node as capture
from ..common import memory
from ..common.base import run_node

PARAMETERS = tuple({spec.name: spec for spec in (*capture.PARAMETERS, *beamformer.PARAMETERS)}.values())


class _CapturedInput(AudioInput):
    """Takes the blocks of ``capture`` while that is active, and otherwise subscribes, as for a bag that is played."""

    source: _Capture | None = None

    @property
    def description(self) -> str:
        return "capture, in this process" if self.source else super().description

    def put(self, source: _Capture, block: Block) -> None:
        """Take a block that has been captured."""
        if self.source is None:
            self.drain()
            self._unsubscribe()
            self.source = source
        self._note_message()
        self._on_block(block)

    def drain(self) -> None:
        if self.source:
            self.source.forward()
        else:
            super().drain()

    def wait(self, timeout_s: float) -> None:
        if self.source:
            self.source.wait(timeout_s)
        else:
            super().wait(timeout_s)

    def tick(self) -> None:
        if self.source and not self.source.active:
            self.source, self._subscription = None, self._subscribe(self.NAME, self._on_message)
        super().tick()

    def _match_publishers(self, publishers: list[Any], channels: Collection[str]) -> None:
        if self.source is None:
            super()._match_publishers(publishers, channels)


class _Beamformer(beamformer.BeamformerNode):
    _process_parameters = PARAMETERS
    _input_class = _CapturedInput
    _input: _CapturedInput
    capture: _Capture | None = None

    @property
    def is_streaming(self) -> bool:
        """Not while the audio comes from elsewhere and ``capture`` needs the executor for its own."""
        return super().is_streaming and bool(self._input.source or not (self.capture and self.capture.active))

    def put(self, source: _Capture, block: Block) -> None:
        """Take a block that has been captured, unless the node is not active or listens to another topic."""
        if self.active and self._input.topic == source.topic:
            self._input.put(source, block)

    def work(self) -> None:
        """Beamform what ``put`` has brought."""
        if self.active:
            self._work()


class _Capture(capture.Capture):
    _process_parameters = PARAMETERS

    def __init__(self, listener: _Beamformer) -> None:
        self._listener, listener.capture = listener, self
        super().__init__()

    def _send(self, block: Block) -> None:
        self._listener.put(self, block)
        super()._send(block)

    def _on_wake(self) -> None:
        super()._on_wake()
        self._listener.work()


def main() -> int:
    """The executable. The card is opened once the kernels are ready."""
    memory.prepare()
    return run_node(_Beamformer, _Capture)
