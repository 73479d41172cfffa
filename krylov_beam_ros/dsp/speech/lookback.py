"""A talker is found some tenths of a second into their first word. This forms that start again from held frames."""

from __future__ import annotations

import numpy as np

from ...kernels import packing
from ...kernels.speech import wpe
from ..stft import Synthesis
from ._held_frames import WAIT_FRAMES, HeldFrames
from .conversation import Conversation, Cues
from .framing import LOOKBACK_FRAMES, Framing
from .separation import Separator

_FRAMES_A_HOP = 10


class Lookback:
    """One newcomer's start, a few frames a hop so that no hop is slow."""

    def __init__(self, framing: Framing, held: HeldFrames, channel: int, first_live: int) -> None:
        self._framing, self._held, self._channel, self._first_live = framing, held, channel, first_live
        self._first = self._next = min(first_live, max(held.first_frame, first_live - LOOKBACK_FRAMES))
        self._wait = WAIT_FRAMES
        self._synthesis = Synthesis(1, framing.fft_size, framing.hop_size)
        self._samples = np.zeros((first_live - self._first + framing.overlap, framing.hop_size, 1), np.float32)
        self._wanted = packing.zeros(packing.tiles_for(framing.bins), wpe.STATE_SIZE, 1)
        self._cues: list[tuple[float, Cues]] = []

    def advance(self, separator: Separator, channels: list[int], masked: bool) -> bool:
        """Do a hop's share. Returns whether all is formed."""
        self._wait -= 1
        if self._wait >= 0:
            return False
        framing, place = self._framing, channels.index(self._channel)
        beams = np.zeros((len(channels), framing.fft_size // 2 + 1), np.complex64)
        for frame in range(self._next, min(self._next + _FRAMES_A_HOP, self._first_live)):
            clean = self._held[frame][0]
            separator.classify(clean)
            cues = separator.beamform(clean, masked, self._wanted, beams)[place]
            self._cues.append((framing.centre_s(frame), cues))
            self._synthesis.add(beams[place : place + 1], self._samples[frame - self._first])
            self._next = frame + 1
        return self._next == self._first_live

    def deliver(self, conversation: Conversation) -> None:
        """Hand over the samples, whose end overlaps the first live frames as any frame's does."""
        framing = self._framing
        for tail in self._samples[-framing.overlap :]:
            self._synthesis.add(np.zeros((1, framing.fft_size // 2 + 1), np.complex64), tail)
        first = self._first * framing.hop_size - framing.fft_size
        conversation.add_start(self._channel, self._samples.ravel(), first, self._cues)
