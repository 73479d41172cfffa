"""Released methods of the beamformer node's parts and of its stream."""

from __future__ import annotations

from typing import Any

from ..dsp.settings import Settings


def set_mode(self: Any, beam_mode: str, hri: bool) -> None:
    """``Outputs.use_mode``, by the mode's name."""
    self.use_mode(Settings(beam_mode=beam_mode).mode, hri)


holding = property(lambda timeline: bool(timeline._early or timeline._late))
"""Whether a ``Timeline`` holds blocks back."""
