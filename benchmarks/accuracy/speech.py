"""Dry speech for the rooms: espeak-ng's voices, and two recorded ones where the shared data is present."""

from __future__ import annotations

import io
import shutil
import subprocess

import numpy as np
import scipy.signal
import soundfile

from krylov_beam_ros.errors import InputError

from .store import RATE, SHARED_DATA

_SYNTHETIC = ("en-us+m3", "en-us+f3", "en-gb+m1", "en-gb+f4", "en-gb-scotland+m7", "en-us+f2")
_RECORDED = ("respeaker4/50cm_a180e19_3_1b6ede00.wav", "circle16/speech.wav")
_SENTENCES = (
    "Please bring the blue cup from the kitchen shelf.",
    "The last train leaves the station just after six.",
    "Could you switch off the lamp beside the window?",
    "We should measure the hallway before buying a carpet.",
    "Seven heavy boxes are waiting at the front desk.",
    "Follow me to the garden and watch the second step.",
    "Yesterday the weather changed three times before lunch.",
    "Tell my sister that the meeting has moved to Thursday.",
    "Nobody knows which drawer holds the spare keys.",
)


def voices() -> tuple[str, ...]:
    """The voices to be had here."""
    return _SYNTHETIC + tuple(name for name in _RECORDED if (SHARED_DATA / name).exists())


def utterance(voice: str, count: int, random: np.random.Generator) -> np.ndarray:
    """``count`` samples of unit power that begin with speech, and have the pauses of running speech."""
    if voice in _RECORDED:
        sound = soundfile.read(SHARED_DATA / voice)[0][:, 0]
    else:
        if not shutil.which("espeak-ng"):
            raise InputError("espeak-ng is not on the PATH; install it, as the simulated talkers speak with it")
        text = " ".join(random.permutation(_SENTENCES)[:4])
        command = ["espeak-ng", "--stdout", "-v", voice, "-s", str(random.integers(145, 180)), text]
        sound, rate = soundfile.read(io.BytesIO(subprocess.run(command, capture_output=True, check=True).stdout))
        sound = scipy.signal.resample_poly(sound, RATE, rate)
    frame = RATE // 100
    levels = sound[: len(sound) // frame * frame].reshape(-1, frame).std(axis=1)
    loud = np.flatnonzero(levels > 0.15 * np.percentile(levels, 95))
    sound = np.resize(np.pad(sound[loud[0] * frame : (loud[-1] + 1) * frame], (0, RATE // 4)), count)
    return sound / sound.std()
