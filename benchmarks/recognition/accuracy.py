"""What ``process`` writes into utterances.csv. Each part yields labels and figures."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from krylov_beam_ros.formats.labels import Label
from krylov_beam_ros.formats.results.utterances import StoredUtterance, read_utterances
from krylov_beam_ros.recognition.phrases import find_phrases, match_key

from ..real_sound import commands as program
from ..real_sound import material
from ..real_sound.material import Clip
from ..real_sound.scenes import ROOMS, Scene
from . import scenes
from .scenes import Figures, Plan, is_from

_CLIPS_A_SCENE = 10
_OTHER_PIECES = 100
_CONFIDENCE_EDGES = (0.5, 0.7, 0.85, 1.001)


def _rows(scene: Scene, *options: str) -> list[StoredUtterance]:
    with program.scratch() as folder:
        return read_utterances(program.process(scene, folder, ["--transcribe", "--language", "en", *options]))


def _answers(scene: Scene, rows: Sequence[StoredUtterance]) -> Iterator[tuple[Label, list[StoredUtterance]]]:
    """Each label, with the utterances from its direction that overlap it."""
    for label in scene.labels:
        yield label, [r for r in rows if is_from(r, label) and r.start_s < label.end_s and r.end_s > label.start_s]


def _scenes(plan: Plan, clips: Sequence[Clip], rooms: Sequence[str] = ROOMS) -> list[Scene]:
    count = len(clips) // _CLIPS_A_SCENE
    return [scenes.spoken(clips[k::count], room, plan.seed(k), plan.kitchen) for room in rooms for k in range(count)]


def _said(played: Sequence[Scene], *options: str) -> list[tuple[Label, list[StoredUtterance]]]:
    return [answer for scene in played for answer in _answers(scene, _rows(scene, *options))]


def _share(results: Sequence[bool]) -> str:
    return f"{np.mean(results):.0%} ({sum(results)} of {len(results)})" if results else "none"


def commands(plan: Plan) -> Figures:
    """Single words and pieces of other talk, with and without the list of 13 commands."""
    listed, calls = ("--commands", ", ".join(scenes.command_list())), _scenes(plan, material.calls(plan.tuning))
    texts = [match_key(" ".join(row.text for row in rows)) == match_key(label.text) for label, rows in _said(calls)]
    yield "One-word commands named, without the list", _share(texts)
    said = _said(calls, *listed)
    yield "With the list", _share([{row.command for row in rows} - {""} == {label.text} for label, rows in said])
    yield (
        "Taken for another command",
        _share([any(r.command not in ("", said.text) for r in rows) for said, rows in said]),
    )
    pieces = scenes.other_talk(_OTHER_PIECES, plan.seed(0))
    other = _said(_scenes(plan, pieces[::2], ROOMS[:1]) + _scenes(plan, pieces[1::2], ROOMS[1:]), *listed)
    yield "Other talk taken for a command", _share([any(row.command for row in rows) for _, rows in other])
    given = [(r.confidence or 0.0, r.command == label.text) for label, rows in said + other for r in rows if r.command]
    for low, high in itertools.pairwise(_CONFIDENCE_EDGES):
        yield f"Right, at a confidence of {low} to {high:.2f}", _share([right for c, right in given if low <= c < high])


def orders(plan: Plan) -> Figures:
    """An order is right if its text holds every slot's value, whatever the case, hyphens and numerals."""
    played = _scenes(plan, scenes.orders(plan.tuning))
    cases = {"Orders wholly right": (), "With the vocabulary": ("--vocabulary", ", ".join(scenes.vocabulary()))}
    for case, options in cases.items():
        texts = [(label.text.split(", "), " ".join(r.text for r in rows)) for label, rows in _said(played, *options)]
        yield case, _share([all(any(find_phrases(text, [slot])) for slot in slots) for slots, text in texts])


def wake_words(plan: Plan) -> Figures:
    """A wake word and then an order, and later an order without one, beside a television."""
    calls, spoken = material.calls(plan.tuning), scenes.orders(plan.tuning)
    woken, asleep, television = [], [], []
    for k, word in enumerate(("alexa", "smart mirror", "view glass")):
        chosen = [clip for clip in calls if clip.text == word]
        clips = [clip for n, call in enumerate(chosen) for clip in (call, spoken[2 * n + k], spoken[2 * n + k + 1])]
        scene = scenes.spoken(clips, ROOMS[k % 2], plan.seed(k), "television")
        rows = _rows(scene, "--wake-words", word, "--awake-s", "4")
        passed = [any(row.text for row in own) for _, own in _answers(scene, rows)]
        woken, asleep = woken + passed[1::3], asleep + passed[2::3]
        television += [bool(row.text) for row in rows if not is_from(row, scene.labels[0])]
    yield "Orders passed on after a wake word", _share(woken)
    yield "Orders passed on without one", _share(asleep)
    yield "The television's utterances passed on", _share(television)
