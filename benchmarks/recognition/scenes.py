"""The word lists and scenes. Recordings, rooms and their split into tuning and reporting are those of real_sound."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.signal

from krylov_beam_ros.formats.labels import Label

from ..accuracy.store import RATE, SHARED_DATA
from ..real_sound import material
from ..real_sound.material import Clip
from ..real_sound.scenes import Room, Scene
from ..speech import readers

_FIRST_S, _GAP_S = 3.0, 2.5
_BACKGROUND_DB = -10.0
_PIECE_S = (0.4, 1.5)
_WITHIN_DEG = 15.0
Figures = Iterator[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class Plan:
    """What to run."""

    tuning: bool
    kitchen: np.ndarray | None
    count: int

    def seed(self, index: int) -> int:
        """That of the scene with this number."""
        return index % readers.FIRST_REPORTED_SEED + readers.FIRST_REPORTED_SEED * (not self.tuning)


def is_from(utterance: Any, label: Label) -> bool:
    """Whether an utterance comes from a label's direction."""
    return abs((utterance.azimuth_deg - (label.azimuth_deg or 0.0) + 180) % 360 - 180) <= _WITHIN_DEG


def command_list() -> list[str]:
    """The ten digits and three wake words that the calls hold."""
    return sorted({clip.text for clip in material.calls(True)})


def vocabulary() -> list[str]:
    """The terms of the orders."""
    return (SHARED_DATA / "orders" / "vocabulary.txt").read_text().splitlines()


def orders(tuning: bool) -> list[Clip]:
    """The orders. Each one's text is its slot values, with commas between them."""
    rows = [line.split("\t") for line in (SHARED_DATA / "orders" / "labels.tsv").read_text().splitlines()]
    slots = [", ".join(filter(None, values)) for number, *values in rows if (int(number) <= 30) == tuning]
    return [Clip(clip.samples, text) for clip, text in zip(material.orders(tuning), slots, strict=True)]


def other_talk(count: int, seed: int) -> list[Clip]:
    """Pieces of read sentences that are as short as commands, cut at dips of the level."""
    random, pieces = np.random.default_rng(seed), []
    for reader in readers.readers(seed):
        sound = np.concatenate([sound for sound, _ in readers.sentences(reader, random)])
        level = scipy.ndimage.uniform_filter1d(sound**2, RATE // 20)
        cuts = scipy.signal.find_peaks(-level, height=-0.03, distance=_PIECE_S[0] * RATE)[0]
        pieces += [piece for piece in np.split(sound, cuts) if len(piece) < _PIECE_S[1] * RATE and piece.std() > 0.5]
    return [Clip(pieces[index]) for index in random.permutation(len(pieces))[:count]]


def spoken(clips: Sequence[Clip], room: str, seed: int, background: np.ndarray | str | None) -> Scene:
    """Clips from one place, 2.5 s apart, with a recording or a ``television`` 10 dB under them."""
    starts_s = _FIRST_S + np.cumsum([0, *(len(clip.samples) / RATE + _GAP_S for clip in clips)])
    stage = Room(room, seed, starts_s[-1] - 1)
    for clip, start_s in zip(clips, starts_s):
        stage.say(clip, float(start_s))
    if isinstance(background, np.ndarray):
        stage.play(np.resize(np.roll(background, -stage.random.integers(len(background))), stage.count), _BACKGROUND_DB)
    elif background == "television":
        stage.play(readers.babble(readers.readers(seed)[0], stage.count, stage.random), _BACKGROUND_DB, is_speech=True)
    return stage.scene()
