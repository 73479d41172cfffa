"""The first beam, or the voice, as 16-bit ``audio_common_msgs``, for players and speech recognisers."""

from __future__ import annotations

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ...dsp.results import VOICE_RATE
from ...errors import InputError
from ...formats import messages
from ...formats.messages import Fields, header_fields
from ...stream.pcm import to_int16
from ..common.publishing import AUDIO_DEPTH, Outlet, message_class

_PORTAUDIO_INT16 = 8
_VOICE_CHUNK = 512
"""whisper_ros hands each message to Silero VAD, which takes exactly so many samples."""


def is_installed() -> bool:
    """Whether one of the two packages called audio_common_msgs is installed."""
    return bool(message_class(messages.AUDIO_STAMPED) or message_class(messages.AUDIO_DATA_STAMPED))


def check_installed() -> None:
    """Raise ``InputError`` unless one of the two packages called audio_common_msgs is installed."""
    if not is_installed():
        raise InputError("publish_pcm needs audio_common_msgs 0.4 or later; install it and source its workspace")


class PcmOutput:
    """Publishes under ``space`` what the installed package's own capture node would."""

    def __init__(self, node: Node, space: str = "beam") -> None:
        self._node = node
        self._rest, self._rest_ns = np.zeros(0, np.float32), 0
        self._rate = 0
        self._self_described = message_class(messages.AUDIO_STAMPED) is not None
        if self._self_described:
            topics = {"audio": messages.AUDIO_STAMPED}
        else:
            topics = {"audio": messages.AUDIO_DATA, "audio_stamped": messages.AUDIO_DATA_STAMPED}
        self._outlets = {
            topic: Outlet(node, message_class(name), f"{space}/{topic}", AUDIO_DEPTH) for topic, name in topics.items()
        }
        if not self._self_described:
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            info = message_class(messages.AUDIO_INFO)
            self._outlets["audio_info"] = Outlet(node, info, f"{space}/audio_info", latched)

    def send(self, time_ns: int, frame_id: str, beam: np.ndarray, sample_rate: float) -> None:
        """Publish (n,) samples of one beam."""
        pcm, rate, header = to_int16(beam), round(sample_rate), header_fields(time_ns, frame_id)
        if self._self_described:
            info = {"format": _PORTAUDIO_INT16, "channels": 1, "rate": rate, "chunk": len(pcm)}
            self._outlets["audio"].send({"header": header, "audio": {"audio_data": {"int16_data": pcm}, "info": info}})
            return
        if rate != self._rate:
            self._rate = rate
            layout = {"channels": 1, "sample_format": "S16LE", "coding_format": "wave"}
            self._outlets["audio_info"].send({"sample_rate": rate, "bitrate": 16 * rate, **layout})
        audio: Fields = {"data": pcm.view(np.uint8)}
        self._outlets["audio"].send(audio)
        self._outlets["audio_stamped"].send({"header": header, "audio": audio})

    def send_voice(self, time_ns: int, frame_id: str, samples: np.ndarray) -> None:
        """Publish the voice's next samples in chunks of one length, if there is a subscriber."""
        if not any(outlet.wanted for outlet in self._outlets.values()):
            self._rest = samples[:0]
            return
        self._rest_ns = time_ns - len(self._rest) * 10**9 // VOICE_RATE
        self._rest = np.concatenate((self._rest, samples))
        while len(self._rest) >= _VOICE_CHUNK:
            self.send(self._rest_ns, frame_id, self._rest[:_VOICE_CHUNK], VOICE_RATE)
            self._rest, self._rest_ns = self._rest[_VOICE_CHUNK:], self._rest_ns + _VOICE_CHUNK * 10**9 // VOICE_RATE

    def end_voice(self, frame_id: str) -> None:
        """Publish the last chunk, filled up with silence."""
        if len(self._rest):
            self.send(self._rest_ns, frame_id, np.pad(self._rest, (0, _VOICE_CHUNK - len(self._rest))), VOICE_RATE)
            self._rest = self._rest[:0]

    def close(self) -> None:
        """Destroy the publishers."""
        for outlet in self._outlets.values():
            self._node.destroy_publisher(outlet.publisher)
