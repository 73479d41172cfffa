"""Plays a scene in real time to the ``beamformer`` node, over DDS on loopback, and notes when each utterance comes."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from krylov_beam_ros.dsp.results import Utterance
from krylov_beam_ros.nodes.common.loopback import stay_on_loopback

from ..accuracy.store import RATE
from .scenes import Scene

_BLOCK = 256
_SETTLING_S = 0.3


def play(scenes: Sequence[Scene], geometry: Path, vad: str) -> Iterator[list[tuple[Utterance, float]]]:
    """For each scene, a new stream: its utterances, each with the time in the scene at which it was received."""
    stay_on_loopback()
    from krylov_beam_ros import msg

    from ..node_rig import EPOCH_NS, Rig, frame

    with contextlib.closing(Rig()) as rig:
        received: list[tuple[Any, float]] = []
        rig.node.create_subscription(msg.Utterance, "utterances", lambda m: received.append((m, time.monotonic())), 100)
        rig.start("beamformer", array=geometry, beam_mode="speech", follow_sources=True, vad=vad)
        publisher = rig.node.create_publisher(msg.AudioFrame, "audio", 1000)
        rig.connect(publisher)
        rig.until(lambda: "utterances" in rig.figures()["subscribed_outputs"])
        for number, scene in enumerate(scenes, 1):
            origin_s, origin_ns = time.monotonic(), number * EPOCH_NS
            for first in range(0, len(scene.samples) + round(_SETTLING_S * RATE), _BLOCK):
                while (left_s := origin_s + (first + _BLOCK) / RATE - time.monotonic()) > 0:
                    rig.spin(left_s)
                if len(block := scene.samples[first : first + _BLOCK]):
                    publisher.publish(frame(block, first, RATE, origin_ns))
            own = [each for each in received if round(each[0].header.stamp.sec * 1e9 / EPOCH_NS) == number]
            yield [(_utterance(message), at_s - origin_s) for message, at_s in own]
            received.clear()


def _utterance(message: Any) -> Utterance:
    where, when = (message.azimuth_deg, message.elevation_deg), (message.start_s, message.end_s)
    return Utterance(message.source_id, message.beam, *where, *when, np.asarray(message.data))
