"""WebRTC's AEC3 with its suppressor, from ``pip install livekit``. It finds the delay by itself."""

from __future__ import annotations

from importlib.util import find_spec

import numpy as np


def available() -> bool:
    return find_spec("livekit") is not None


def cancelled(microphone: np.ndarray, reference: np.ndarray, rate: int) -> np.ndarray:
    """(n,) less the echo of an (n,) reference, moved back by the module's latency."""
    from livekit import rtc

    module, size = rtc.AudioProcessingModule(echo_cancellation=True), rate // 100
    pcm = [
        np.rint(32767 * np.pad(x, (0, 2 * size))).clip(-32768, 32767).astype(np.int16) for x in (reference, microphone)
    ]
    out = []
    for start in range(0, len(pcm[1]) - size + 1, size):
        played, heard = (rtc.AudioFrame(bytearray(x[start : start + size].tobytes()), rate, 1, size) for x in pcm)
        module.process_reverse_stream(played)
        module.process_stream(heard)
        out.append(np.array(heard.data, np.float64) / 32767)
    latency = rate // 125
    return np.concatenate(out)[latency : latency + len(microphone)]
