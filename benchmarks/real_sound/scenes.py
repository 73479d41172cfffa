"""Seeded scenes on four microphones, with their labels. Seeds under ``FIRST_REPORTED_SEED`` are for tuning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from krylov_beam_ros import load_array
from krylov_beam_ros.formats.labels import Label

from ..accuracy.noise import noise
from ..accuracy.store import RATE, cached
from ..speech import readers
from ..speech.acoustics import Shoebox, fan_noise, measured_room, place, through
from .material import Clip

ROOMS = ("simulated", "measured")
LEVEL = 0.02
"""The talker's RMS at the microphones."""
_QUIET_DB = -25.0
_RT60_S = (0.3, 0.3, 0.5)
_MEASURED_TUNING, _MEASURED_REPORTED = (1, 4, 7, 10), (0, 2, 3, 5, 6, 8, 9, 11)
"""Seeds of ``measured_room``: the medium room, and the small and the large one."""


@dataclass(frozen=True, eq=False)
class Scene:
    """At 16 kHz."""

    positions: np.ndarray
    samples: np.ndarray
    """(n, 4) float32."""
    labels: list[Label]
    """The talker's."""
    others: list[Label]
    """Speech from elsewhere, which may give utterances and is not scored."""
    dry: np.ndarray
    """(n,) what the talker says."""


class Room:
    """Two places in a room: 0 is the talker's, and 1 lies 70 to 180 degrees away (90 in a measured room)."""

    def __init__(self, kind: str, seed: int, seconds: float, near_m: float | None = None) -> None:
        self.random, self._seed = np.random.default_rng([seed, ROOMS.index(kind)]), seed
        made = cached("places", (kind, seed, near_m), lambda: self._places(kind, seed, near_m))
        self._positions, self.azimuths_deg = made["positions"], made["azimuths_deg"].tolist()
        self.responses = made["talker"], made["other"]
        self.count = round(seconds * RATE)
        self._samples, self._dry = np.zeros((self.count, 4)), np.zeros(self.count)
        self._labels: list[Label] = []
        self._others: list[Label] = []

    @staticmethod
    def _places(kind: str, seed: int, near_m: float | None) -> dict[str, np.ndarray]:
        if kind == "measured":
            rooms = _MEASURED_REPORTED if seed >= readers.FIRST_REPORTED_SEED else _MEASURED_TUNING
            positions, talkers = measured_room(rooms[seed % len(rooms)])
            responses, azimuths_deg = [talker[0] for talker in talkers], [talker[2] for talker in talkers]
        else:
            random, positions = np.random.default_rng(seed), load_array("respeaker_usb_v2").positions
            room = Shoebox(_RT60_S[seed % len(_RT60_S)], positions, random)
            azimuths_deg = np.cumsum([random.uniform(0, 360), random.uniform(70, 180) * random.choice((-1, 1))]) % 360
            points = [room.inside(place(azimuths_deg[0], random.uniform(1.0, 2.4), random.uniform(0.3, 0.8)))]
            points += [room.inside(place(azimuths_deg[1], near_m or random.uniform(1.5, 2.4), -0.1 if near_m else 0.3))]
            responses = [room.responses(point) for point in points]
        return dict(zip(("positions", "azimuths_deg", "talker", "other"), (positions, azimuths_deg, *responses)))

    def say(self, clip: Clip, start_s: float) -> None:
        """The talker says a clip, which has ``LEVEL`` within its label."""
        first = round(start_s * RATE)
        dry = np.pad(clip.samples, (first, self.count))[: self.count]
        span_s = [start_s + time_s for time_s in clip.span_s()]
        heard = through(dry, self.responses[0])
        gain = LEVEL / heard[round(span_s[0] * RATE) : round(span_s[1] * RATE)].std()
        self._samples += gain * heard
        self._dry += gain * dry
        self._labels.append(Label(*span_s, self.azimuths_deg[0], clip.text))

    def play(self, sound: np.ndarray, level_db: float, is_speech: bool = False) -> None:
        """A sound from the other place, from the start on."""
        heard = through(np.pad(sound, (0, self.count))[: self.count], self.responses[1])
        self._samples += heard * (LEVEL * 10 ** (level_db / 20) / heard[: len(sound)].std())
        self._others += [Label(0.0, self.count / RATE, self.azimuths_deg[1])] * is_speech

    def scene(self) -> Scene:
        """With diffuse noise, microphones whose gains scatter by 0.5 dB, and their own noise."""
        field = noise("diffuse", self._positions, self._seed, self.count / RATE)
        samples = self._samples + field * (LEVEL * 10 ** (_QUIET_DB / 20) / field.std())
        samples *= 10 ** (self.random.normal(0, 0.5, 4) / 20)
        samples += self.random.normal(0, LEVEL * 10 ** (-45 / 20), samples.shape)
        return Scene(self._positions, np.clip(samples, -1, 1).astype("f4"), self._labels, self._others, self._dry)


def first_word(clip: Clip, room: str, seed: int, beside: str | np.ndarray = "quiet") -> Scene:
    """A clip 3 s into the stream: in ``quiet``, beside a ``television``, or beside a recording; each 5 dB under it."""
    stage = Room(room, seed, 4.5 + len(clip.samples) / RATE)
    stage.say(clip, 3.0)
    if isinstance(beside, np.ndarray):
        stage.play(np.resize(np.roll(beside, -stage.random.integers(len(beside))), stage.count), -5.0)
    elif beside == "television":
        stage.play(readers.babble(readers.readers(seed)[0], stage.count, stage.random), -5.0, is_speech=True)
    return stage.scene()


def repeated_calls(clips: Sequence[Clip], room: str, seed: int) -> Scene:
    """Clips from one place, 3 to 8 s apart."""
    starts_s = np.cumsum(np.random.default_rng(seed).uniform(3, 8, len(clips)))
    stage = Room(room, seed, starts_s[-1] + 3)
    for clip, start_s in zip(clips, starts_s):
        stage.say(clip, float(start_s))
    return stage.scene()


def other_sound(clip: Clip, room: str, seed: int) -> Scene:
    """A sound as loud as a talker, 2 s into the stream, and nobody who talks."""
    stage = Room(room, seed, 3.5 + len(clip.samples) / RATE)
    stage.play(np.pad(clip.samples, (2 * RATE, 0)), 10 * np.log10(len(clip.samples) / (len(clip.samples) + 2 * RATE)))
    return stage.scene()


def sentences(kind: str, room: str, seed: int) -> Scene:
    """24 s of reading: ``quiet``; beside ``two``, a second reader as loud; or ``fan``, 0.7 m away and 5 dB louder."""
    stage, names = Room(room, seed, 24.0, 0.7 if kind == "fan" else None), readers.readers(seed)
    start_s = 1.0
    for sound, text in readers.sentences(names[0], stage.random):
        if start_s + len(sound) / RATE < 23.5:
            stage.say(Clip(sound, text), start_s)
            start_s += len(sound) / RATE
    if kind == "fan":
        stage.play(fan_noise(stage.count, stage.random), 5.0)
    elif kind == "two":
        stage.play(readers.babble(names[1], stage.count, stage.random), 0.0, is_speech=True)
    return stage.scene()
