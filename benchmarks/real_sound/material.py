"""The dry recordings of the shared data, split so that those that are tuned on are never reported on."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.ndimage
import scipy.signal
import soundfile

from krylov_beam_ros.errors import InputError

from ..accuracy.store import RATE, SHARED_DATA

_WHOLE = 0.97
"""The share of a recording's energy that lies within its label."""


@dataclass(frozen=True, eq=False)
class Clip:
    """A dry recording at 16 kHz."""

    samples: np.ndarray
    text: str = ""

    def span_s(self, share: float = _WHOLE) -> tuple[float, float]:
        """The times between which the middle ``share`` of its energy lies."""
        energy = np.cumsum(self.samples**2)
        start, end = np.searchsorted(energy, energy[-1] * np.array([1 - share, 1 + share]) / 2)
        return start / RATE, end / RATE


def read(path: Path) -> np.ndarray:
    """The first channel at 16 kHz, without its DC offset."""
    samples, rate = soundfile.read(path, always_2d=True)
    return scipy.signal.resample_poly(samples[:, 0] - samples[:, 0].mean(), RATE, rate)


def _files(folder: str) -> list[Path]:
    if not (files := sorted((SHARED_DATA / folder).glob("*.flac"))):
        raise InputError(f"{SHARED_DATA / folder} is absent; this benchmark needs the shared data beside the checkout")
    return files


def trimmed(path: Path, text: str = "") -> Clip:
    """Less the recording's own silence, which holds its room's noise and the clicks of its button."""
    samples = read(path)
    start_s, end_s = Clip(samples).span_s(0.99)
    samples = samples[max(0, round((start_s - 0.1) * RATE)) : round((end_s + 0.1) * RATE)]
    return Clip(samples * scipy.signal.windows.tukey(len(samples), 0.02 * RATE / len(samples)), text)


def calls(tuning: bool) -> list[Clip]:
    """Single words: of each word's recordings the first half for tuning, and else the second."""
    files = _files("calls")
    words = [path.stem.partition("_")[0] for path in files]
    return [
        trimmed(path, word.replace("-", " "))
        for path, word in zip(files, words)
        if (int(path.stem[-2:]) <= words.count(word) // 2) == tuning
    ]


def orders(tuning: bool) -> list[Clip]:
    """Coffee orders. Their publisher gives slot values and no transcripts, so they have no text."""
    return [trimmed(path) for path in _files("orders") if (int(path.stem) <= 30) == tuning]


def sounds(tuning: bool) -> list[Clip]:
    """Sounds that are not speech: of each kind's three the first for tuning, and else the other two."""
    return [Clip(read(path)) for index, path in enumerate(_files("sounds")) if (index % 3 == 0) == tuning]


def reported_sound_ids() -> set[str]:
    """The Freesound ids of the reported sounds. Other clips of those recordings must not be tuned on either."""
    return {path.stem.split("-")[-2] for index, path in enumerate(_files("sounds")) if index % 3}


def whispered(clip: Clip, seed: int) -> Clip:
    """The same words without voicing: noise through each frame's spectral envelope, with little under 400 Hz."""
    frames = {"nperseg": 512, "noverlap": 384}
    spectra = scipy.signal.stft(clip.samples, **frames)[2]
    envelopes = np.sqrt(scipy.ndimage.gaussian_filter1d(np.abs(spectra) ** 2, 4, axis=0))
    noise = scipy.signal.stft(np.random.default_rng(seed).standard_normal(len(clip.samples)), **frames)[2]
    samples = scipy.signal.istft(envelopes * noise, **frames)[1][: len(clip.samples)]
    return Clip(scipy.signal.lfilter(*scipy.signal.butter(2, 400, "high", fs=RATE), samples), clip.text)
