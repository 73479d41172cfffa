"""The talkers as the voices of ROS4HRI (REP-155), where ``hri_msgs`` is installed."""

from __future__ import annotations

import locale
import os
import random
import string
import time
from collections import deque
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
_RANGE_M = 2.0
"""The distance of a voice whose position is not known. hri_person_manager takes it for true, and this one is in its
social zone (1.2 to 3.6 m), where most talkers are."""
_FOREIGN_LIFE_S = 3.0
"""Another node's voice stays in our list so long after that node last listed it. asr_vosk does so once a second."""
_DEPTH = 100


def is_installed() -> bool:
    """Whether ``hri_msgs`` is."""
    return message_class(_IDS) is not None


def _locale_of(language: str) -> str:
    """A locale such as ``en_GB``: the system's if that has this language, else the language's most usual one."""
    system = (os.environ.get("LC_ALL") or os.environ.get("LANG") or "").partition(".")[0].partition("@")[0]
    usual = locale.normalize({"ar": "ar_SA", "jw": "jv_ID"}.get(language, language)).partition(".")[0]
    return next((name for name in (system, usual) if name.startswith(f"{language}_")), language)


class _TrackedList:
    """``/humans/voices/tracked``. libhri takes each message for the whole list, so ours repeats other nodes' voices."""

    def __init__(self, node: Node, prefix: str) -> None:
        self._node, self._prefix = node, prefix
        self._outlet = Outlet(node, message_class(_IDS), "/humans/voices/tracked")
        self._topic = self._outlet.publisher.topic_name
        self._subscription = node.create_subscription(message_class(_IDS), self._topic, self._on_list, _DEPTH)
        self._foreign: dict[str, float] = {}
        """When each voice of another node was last listed by it."""
        self._sent: deque[tuple[int, tuple[str, ...]]] = deque(maxlen=2 * _DEPTH)
        self._listed = False

    def send(self, time_ns: int, frame_id: str, names: tuple[str, ...]) -> None:
        """Publish our voices. Without any, the topic is left to another node that publishes it."""
        if names or self._listed or self._node.count_publishers(self._topic) <= 1:
            now = time.monotonic()
            self._foreign = {name: at for name, at in self._foreign.items() if now - at < _FOREIGN_LIFE_S}
            self._sent.append((time_ns, (*self._foreign, *names)))
            self._outlet.send({"header": messages.header_fields(time_ns, frame_id), "ids": self._sent[-1][1]})
        self._listed = bool(names)

    def close(self) -> None:
        """Withdraw our voices, and leave the topic."""
        self.send(0, "", ())
        self._node.destroy_subscription(self._subscription)
        self._node.destroy_publisher(self._outlet.publisher)

    def _on_list(self, message: Any) -> None:
        if (messages.stamp_ns(message.header.stamp), tuple(message.ids)) not in self._sent:
            self._foreign |= {name: time.monotonic() for name in message.ids if not name.startswith(self._prefix)}


