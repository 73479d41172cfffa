"""Two synthetic voices and a fan in a room, for any array that fits on a table."""

from __future__ import annotations

import csv
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..dependencies import require
from ..dsp.array.geometry import SOUND_SPEED, MicArray
from ..errors import InputError
from .room import room_responses
from .scene import Scene, TrueSource, amplitude, generator, heading, resource_path, white_noise

WAKE_WORD, COMMANDS = "robot", ("stop", "go on", "come here")
"""The robot's name and commands. The first talker says the name twice, and at the end the first command."""
_ROOM_M, _TABLE_M, _RT60_S = np.array([6.0, 5.0, 2.8]), np.array([2.8, 2.3, 0.9]), 0.3
_PLACES = ((40.0, 15.0, 1.3), (140.0, 15.0, 1.4), (270.0, 0.0, 1.6))
"""Azimuth, elevation and distance of the two talkers and the fan."""
_VOICE_DB, _FAN_DB, _NOISE_DB = -30.0, -36.0, -70.0
_FAN_CORNER_HZ = 700.0
_RATES = (8000.0, 96000.0)
_WIDEST_M, _MAX_MICROPHONES = 1.0, 64


@dataclass(frozen=True)
class Line:
    """One sentence of the script."""

    start_s: float
    end_s: float
    talker: int
    """0 or 1."""
    text: str


def script() -> list[Line]:
    """What is said, when and by whom. It starts again every 20 s."""
    with resource_path("conversation.csv").open(encoding="utf-8") as file:
        return [Line(float(a), float(b), int(who), text) for a, b, who, text in list(csv.reader(file))[1:]]


def fits(array: MicArray, sample_rate: float) -> bool:
    """Whether the scene can be played to this array."""
    return array.aperture_m <= _WIDEST_M and array.size <= _MAX_MICROPHONES and _RATES[0] <= sample_rate <= _RATES[1]


class ConversationScene(Scene):
    """The talkers take turns, overlap, and one gives a command. Seeds other than 0 turn all by up to 20 degrees."""

    def __init__(self, array: MicArray, sample_rate: float, seed: int = 0) -> None:
        if not fits(array, sample_rate):
            raise InputError(
                f"the scene conversation takes up to {_MAX_MICROPHONES} microphones within {_WIDEST_M:g} m, "
                f"at {_RATES[0]:g} to {_RATES[1]:g} Hz; use the scene birth_death"
            )
        super().__init__(array, sample_rate, SOUND_SPEED, seed, chunk=round(sample_rate / 4))
        self._script = script()
        voices, file_rate = require("soundfile", "the scene conversation").read(resource_path("conversation.flac"))
        count = round(len(voices) * sample_rate / file_rate)
        self._voices = scipy.fft.irfft(scipy.fft.rfft(voices, axis=0), count, axis=0).T * (count / len(voices))
        self._fan = white_noise(seed, 1)
        turns = generator(seed, 2).uniform(-20, 20, 3) * (seed > 0)
        self.sources = [
            TrueSource(1 + k, float(azimuth + turns[k]), elevation, _VOICE_DB if k < 2 else _FAN_DB, k < 2)
            for k, (azimuth, elevation, _) in enumerate(_PLACES)
        ]
        """The talkers, then the fan."""
        responses = [self._responses(source, place[2]) for source, place in zip(self.sources, _PLACES)]
        self._taps = len(responses[0])
        self._size = scipy.fft.next_fast_len(self._chunk + self._taps, real=True)
        self._filters = np.stack([scipy.fft.rfft(each.T, self._size) for each in responses])
        self._filters[2] /= 1 + 1j * scipy.fft.rfftfreq(self._size, 1 / sample_rate) / _FAN_CORNER_HZ
        self._set_levels()

    def truth(self, time_s: float) -> tuple[TrueSource, ...]:
        """The active talkers, and the fan."""
        time_s %= self._voices.shape[1] / self.sample_rate
        talking = sorted({line.talker for line in self._script if line.start_s <= time_s < line.end_s})
        return tuple(self.sources[k] for k in (*talking, 2))

    def _responses(self, source: TrueSource, distance_m: float) -> np.ndarray:
        place = _TABLE_M + distance_m * heading(source.azimuth_deg, source.elevation_deg)
        return room_responses(_ROOM_M, place, _TABLE_M + self.array.centred, _RT60_S, self.sample_rate, SOUND_SPEED)

    def _set_levels(self) -> None:
        """Each source gets its level at the first microphone, a talker while speaking."""
        count = self._voices.shape[1]
        for k, source in enumerate(self.sources):
            gains = np.abs(self._filters[k, 0]) ** 2
            power = float(gains.mean())
            if k < 2:
                spectrum = np.abs(scipy.fft.rfft(self._voices[k])) ** 2
                gains = np.interp(np.linspace(0, 1, len(spectrum)), np.linspace(0, 1, len(gains)), gains)
                spoken_s = sum(line.end_s - line.start_s for line in self._script if line.talker == k)
                power = 2 * float(np.sum(spectrum * gains)) / (count * spoken_s * self.sample_rate)
            self._filters[k] *= amplitude(source.level_db) / np.sqrt(power)

    def _render(self, start: int, count: int) -> np.ndarray:
        places = np.arange(start - self._taps, start + count)
        dry = np.vstack([self._voices.take(places, axis=1, mode="wrap"), self._fan(int(places[0]), len(places))])
        wet = scipy.fft.irfft(np.einsum("sf,smf->mf", scipy.fft.rfft(dry, self._size), self._filters), self._size)
        return wet[:, self._taps : self._taps + count].T + self._sensor_noise(start, count, _NOISE_DB)
