"""STOI and SDR of every method in every kind of scene."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import odas
from ..accuracy.store import cached
from . import scores
from .methods import METHODS
from .scenes import Scene, scene


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _measures(own: Scene, sound: np.ndarray) -> np.ndarray:
    def make() -> dict[str, np.ndarray]:
        return {"scores": np.array([scores.stoi(own.direct[:, 0], sound), scores.sdr_db(own.direct[:, 0], sound)])}

    return cached("scores", (own.direct, sound), make)["scores"]


def _cell(method: str, scenes: list[Scene]) -> str:
    sounds = [METHODS[method](own) for own in scenes]
    stoi, sdr_db = np.mean([_measures(own, sound) for own, sound in zip(scenes, sounds)], axis=0)
    return f"{stoi:.3f}".lstrip("0") + f", {sdr_db:.1f}"


def table(kinds: Sequence[str], seeds: Sequence[int], methods: Sequence[str]) -> None:
    """Each cell is STOI, and SDR in dB. ODAS is left out where it is not installed."""
    row("", *kinds)
    row(*["---"] * (len(kinds) + 1))
    for method in methods:
        if odas.available() or not method.startswith("ODAS"):
            row(method, *(_cell(method, [scene(kind, seed) for seed in seeds]) for kind in kinds))