class _Voice:
    """The topics of one voice."""

    def __init__(self, node: Node, name: str) -> None:
        self.name, self.seen_s, self.speaking = name, 0.0, False
        self.direction_deg = 0.0, 0.0
        kinds = {"is_speaking": Bool, "speech": message_class(_SPEECH), "audio": message_class(messages.AUDIO_DATA)}
        self.outlets = {
            topic: Outlet(node, kind, f"/humans/voices/{name}/{topic}", _DEPTH) for topic, kind in kinds.items() if kind
        }

    def set_speaking(self, speaking: bool) -> None:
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
        self._frames = Outlet(node, kind, "/tf", _DEPTH) if (kind := message_class(_TRANSFORMS)) else None
        self._prefix = "".join(random.SystemRandom().choices(string.ascii_lowercase, k=4))
        """A restarted node counts its sources from 1 again, but they are other people."""
        self._tracked = _TrackedList(node, self._prefix)
        self._positions: dict[int, tuple[str, tuple[float, ...]]] = {}
        """The fixed frame and the position in it, of each source that has been located."""
        self._voices: dict[int, _Voice] = {}
        self._announced_s = 0.0

    def locate(self, fixed_frame: str, output: Output) -> None:
        """Take the sources' positions from one result. A voice keeps its last one after its track has ended."""
        for spectrum in output.spectra[-1:]:
            kept = self._voices.keys() - {source.id for source in spectrum.sources}
            self._positions = {number: place for number, place in self._positions.items() if number in kept}
            self._positions |= {each.id: (fixed_frame, each.position_m) for each in spectrum.positions or ()}
        if not fixed_frame:
            self._positions = {}

    def publish(self, time_ns: int, frame_id: str, output: Output, last: bool) -> None:
        """Take one result. With the ``last`` before a stop, no voice is speaking."""
        now_s, stream, status = time_ns * 1e-9, output.voice, output.status
        for utterance in output.utterances:  # A brief one may have had no track, or have ended before the VAD knew.
            if utterance.source_id >= 0:
                voice = self._voice_of(utterance.source_id)
                voice.seen_s, voice.direction_deg = now_s, (utterance.azimuth_deg, utterance.elevation_deg)
        if stream is not None and status is not None:
            beams = zip(status.beam_source_ids, status.beam_directions_deg, stream.speaking, stream.beams.T)
            for source_id, direction_deg, speaking, samples in beams:
                if source_id >= 0 and (speaking or source_id in self._voices):
                    voice = self._voice_of(source_id)
                    voice.seen_s, voice.direction_deg = now_s, direction_deg
                    voice.send_audio(samples)
                    if speaking != voice.speaking:
                        voice.set_speaking(speaking)
        if last or abs(now_s - self._announced_s) >= _PERIOD_S:
            self._announced_s = now_s
            self._announce(time_ns, frame_id, last)

    def say(self, transcript: Any) -> None:
        """Publish a ``Transcript`` as its voice's speech."""
        if voice := self._voices.get(transcript.source_id):
            header = messages.header_fields(messages.stamp_ns(transcript.header.stamp), transcript.header.frame_id)
            fields = {"header": header, "final": transcript.text, "confidence": float(transcript.confidence)}
            names = {"language": transcript.language, "locale": _locale_of(transcript.language)}
            known = message_class(_SPEECH).get_fields_and_field_types()  # The versions of hri_msgs differ.
            voice.outlets["speech"].send(fields | {name: value for name, value in names.items() if name in known})

    def close(self) -> None:
        """Withdraw the voices, and take the topics away."""
        for source_id in list(self._voices):
            self._forget(source_id)
        self._tracked.close()
        if self._frames:
            self._node.destroy_publisher(self._frames.publisher)

    def _voice_of(self, source_id: int) -> _Voice:
        if source_id not in self._voices:
            self._voices[source_id], self._announced_s = _Voice(self._node, f"{self._prefix}{source_id}"), 0.0
        return self._voices[source_id]

    def _announce(self, time_ns: int, frame_id: str, silent: bool) -> None:
        """All is repeated, because a listener subscribes to a voice only once it has seen it in the list."""
        transforms = []
        for source_id, voice in list(self._voices.items()):
            unseen_s = abs(time_ns * 1e-9 - voice.seen_s)
            voice.set_speaking(voice.speaking and unseen_s < _PERIOD_S and not silent)
            if unseen_s > _LINGER_S:
                self._forget(source_id)
                continue
            assumed = frame_id, _RANGE_M * np.asarray(vector_of(*voice.direction_deg))
            parent, place = self._positions.get(source_id, assumed)
            header = messages.header_fields(time_ns, parent)
            transform = {"translation": dict(zip("xyz", map(float, place))), "rotation": {"w": 1.0}}
            transforms.append({"header": header, "child_frame_id": f"voice_{voice.name}", "transform": transform})
        self._tracked.send(time_ns, frame_id, tuple(voice.name for voice in self._voices.values()))
        if transforms and self._frames:
            self._frames.send({"transforms": transforms})

    def _forget(self, source_id: int) -> None:
        for outlet in self._voices.pop(source_id).outlets.values():
            self._node.destroy_publisher(outlet.publisher)
