"""Real devices' recordings: a folder of mono ``*_mic.wav`` and ``*_lpb.wav``, as Microsoft's AEC Challenge has them."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy.signal

from krylov_beam_ros.dsp.array.geometry import unit_vectors
from krylov_beam_ros.errors import InputError

from ..accuracy.store import RATE, cached
from ..real_sound.material import read
from . import aec3

_FRAME = 512
_HIGH_PASS = scipy.signal.butter(4, 200, "high", fs=RATE, output="sos")


def powers(sound: np.ndarray) -> np.ndarray:
    """Of each 32 ms, above 200 Hz."""
    return np.mean(scipy.signal.sosfilt(_HIGH_PASS, sound)[: len(sound) // _FRAME * _FRAME].reshape(-1, _FRAME) ** 2, 1)


def plane_wave(sound: np.ndarray, positions: np.ndarray, azimuth_deg: float) -> np.ndarray:
    """(n, M) a mono sound as if it came from one direction. That flatters a beam, which can null it."""
    leads = positions @ unit_vectors(azimuth_deg, 20.0) * RATE / 343
    spectra = np.fft.rfft(sound)[:, None] * np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(len(sound)), leads))
    return np.fft.irfft(spectra, len(sound), axis=0)


@dataclass(frozen=True, eq=False)
class Pair:
    """At 16 kHz."""

    name: str
    microphone: np.ndarray
    reference: np.ndarray

    @property
    def double_talk(self) -> bool:
        """Whether somebody talks in the room too."""
        return "doubletalk" in self.name

    @cached_property
    def delay(self) -> int:
        """In samples, by GCC-PHAT over the whole clip."""
        size = 2 * len(self.microphone)
        cross = np.fft.rfft(self.microphone, size) * np.fft.rfft(self.reference, size).conj()
        return int(np.abs(np.fft.irfft(cross / (np.abs(cross) + 1e-12))[:RATE]).argmax())

    @property
    def aligned(self) -> np.ndarray:
        """The reference, 3 ms before its echo."""
        return np.pad(self.reference, (max(0, self.delay - 48), 0))[: len(self.reference)]

    @cached_property
    def behind_aec3(self) -> np.ndarray:
        """AEC3's output."""
        given = self.microphone, self.reference
        return cached("aec3", given, lambda: {"sound": aec3.cancelled(*given, RATE)})["sound"]

    @cached_property
    def echo_frames(self) -> np.ndarray:
        """Those in which only the loudspeaker sounds. In double talk AEC3 chooses them: it takes 10 dB from each."""
        played, heard = powers(self.aligned), powers(self.microphone)
        playing = played > 0.01 * np.percentile(played, 95)
        return playing & (powers(self.behind_aec3) < 0.1 * heard) if self.double_talk else playing

    def erle_db(self, left: np.ndarray) -> float:
        """The microphone's power over that of ``left``, in ``echo_frames``."""
        heard, after = (powers(sound)[self.echo_frames].sum() + 1e-12 for sound in (self.microphone, left))
        return float(10 * np.log10(heard / after))


def load(folder: Path, tuning: bool) -> list[Pair]:
    """Half of the devices, by a checksum of the name's first 22 letters, are for tuning; the others are reported."""
    if not (paths := sorted(folder.glob("*_mic.wav"))):
        raise InputError(f"{folder} has no *_mic.wav; give a folder of such files, each with its *_lpb.wav")
    found = []
    for path in (path for path in paths if zlib.crc32(path.name[:22].encode()) % 2 == tuning):
        microphone, reference = read(path), read(path.with_name(path.name.replace("_mic.wav", "_lpb.wav")))
        count = min(len(microphone), len(reference))
        found.append(Pair(path.stem.removesuffix("_mic"), microphone[:count], reference[:count]))
    return found
