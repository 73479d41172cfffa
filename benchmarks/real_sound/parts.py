"""The benchmark's parts. Each prints one Markdown table."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from krylov_beam_ros.formats.results.utterances import read_utterances

from .. import odas
from ..accuracy.store import RATE
from ..markdown import print_head, print_row
from ..speech.readers import scene_seed
from . import commands, live, material, peers, scenes
from .scenes import ROOMS, Scene

_PEERS = {"One microphone": peers.one_microphone, "ODAS": peers.odas_tracks}
Figures = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    """What to run."""

    tuning: bool
    vads: Sequence[str]
    kitchen: Path | None
    scenes: int
    peers: bool
    jobs: int

    def seed(self, index: int) -> int:
        """That of the scene with this number."""
        return scene_seed(index, self.tuning)

    def kitchen_sound(self) -> np.ndarray:
        """The recording's first half for tuning, and else its second."""
        return np.array_split(material.read(Path(self.kitchen or "")), 2)[not self.tuning]

    def peer_names(self) -> list[str]:
        """Those that are wanted and installed."""
        return [name for name in _PEERS if self.peers and (name != "ODAS" or odas.available())]


def _share(runs: Sequence[Figures], name: str, of: str) -> str:
    count, total = (sum(run[key] for run in runs) for key in (name, of))
    return f"{count / total:.0%} ({count} of {total})"


def _heard(plan: Plan, make: Callable[[], Scene]) -> dict[str, Figures]:
    """Each method's figures for one scene."""
    scene, figures = make(), {}
    with commands.scratch() as folder:
        results = {vad: commands.process(scene, _made(folder / vad), ["--set", f"vad={vad}"]) for vad in plan.vads}
        results |= {name: peers.write(folder / name, _PEERS[name](scene), False) for name in plan.peer_names()}
        for name, result in results.items():
            false = commands.score(result, scene.labels + scene.others)["false"]
            figures[name] = commands.score(result, scene.labels) | {"any_false": false > 0, "scenes": 1}
            figures[name]["one_id"] = len(figures[name]["source_ids"]) == 1
    return figures


def _made(folder: Path) -> Path:
    folder.mkdir()
    return folder


def _run(plan: Plan, work: Callable[[Any], dict[str, Figures]], items: Sequence[Any]) -> dict[str, list[Figures]]:
    with ProcessPoolExecutor(plan.jobs) as pool:
        runs = list(pool.map(work, items))
    return {name: [run[name] for run in runs] for name in runs[0]}


def _table(plan: Plan, title: str, cases: dict[str, list[Any]], *measures: tuple[str, str, str]) -> None:
    print_head(title, *plan.vads, *plan.peer_names())
    for case, makers in cases.items():
        runs = _run(plan, functools.partial(_heard, plan), makers)
        for label, name, of in measures:
            print_row(f"{case}: {label}", *(_share(each, name, of) for each in runs.values()))


def _each(plan: Plan, make: Callable[..., Scene], clips: Sequence[Any], *more: object) -> list[Any]:
    """Every clip in a simulated room of its own, and in a measured one."""
    return [functools.partial(make, clip, room, plan.seed(k), *more) for room in ROOMS for k, clip in enumerate(clips)]


def first_words(plan: Plan) -> None:
    """A word, a whispered word or an order as the first thing that a talker says."""
    calls = material.calls(plan.tuning)
    cases = {"Quiet": _each(plan, scenes.first_word, calls)}
    if plan.kitchen:
        cases["A kitchen"] = _each(plan, scenes.first_word, calls, plan.kitchen_sound())
    cases["A television"] = _each(plan, scenes.first_word, calls, "television")
    cases["Whispered"] = _each(plan, scenes.first_word, [material.whispered(clip, 0) for clip in calls[::2]])
    cases["An order, a television"] = _each(plan, scenes.first_word, material.orders(plan.tuning)[::2], "television")
    _table(plan, "First words", cases, ("captured", "whole", "labels"), ("a false utterance", "any_false", "scenes"))


def other_sounds(plan: Plan) -> None:
    """Sounds that are not speech."""
    cases = {"Sounds": _each(plan, scenes.other_sound, material.sounds(plan.tuning))}
    _table(plan, "Not speech", cases, ("give an utterance", "any_false", "scenes"))


def _eights(plan: Plan) -> list[list[material.Clip]]:
    calls = material.calls(plan.tuning)
    return [[calls[(start + 7 * k) % len(calls)] for k in range(8)] for start in range(plan.scenes)]


