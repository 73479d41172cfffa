"""Fits the weights of the echo classifier on scenes made of the tuning clips."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import scipy.optimize
import scipy.signal

from krylov_beam_ros import MicArray, load_array
from krylov_beam_ros.dsp.echo import aec
from krylov_beam_ros.dsp.echo._classifier import WEIGHTS, EchoClassifier
from krylov_beam_ros.dsp.echo.aec import EchoCanceller
from krylov_beam_ros.dsp.echo.delay import find_delay

from ..accuracy.store import RATE
from ..real_sound import material, scenes
from ..speech import readers
from . import ours
from .pairs import Pair, plane_wave, powers

_POSITIONS = load_array("respeaker_usb_v2").positions
_RIDGE = 0.3
_ECHO_COST = 3.0
"""An echo that passes costs as much as so many rejected sounds of a talker."""
_ECHO_CORRELATION = 0.15
"""A sound whose correlation with the talker is lower is labelled echo; with twice that, talker; between, not at all."""


class Example(NamedTuple):
    """One decision of the classifier."""

    device: str
    is_echo: bool
    features: np.ndarray
    """(2, ``WEIGHTS``) for the last delay found and the best of all, or twice for one of them."""


def _echo_alone(pair: Pair) -> tuple[np.ndarray, np.ndarray]:
    """The microphone and the reference until a talker starts, which is where AEC3 first keeps a loud sound."""
    if not pair.double_talk:
        return pair.microphone, pair.reference
    before, after = powers(pair.microphone), powers(pair.behind_aec3)
    talks = (after > 0.3 * before) & (before > 0.05 * np.percentile(before, 97)) & (np.arange(len(before)) > 45)
    count = (int(talks.argmax()) - 8) * len(pair.microphone) // len(before) if talks.any() else 0
    return pair.microphone[: max(count, 0)], pair.reference[: max(count, 0)]


class _Scene(NamedTuple):
    reference: np.ndarray
    echo: np.ndarray
    talker: np.ndarray
    """(n, 4) each. Without a talker, the room's noise."""
    finds_delay: bool = True
    one_direction: bool = False


def _scenes(pair: Pair, seed: int) -> Iterator[_Scene]:
    """The echo is a plane wave, or has passed through a room. A talker is 10 dB under it."""
    sound, reference = _echo_alone(pair)
    if (seconds := len(sound) / RATE) < 2.3:
        return
    empty, reading, calling, loudspeaker = (scenes.Room("simulated", seed % 3, seconds, 0.15) for _ in range(4))
    sound = sound * (scenes.LEVEL * 10 ** (10 / 20) / sound.std())
    loudspeaker.play(sound, 10.0)
    noise, (talker_deg, loudspeaker_deg) = 0.1 * empty.scene().samples, empty.azimuths_deg
    plane, in_room = plane_wave(sound, _POSITIONS, loudspeaker_deg), loudspeaker.scene().samples
    yield from (_Scene(reference, echo, noise) for echo in (plane, in_room))
    yield _Scene(reference[: 5 * RATE], in_room[: 5 * RATE], noise[: 5 * RATE], finds_delay=False)
    if pair.double_talk:
        return
    half, calls = len(sound) // 2, material.calls(True)
    yield _Scene(np.concatenate([reference[:half], reference[half + RATE // 4 :]]), in_room, noise)
    reading.say(material.Clip(readers.babble(readers.readers(seed)[0], len(sound), reading.random), ""), 1.0)
    for index, start_s in enumerate(np.arange(0.8, seconds - 1.5, 2.0)):
        calling.say(calls[(11 * seed + 17 * index) % len(calls)], start_s)
    for talker in (reading.scene().samples, calling.scene().samples):
        yield from (_Scene(reference, echo, talker) for echo in (plane, in_room))
    yield _Scene(reference, 0 * plane, talker)
    yield _Scene(reference, plane_wave(sound, _POSITIONS, talker_deg), talker, one_direction=True)


def _decisions(scene: _Scene) -> list[tuple[np.ndarray, float, bool | None, np.ndarray]]:
    """The arguments of each ``is_echo`` that the engine calls on a scene, and the features."""
    decisions, is_echo, features = [], EchoCanceller.is_echo, EchoClassifier.features

    def log(canceller: EchoCanceller, samples: np.ndarray, start_s: float, from_loudspeaker: bool | None) -> bool:
        def log_features(*given: Any) -> np.ndarray:
            decisions.append((samples.copy(), start_s, from_loudspeaker, features(*given)[[0, -1]]))
            return decisions[-1][-1]

        with mock.patch.object(EchoClassifier, "features", log_features):
            return is_echo(canceller, samples, start_s, from_loudspeaker)

    search = find_delay if scene.finds_delay else lambda *_: None
    with mock.patch.object(EchoCanceller, "is_echo", log), mock.patch.object(aec, "find_delay", search):
        playback = [(scene.reference, RATE, 0.0)]
        ours.heard(MicArray(_POSITIONS), scene.echo + scene.talker, playback, RATE, follow_sources=True, vad="silero")
    return decisions


def examples(pairs: Sequence[Pair]) -> Iterator[Example]:
    """Every sound that passes the VAD, labelled by its correlation with the talker. Crosstalk is left out."""
    for seed, pair in enumerate(pairs):
        for scene in _scenes(pair, seed):
            for samples, start_s, from_loudspeaker, features in _decisions(scene):
                talker = scene.talker[round(start_s * RATE) :][: len(samples), 0]
                scale = np.linalg.norm(samples) * np.linalg.norm(talker) + 1e-20
                correlation = np.abs(scipy.signal.correlate(samples, talker)).max() / scale
                if correlation < _ECHO_CORRELATION and scene.echo.any():
                    yield Example(pair.name[:22], True, features)
                elif correlation > 2 * _ECHO_CORRELATION and (scene.one_direction or not from_loudspeaker):
                    yield Example(pair.name[:22], False, features)


def fitted(examples: Sequence[Example]) -> np.ndarray:
    """The weights, by ridge logistic regression. Each example also counts without its DOA, as in steered beams."""
    directed = np.array([name.startswith("from_") for name in WEIGHTS])
    examples = [*examples, *(example._replace(features=example.features * ~directed) for example in examples)]
    signs = np.array([1.0 if example.is_echo else -1.0 for example in examples])
    features = np.array([example.features for example in examples])

    def loss(weights: np.ndarray) -> float:
        errors = np.logaddexp(0, -signs * np.max(features @ weights, axis=1))
        return np.where(signs > 0, _ECHO_COST, 1.0) @ errors + _RIDGE * weights[1:] @ weights[1:]

    return scipy.optimize.minimize(loss, np.zeros(len(WEIGHTS))).x


def cross_validated(examples: Sequence[Example]) -> Iterator[tuple[str, str]]:
    """The errors for each kind of sound, with the weights of the other devices."""
    devices = {example.device for example in examples}
    weights = {device: fitted([example for example in examples if example.device != device]) for device in devices}
    wrong = np.array([(np.max(each.features @ weights[each.device]) > 0) != each.is_echo for each in examples])
    is_echo = np.array([example.is_echo for example in examples])
    is_near = np.array([example.features[0, list(WEIGHTS).index("from_loudspeaker")] > 0 for example in examples])
    for title, chosen in (
        ("Echo", is_echo),
        ("A talker elsewhere", ~is_echo & ~is_near),
        ("A talker in the loudspeaker's direction", ~is_echo & is_near),
    ):
        yield title, f"{wrong[chosen].sum()} of {chosen.sum()}"
