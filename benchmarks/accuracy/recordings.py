"""The real recordings with their publishers' directions, and two-talker mixtures of them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import soundfile

from .store import RATE, SHARED_DATA

MIXTURE_DIRECTIONS_DEG = ((180.0, 20.0), (270.0, 20.0))
"""(azimuth, elevation) of a mixture's target and interferer."""

_RESPEAKER_DEG = {"a180": 180.0, "a224": 225.0, "a269": 270.0}


@dataclass(frozen=True, eq=False)
class Recording:
    """One recording, with its geometry and its true azimuths turned about z by ``rotation_deg``."""

    group: str
    name: str
    rotation_deg: float
    positions: np.ndarray
    samples: np.ndarray
    azimuth_deg: np.ndarray


@dataclass(frozen=True, eq=False)
class Mixture:
    """Two one-talker recordings added, the second with its channels rolled by one, which turns it by 90 degrees."""

    name: str
    ratio_db: float
    """Target over interferer at the microphones."""
    positions: np.ndarray
    samples: np.ndarray
    reference: np.ndarray
    """The target alone through delay-and-sum."""


def _geometry(group: str) -> np.ndarray:
    return np.loadtxt(SHARED_DATA / group / "geometry.csv", delimiter=",", skiprows=1)


def _files() -> Iterator[tuple[str, str, np.ndarray, list[float]]]:
    for path in sorted((SHARED_DATA / "respeaker4").glob("*.wav")):
        azimuths = [azimuth for label, azimuth in _RESPEAKER_DEG.items() if label in path.name]
        yield "respeaker4", path.stem, soundfile.read(path, dtype="float32")[0], azimuths
    yield "circle16", "speech", soundfile.read(SHARED_DATA / "circle16" / "speech.wav", dtype="float32")[0], [59.0]
    channels = [soundfile.read(path, dtype="float32")[0] for path in sorted((SHARED_DATA / "kinect4").glob("*.wav"))]
    yield "kinect4", "U1001", np.column_stack(channels), [74.85]


def recordings(seed: int = 0, rotations: int = 4) -> Iterator[Recording]:
    """Every recording as published, and again for each further, seeded rotation."""
    for rotation_deg in [0.0, *np.random.default_rng(seed).uniform(0, 360, rotations - 1).round(1).tolist()]:
        cos, sin = np.cos(np.radians(rotation_deg)), np.sin(np.radians(rotation_deg))
        turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        for group, name, samples, azimuths in _files():
            turned = (np.array(azimuths) + rotation_deg) % 360
            yield Recording(group, name, rotation_deg, _geometry(group) @ turn, samples, turned)


def mixtures(ratio_db: float) -> Iterator[Mixture]:
    """Every ordered pair of the three one-talker ReSpeaker files."""
    positions = _geometry("respeaker4")
    alone = [(name, sound) for group, name, sound, truth in _files() if group == "respeaker4" and len(truth) == 1]
    azimuth, elevation = np.radians(MIXTURE_DIRECTIONS_DEG[0])
    lead_s = np.cos(elevation) * positions[:, :2] @ [np.cos(azimuth), np.sin(azimuth)] / 343.0
    for (name, target), (other_name, other) in itertools.permutations(alone, 2):
        count = min(len(target), len(other))
        wanted, unwanted = target[:count], np.roll(other[:count], 1, axis=1)
        samples = wanted + unwanted * wanted.std() / unwanted.std() * 10 ** (-ratio_db / 20)
        phases = np.exp(-2j * np.pi * np.fft.rfftfreq(count, 1 / RATE)[:, None] * lead_s)
        reference = np.fft.irfft((np.fft.rfft(wanted, axis=0) * phases).mean(axis=1), count)
        # The louder mixtures would pass full scale, where a real converter clips.
        gain = min(1.0, 0.9 / float(np.abs(samples).max()))
        yield Mixture(f"{name} + {other_name}", ratio_db, positions, gain * samples, gain * reference)
