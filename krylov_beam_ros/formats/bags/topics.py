"""Tells the roles of a bag's topics by their names alone, without a bag library."""

from __future__ import annotations

import re
from collections.abc import Collection

_NO_MICROPHONES = re.compile(r"(^|/)(beams|voice|playback|(beam|voice)/[^/]+|humans/voices/.+)$")


def microphone_topics(audio_topics: Collection[str]) -> list[str]:
    """Those that are neither the beamformer's results nor the robot's playback; all, if that leaves none."""
    names = [name for name in audio_topics if not _NO_MICROPHONES.search(name)] or list(audio_topics)
    return [name for name in names if f"{name}_stamped" not in names]  # audio_common sends its audio twice


def beside(topic: str, name: str) -> str:
    """The topic called ``name`` in the namespace of ``topic``."""
    return f"{topic.rpartition('/')[0]}/{name}"


def stop_topic(playback: str) -> str:
    """The topic on which the player of ``playback`` reports that it has dropped its queue."""
    return f"{playback}/stop"


def playback_info_topic(playback: str, microphones: str, info_topics: Collection[str]) -> str:
    """Which of the ``AudioInfo`` topics describes ``playback``; empty if none does.

    It is the one named after it, else the only ``playback_info``, else the ``audio_info`` of a namespace that it does
    not share with the microphones.
    """
    candidates = [playback.removesuffix("_stamped") + "_info"]
    if len(named := {name for name in info_topics if name.rpartition("/")[2] == "playback_info"}) == 1:
        candidates += named
    if (info := beside(playback, "audio_info")) != beside(microphones, "audio_info"):
        candidates.append(info)
    return next((name for name in candidates if name in info_topics), "")
