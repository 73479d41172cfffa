"""Keeps a PortAudio input open, in a thread of its own because PortAudio's calls can block."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...formats.geometry.loader import load_array
from ...stream.pcm import check_shape
from ...stream.sound_cards import Device, choose_device, portaudio, scan_inputs
from .clock import CaptureClock

_BLOCK_S = 0.016
_RETRY_S = 1.0
_WATCH_S = 0.1
_STALL_S = 2.0
_MAX_QUEUED_BYTES = 1 << 26


@dataclass(frozen=True, eq=False)
class Captured:
    """One block of (n, channels) samples. ``time_s`` is its first sample's, by ``time.monotonic``."""

    samples: np.ndarray
    first_sample: int
    sample_rate: float
    time_s: float


class CaptureStream:
    """Fills ``blocks`` and calls ``wake``. ``values`` are the node's parameters; new ones reopen the device."""

    def __init__(self, values: Mapping[str, Any], wake: Callable[[], None]) -> None:
        self.values = values
        self.blocks: deque[Captured] = deque()
        self.device: Device | None = None
        """The device that is open."""
        self.problem: str | None = None
        """Why no device is open."""
        self.overruns = self.lost_samples = self.connections = 0
        self._wake = wake
        self._clock: CaptureClock | None = None
        self._channels = self._calls = 0
        self._reopened = self._dropping = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_open, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Release the device."""
        self._stopping.set()
        self._thread.join(5.0)

    def _keep_open(self) -> None:
        while not self._stopping.is_set():
            try:
                self._record(self.values)
            except InputError as error:
                self.device, self.problem = None, str(error)
                self._stopping.wait(_RETRY_S)

    def _record(self, values: Mapping[str, Any]) -> None:
        sounddevice, array = portaudio(), load_array(values["array"])
        channels = values["channels"] or array.width
        device = choose_device(scan_inputs(), values["device"], channels)
        rate = values["sample_rate"] or array.sample_rate or device.sample_rate
        block_size = values["block_size"] or max(1, round(_BLOCK_S * rate))
        check_shape(block_size * channels, channels)
        if self._clock is None or (self._clock.sample_rate, self._channels) != (rate, channels):
            self._clock = CaptureClock(rate, values["buffer_s"])
        self._channels, self._reopened = channels, True
        try:
            stream = sounddevice.InputStream(
                rate, block_size, device.index, channels, "float32", values["buffer_s"], callback=self._take
            )
            with closing(stream):
                if abs(stream.samplerate / rate - 1) > 1e-3:  # PortAudio settles for a rate that is near
                    raise InputError(f"{device.name!r} runs at {stream.samplerate:g} Hz; set sample_rate to that")
                stream.start()
                self.device, self.problem = device, None
                self.connections += 1
                self._watch(stream, device, values, _STALL_S + values["buffer_s"] + 2 * block_size / rate)
        except sounddevice.PortAudioError as error:
            raise InputError(
                f"cannot open {device.name!r} with {channels} channels at {rate:g} Hz ({error}); close what else "
                f"uses it, or set channels or sample_rate (its default is {device.sample_rate:g})"
            ) from None

    def _watch(self, stream: Any, device: Device, values: Mapping[str, Any], timeout_s: float) -> None:
        calls, silent_s = self._calls, 0.0
        while not self._stopping.wait(_WATCH_S) and self.values is values:
            # Turns are counted, not seconds, so that a pause of this process is not taken for a dead device.
            calls, silent_s = self._calls, silent_s + _WATCH_S if calls == self._calls else 0.0
            if not stream.active or silent_s > timeout_s:
                raise InputError(f"{device.name!r} stopped sending audio; plug it in again, and capture goes on")

    def _take(self, samples: np.ndarray, frames: int, _times: Any, status: Any) -> None:
        """PortAudio's callback."""
        assert self._clock is not None
        self._calls += 1
        first, time_s, lost = self._clock.place(frames, time.monotonic(), self._reopened or status.input_overflow)
        full = len(self.blocks) * samples.nbytes > _MAX_QUEUED_BYTES
        self.lost_samples += lost + (frames if full else 0)
        self.overruns += bool(lost and not self._reopened) or (full and not self._dropping)
        self._reopened, self._dropping = False, full
        if not full:
            self.blocks.append(Captured(samples.copy(), first, self._clock.sample_rate, time_s))
        if not self._stopping.is_set():
            self._wake()
