"""The talkers as the voices of ROS4HRI (REP-155), where ``hri_msgs`` is installed."""

from __future__ import annotations

import random
import string
from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Bool

from ...dsp.array.directions import vector_of
from ...dsp.results import Output
from ...formats import messages
from ...stream.pcm import to_int16
from ..common.publishing import Outlet, message_class

_IDS, _SPEECH, _TRANSFORMS = "hri_msgs/IdsList", "hri_msgs/LiveSpeech", "tf2_msgs/TFMessage"
_PERIOD_S = 0.1
_LINGER_S = 10.0
"""A voice stays so long after its track has ended, for its last words to be transcribed."""
_RANGE_M = 1.0
"""A voice's frame lies in its direction. How far away it is, is not known."""
_DEPTH = 100


def is_installed() -> bool:
    """Whether ``hri_msgs`` is."""
    return message_class(_IDS) is not None


class _Voice:
    """The topics of one voice."""

    def __init__(self, node: Node, name: str) -> None:
        self.name, self.seen_s, self.speaking = name, 0.0, False
        self.direction_deg = 0.0, 0.0
        kinds = {"is_speaking": Bool, "speech": message_class(_SPEECH), "audio": message_class(messages.AUDIO_DATA)}
        self.outlets = {
            topic: Outlet(node, kind, f"/humans/voices/{name}/{topic}", _DEPTH) for topic, kind in kinds.items() if kind
        }

    def tell(self, speaking: bool) -> None:
        self.speaking = speaking
        self.outlets["is_speaking"].send({"data": speaking})

    def send_audio(self, samples: np.ndarray) -> None:
        if "audio" in self.outlets and self.outlets["audio"].wanted:
            pcm = to_int16(samples)
            self_described = message_class(messages.AUDIO_STAMPED) is not None
            self.outlets["audio"].send({"int16_data": pcm} if self_described else {"data": pcm.view(np.uint8)})


class HriVoices:
    """A source becomes a voice when it first speaks, so a fan never does."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._tracked = Outlet(node, message_class(_IDS), "/humans/voices/tracked")
        self._frames = Outlet(node, kind, "/tf", _DEPTH) if (kind := message_class(_TRANSFORMS)) else None
        self._prefix = "".join(random.SystemRandom().choices(string.ascii_lowercase, k=4))
        """A restarted node counts its sources from 1 again, but they are other people."""
        self._voices: dict[int, _Voice] = {}
        self._told_s = 0.0

    def publish(self, time_ns: int, frame_id: str, output: Output, last: bool) -> None:
        """Take one result. With the ``last`` before a stop, everybody falls silent."""
        now_s, voice, status = time_ns * 1e-9, output.voice, output.status
        for utterance in output.utterances:  # A brief one may have had no track, or have ended before the VAD knew.
            if utterance.source_id >= 0:
                own = self._voice_of(utterance.source_id)
                own.seen_s, own.direction_deg = now_s, (utterance.azimuth_deg, utterance.elevation_deg)
        if voice is not None and status is not None:
            beams = zip(status.beam_source_ids, status.beam_directions_deg, voice.speaking, voice.beams.T)
            for source_id, direction_deg, speaking, samples in beams:
                if source_id >= 0 and (speaking or source_id in self._voices):
                    own = self._voice_of(source_id)
                    own.seen_s, own.direction_deg = now_s, direction_deg
                    own.send_audio(samples)
                    if speaking != own.speaking:
                        own.tell(speaking)
        if last or abs(now_s - self._told_s) >= _PERIOD_S:
            self._told_s = now_s
            self._announce(time_ns, frame_id, last)

    def say(self, transcript: Any) -> None:
        """Publish a ``Transcript`` as its voice's speech."""
        if own := self._voices.get(transcript.source_id):
            header = messages.header_fields(messages.stamp_ns(transcript.header.stamp), transcript.header.frame_id)
            fields = {"header": header, "final": transcript.text, "confidence": float(transcript.confidence)}
            named = {"language", "locale"} & message_class(_SPEECH).get_fields_and_field_types().keys()  # by version
            own.outlets["speech"].send(fields | dict.fromkeys(named, transcript.language))

    def close(self) -> None:
        """Withdraw the voices, and take the topics away."""
        for source_id in list(self._voices):
            self._forget(source_id)
        self._tracked.send({"ids": ()})
        for outlet in filter(None, (self._tracked, self._frames)):
            self._node.destroy_publisher(outlet.publisher)

    def _voice_of(self, source_id: int) -> _Voice:
        if source_id not in self._voices:
            self._voices[source_id], self._told_s = _Voice(self._node, f"{self._prefix}{source_id}"), 0.0
        return self._voices[source_id]

    def _announce(self, time_ns: int, frame_id: str, silent: bool) -> None:
        """All is repeated, because a listener subscribes to a voice only once it has seen it in the list."""
        header, transforms = messages.header_fields(time_ns, frame_id), []
        for source_id, own in list(self._voices.items()):
            unseen_s = abs(time_ns * 1e-9 - own.seen_s)
            own.tell(own.speaking and unseen_s < _PERIOD_S and not silent)
            if unseen_s > _LINGER_S:
                self._forget(source_id)
                continue
            place = {axis: _RANGE_M * float(part) for axis, part in zip("xyz", vector_of(*own.direction_deg))}
            transform = {"translation": place, "rotation": {"w": 1.0}}
            transforms.append({"header": header, "child_frame_id": f"voice_{own.name}", "transform": transform})
        self._tracked.send({"header": header, "ids": tuple(own.name for own in self._voices.values())})
        if transforms and self._frames:
            self._frames.send({"transforms": transforms})

    def _forget(self, source_id: int) -> None:
        for outlet in self._voices.pop(source_id).outlets.values():
            self._node.destroy_publisher(outlet.publisher)
