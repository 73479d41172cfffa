"""The frames of speech beams, which are longer than the engine's, and what they cost."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from ...errors import InputError

TOP_HZ = 8000.0
"""Bins up to here adapt, whatever the rate."""
LOOKBACK_FRAMES = 100
"""Held for the start of a talker who is found late."""
_HOP_S = 0.016
_FRAME_S = 0.064
_LONGEST_FRAME_S = 0.1
_LEAST_RATE = 4000


@dataclass(frozen=True)
class Framing:
    """A frame of about 64 ms every 16 ms or so, which is a whole number of the engine's hops."""

    sample_rate: float
    hop_size: int
    overlap: int

    @cached_property
    def fft_size(self) -> int:
        """Also the most samples from an input sample to its beam."""
        return self.overlap * self.hop_size

    @property
    def spacing_hz(self) -> float:
        """From bin to bin."""
        return self.sample_rate / self.fft_size

    @property
    def bins(self) -> int:
        """How many adapt, from bin 0 up."""
        return min(self.fft_size // 2, math.floor(TOP_HZ / self.spacing_hz)) + 1

    def centre_s(self, frame: int) -> float:
        """The middle of the frame that ends after so many hops."""
        return (frame * self.hop_size - self.fft_size / 2) / self.sample_rate

    def bytes_needed(self, channels: int, beams: int) -> float:
        """About the memory of speech beams."""
        unknowns = channels * prediction_taps(channels)
        matrices = unknowns * (unknowns / 2 + 2 * channels) + 3.5 * (beams + 2) * channels**2
        return 8 * self.bins * (matrices + 1.5 * LOOKBACK_FRAMES * channels)


def prediction_taps(channels: int) -> int:
    """Earlier frames that predict one. More microphones need fewer, and the cost goes with the product's square."""
    return max(1, min(8, round(12 / math.sqrt(channels) - channels / 24)))


def speech_framing(sample_rate: float, engine_hop: int) -> Framing:
    """Raise ``InputError`` where speech beams cannot run."""
    if sample_rate < _LEAST_RATE:
        raise InputError(
            f"beam_mode 'speech' needs a sample rate of {_LEAST_RATE} Hz or more, not {sample_rate:g}; use 'mpdr'"
        )
    hop_size = engine_hop * max(1, round(_HOP_S * sample_rate / engine_hop))
    framing = Framing(sample_rate, hop_size, 2 * max(1, round(_FRAME_S * sample_rate / hop_size / 2)))
    if framing.fft_size > _LONGEST_FRAME_S * sample_rate:
        raise InputError(
            f"beam_mode 'speech' cannot keep within 100 ms of latency at a hop of {engine_hop} samples; "
            f"start with hop_size {2 ** round(math.log2(_HOP_S * sample_rate))}"
        )
    return framing