def repeated_calls(plan: Plan) -> None:
    """Eight calls from one place."""
    cases = {"Eight calls": _each(plan, scenes.repeated_calls, _eights(plan))}
    _table(plan, "Calls", cases, ("captured", "whole", "labels"), ("one id", "one_id", "scenes"))


def _energy_share(scene: Scene, result: Path) -> float:
    inside, azimuth_deg = np.zeros(len(scene.dry), bool), scene.labels[0].azimuth_deg or 0.0
    for utterance in read_utterances(result):
        if abs((utterance.azimuth_deg - azimuth_deg + 180) % 360 - 180) <= 15:
            inside[round(utterance.start_s * RATE) : round(utterance.end_s * RATE)] = True
    return float(np.sum(scene.dry[inside] ** 2) / np.sum(scene.dry**2))


def _written(plan: Plan, make: Callable[[], Scene]) -> dict[str, Figures]:
    scene = make()
    with commands.scratch() as folder:
        ours = commands.process(scene, folder, ["--transcribe", "--language", "en", "--set", f"vad={plan.vads[0]}"])
        heard = {"The same beam, decoded whole": peers.whole_beam(scene, ours)}
        heard |= {name: _PEERS[name](scene) for name in plan.peer_names()}
        heard |= {"The dry voice": peers.dry_sentences(scene)} if plan.peers else {}
        results = {"This package": ours} | {name: peers.write(folder / name, own, True) for name, own in heard.items()}
        figures = {
            name: commands.score(result, scene.labels + scene.others) | {"energy": _energy_share(scene, result)}
            for name, result in results.items()
        }
    # Of a peer that wrote no text at all, ``score`` counts no words. Every word is then an error.
    words = figures["This package"]["words"]
    return {
        name: own if own["words"] else own | {"words": words, "word_errors": words} for name, own in figures.items()
    }


def sentences(plan: Plan) -> None:
    """Word errors of the written text, and the least share of the talker's energy that any scene's utterances hold."""
    columns = []
    for kind in ("two", "fan"):
        makers = _each(plan, scenes.sentences, [kind] * plan.scenes)
        columns.append(_run(plan, functools.partial(_written, plan), makers))
    print_head("Sentences", "Word errors, two talkers", "A fan", "Energy in the worst scene, two talkers", "A fan")
    for name in columns[0]:
        errors = (_share(column[name], "word_errors", "words") for column in columns)
        print_row(name, *errors, *(f"{min(run['energy'] for run in column[name]):.1%}" for column in columns))


def _live_cases(plan: Plan) -> Iterator[tuple[str, list[Scene]]]:
    calls = material.calls(plan.tuning)
    besides: dict[str, Any] = {"Quiet": "quiet", "A television": "television"}
    besides |= {"A kitchen": plan.kitchen_sound()} if plan.kitchen else {}
    for first, (case, beside) in enumerate(besides.items()):
        chosen = [*enumerate(calls)][first :: len(besides)]
        yield case, [scenes.first_word(clip, "simulated", plan.seed(k), beside) for k, clip in chosen]
    yield "Eight calls", [scenes.repeated_calls(_eights(plan)[0], "simulated", plan.seed(0))]


def through_the_node(plan: Plan) -> None:
    """First words through the live node, and the wait from where 99.5% of a word's energy has passed."""
    print_head("Through the node", "Captured", "Ids in a scene", "Median wait", "Nine in ten within", "Longest")
    for case, played in _live_cases(plan):
        runs, waits_s = [], []
        with commands.scratch() as folder:
            received = live.play(played, commands.write_geometry(played[0], folder), plan.vads[0])
            for number, (found, scene) in enumerate(zip(received, played)):
                result = peers.write(folder / str(number), [utterance for utterance, _ in found], False)
                runs.append(commands.score(result, scene.labels))
                for label in scene.labels:
                    first = round((label.start_s - 0.5) * RATE)
                    word = material.Clip(scene.dry[first : round((label.end_s + 0.5) * RATE)])
                    waits_s += [
                        at_s - first / RATE - word.span_s(0.99)[1]
                        for each, at_s in found
                        if each.start_s <= label.end_s <= each.end_s
                        and abs((each.azimuth_deg - (label.azimuth_deg or 0) + 180) % 360 - 180) <= 15
                    ]
        waits = (f"{wait_s:.2f} s" for wait_s in np.percentile(waits_s, (50, 90, 100)))
        print_row(case, _share(runs, "whole", "labels"), max(len(run["source_ids"]) for run in runs), *waits)


PARTS = {
    "words": first_words,
    "sounds": other_sounds,
    "calls": repeated_calls,
    "sentences": sentences,
    "live": through_the_node,
}
