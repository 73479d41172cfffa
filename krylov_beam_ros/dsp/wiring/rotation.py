"""Puts a stream's channels back where the geometry expects them, and applies its gains."""

from __future__ import annotations

import numpy as np
import scipy.fft

from ..array.geometry import MicArray
from ..results import Notice
from ..stft import analysis_window

_LOWEST_HZ, _HIGHEST_HZ = 90.0, 1000.0
"""The band in which microphones are compared. A wide array lowers its top, so that they stay in phase."""
_KEPT = 0.7
"""The forgetting factor of the correlations, for each period: steadiness against delay."""
_IN_PHASE = 0.7
"""Microphones correlate at least so well, where waves are long, once there is a sound."""
_SHADE_DB, _ALIKE_DB, _APART_DB = 25.0, 8.0, 12.0
"""From the median level: the most for a microphone in sound and in quiet, and the least for another channel."""
_FRAMES_TO_TURN, _FRAMES_TO_SETTLE = 3, 8
"""Periods of agreement before the order is changed, and before checking stops: delay against false decisions."""
_PATIENCE_S, _LONG_PATIENCE_S = 1.0, 30.0
"""How long a likely rotation may wait for a sound to prove it, while no microphone is blamed. One odd channel is as
likely a dead microphone; two side by side are not."""


class StreamOrder:
    """A driver that starts in the wrong time slot rotates all the channels.

    The playback and unused channels show it: they are not in phase with the microphones. Checking stops once the
    order is certain, and starts again on ``doubt``.
    """

    def __init__(self, array: MicArray, sample_rate: float, period: int, sound_speed: float) -> None:
        self._microphones, self._width = np.array(array.channel_map), array.stream_channels
        self._others = np.array((*array.playback_channels, *array.unused_channels), int)
        self._gains = np.array(array.gains, np.float32)
        top_hz, bin_hz = min(_HIGHEST_HZ, sound_speed / (6 * array.aperture_m)), sample_rate / period
        self._bins = slice(max(1, round(_LOWEST_HZ / bin_hz)), int(top_hz / bin_hz) + 1)
        # The microphones must be most of the stream, for they are known by the median.
        self._possible = (
            len(self._others) > 0 and 2 * array.size > self._width > 3 and self._bins.stop - self._bins.start > 3
        )
        self._frame = np.zeros((period, self._width * self._possible), np.float32)
        self._window = analysis_window(period).astype(np.float32)[:, None] ** 2
        self._patience = (_PATIENCE_S if len(self._others) < 2 else _LONG_PATIENCE_S) * sample_rate / period
        self._least_frames = _PATIENCE_S * sample_rate / period
        self.shift = 0
        """How many channels late the stream is."""
        self.suspected = False
        """Whether the levels suggest a rotation that no sound has proved yet."""
        self.listening = False
        self.doubt()

    def doubt(self) -> None:
        """Check again, as after a gap or a fault."""
        if not self.listening:
            self.listening, self._frames, self._run = self._possible, 0, (-1, 0)
            self._products = np.zeros((self._frame.shape[1],) * 2)

    def process(self, block: np.ndarray, start: int, count: int, place: int) -> tuple[np.ndarray, int]:
        """Correct ``count`` rows from ``start`` of an (n, channels) block; ``place`` is their index in the stream.

        Returns a block that holds the corrected rows, and where they start in it.
        """
        if self.listening:
            self._frame[place % len(self._frame) :][:count] = block[start : start + count]
        if not (self.shift or len(self._gains)):
            return block, start
        piece = np.roll(block[start : start + count], -self.shift, axis=1)
        if len(self._gains):
            with np.errstate(over="ignore", invalid="ignore"):
                piece[:, self._microphones] *= self._gains
        return piece, 0

    def check(self, time_s: float) -> Notice | None:
        """Look at the period that has just ended. A notice means that the order has changed."""
        if not np.abs(self._frame).max() < 1e6:
            return None
        low = scipy.fft.rfft(self._frame * self._window, axis=0)[self._bins].astype(np.complex128)
        self._products = _KEPT * self._products + (low.conj().T @ low).real
        self._frames += 1
        shift, proven = self._likely_shift()
        self.suspected = shift not in (-1, self.shift) and self._frames < self._patience
        self._run = shift, (self._run[1] * (shift == self._run[0]) + 1) * (proven or shift == self.shift)
        if shift not in (-1, self.shift) and self._run[1] >= _FRAMES_TO_TURN:
            self.shift, self.suspected = shift, False
            return self._notice(time_s)
        settled = shift == self.shift and self._run[1] >= _FRAMES_TO_SETTLE
        self.listening = not (settled or (shift == -1 and self._frames > self._least_frames and low.any()))
        return None

    def _likely_shift(self) -> tuple[int, bool]:
        """The shift, or -1 if none stands out, and whether the microphones' being in phase proves it."""
        powers = np.diag(self._products) + 1e-30
        if np.median(powers) < 1e-28:
            return -1, False
        excess_db = np.abs(10 * np.log10(powers / np.median(powers)))
        correlations = np.abs(self._products) / np.sqrt(np.outer(powers, powers))
        coherence = np.sort(correlations, axis=1)[:, -1 - max(2, len(self._microphones) // 2)]
        typical = float(np.median(coherence))
        proven = typical > _IN_PHASE
        if proven:
            inside = (1 - coherence < 0.05 + 2 * (1 - typical)) & (coherence > 0.6) & (excess_db < _SHADE_DB)
            outside = ~inside
        else:
            inside, outside = excess_db < _ALIKE_DB, excess_db > _APART_DB
        shifts = np.arange(self._width)[:, None]
        fitting = outside[(self._others + shifts) % self._width].all(axis=1)
        if fitting[self.shift]:
            return self.shift, proven
        found = fitting * inside[(self._microphones + shifts) % self._width].sum(axis=1)
        misplaced = inside[(self._others + self.shift) % self._width].any()
        alone = np.sum(found == found.max()) == 1 and found.max() >= len(self._microphones) - (len(self._others) > 1)
        return (int(np.argmax(found)) if misplaced and alone else -1), proven

    def _notice(self, time_s: float) -> Notice:
        if not self.shift:
            return Notice(
                "rotated", f"The channels are no longer rotated at {time_s:.2f} s, and are used as they come."
            )
        channels = ", ".join(str(channel) for channel in (self._microphones + self.shift) % self._width)
        return Notice(
            "rotated",
            f"The channels are rotated by {self.shift}: the microphones arrive on {channels}. That is undone from "
            f"{time_s:.2f} s on. Some drivers start so by chance; other programs will need the capture restarted.",
        )
