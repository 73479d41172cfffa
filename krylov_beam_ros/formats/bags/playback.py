"""The robot's playback in a bag, beside the microphones."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from ...stream.block import Block
from ..messages import AUDIO_INFO, AUDIO_TYPES, NEEDS_INFO, PLAYBACK_STOP, decode_audio
from .audio import BagRecording
from .reader import Bag
from .salvage import Topic
from .topics import nearest, playback_info_topic, stop_topic


class BagPlayback:
    """The topic ``wanted``, or else the one called ``playback``. ``topic`` is empty if the bag has no such audio."""

    def __init__(self, microphones: BagRecording, wanted: str = "") -> None:
        self._microphones, self._bag = microphones, Bag(microphones.name, microphones.warn)
        names = sorted({each.name for each in self._bag.topics if each.type_name in AUDIO_TYPES} - {microphones.topic})
        if wanted:
            names = [name for name in names if name.strip("/") == wanted.strip("/")]
        else:
            names = [name for name in names if name.rpartition("/")[2] == "playback"]
            if len(names) > 1 and (beside := nearest(microphones.topic, "playback", names)):
                names = [beside]
        if len(names) > 1:
            raise InputError(f"{microphones.name} has {len(names)} playback topics; give one of {names} to --playback")
        self.topic = names[0] if names else ""

    def events(self) -> Iterator[tuple[Block | None, int]]:
        """Each block, or None for a stop, with the time at which it was recorded, on the microphones' clock."""
        bag, microphones = self._bag, self._microphones
        first_ns = microphones.first_message()[1]
        info_names = {each.name for each in bag.topics if each.type_name == AUDIO_INFO}
        infos = self._topics(playback_info_topic(self.topic, microphones.topic, info_names), AUDIO_INFO)
        info: Any = next((message for _, _, message in bag.messages(infos)), None) if infos else None
        stops = self._topics(stop_topic(self.topic), PLAYBACK_STOP)
        for topic, time_ns, message in bag.messages([*self._topics(self.topic, *AUDIO_TYPES), *infos, *stops]):
            arrival_ns = time_ns - first_ns + microphones.start_ns
            if topic.type_name == AUDIO_INFO:
                info = message
            elif topic.type_name == PLAYBACK_STOP:
                yield None, arrival_ns
            elif info is None and topic.type_name in NEEDS_INFO:
                microphones.warn(f"{self.topic} is not cancelled, as {self.topic}_info is missing; record that too.")
                return
            else:
                try:
                    yield decode_audio(topic.type_name, message, info), arrival_ns
                except (InputError, AttributeError):
                    microphones.warn(f"On {self.topic}, messages that cannot be decoded were left out.")

    def _topics(self, name: str, *type_names: str) -> list[Topic]:
        return [each for each in self._bag.topics if each.name == name and each.type_name in type_names]
