"""The beamformers of the paper's study. Each trial is one bin of the product's ``SlidingMpdr``."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dsp.beams.mpdr import SlidingMpdr
from . import paper
from .baselines import ScaledProjection, capon
from .trials import PLACES, Chunk, Trials

SCAN_DEG = np.arange(181.0)
BEAMS = paper.response(np.array([paper.TARGET_DEG, paper.OFF_AXIS_DEG]))
COX_STEP = 0.05

SLIDING: dict[str, dict[str, Any]] = {
    "evd": {"loading": "evd", "wng_guard": False},
    "lanczos": {"loading": "lanczos"},
    "lanczos_unguarded": {"loading": "lanczos", "wng_guard": False},
    "tight": {"loading": "tight"},
    "gershgorin": {"loading": "gershgorin", "wng_guard": False},
    "trace": {"loading": "trace", "wng_guard": False},
    "fixed": {"loading": "fixed", "wng_guard": False},
    "unloaded": {"loading": "fixed", "fixed_loading": 0.0, "wng_guard": False},
    "delay_and_sum": {"loading": "delay_and_sum"},
}
"""The WNG guard is off wherever the study shows whether a loading rule keeps the floor by itself."""
METHODS = ("omniscient", *SLIDING, "cox", "batch_capon")


@dataclass(frozen=True, eq=False)
class Response:
    """What a method did with n snapshots of B trials."""

    weights: np.ndarray
    """(n, B, 2, M) towards the target and off axis."""
    scan_wng_db: np.ndarray | None = None
    """(n, B) the lowest WNG of any scanned direction."""
    mu: np.ndarray | None = None
    """(n, B)."""


Method = Callable[[Chunk], Response]


def sliding_mpdr(bins: int, window: int = paper.WINDOW, **options: Any) -> SlidingMpdr:
    """The product's beamformer with the paper's settings."""
    options = {"lanczos_steps": paper.LANCZOS_STEPS, **options}
    return SlidingMpdr(paper.CHANNELS, bins, window, paper.WNG_LOSS_DB, **options)


def make_method(name: str, trials: Trials, window: int = paper.WINDOW, scan: bool = True) -> Method:
    """A method that takes the chunks of ``trials`` in order. Without ``scan`` it may leave the scan out."""
    if name in SLIDING:
        return _sliding(sliding_mpdr(len(trials.numbers), window, **SLIDING[name]), scan)
    if name == "cox":
        steering = np.vstack([BEAMS, paper.response(SCAN_DEG)]) if scan else BEAMS
        return _cox(ScaledProjection(steering, len(trials.numbers), paper.WNG_LOSS_DB, COX_STEP))
    return {"omniscient": _omniscient, "batch_capon": _batch}[name](trials)


def _sliding(mpdr: SlidingMpdr, scan: bool) -> Method:
    beams, grid = mpdr.prepare(BEAMS[None]), mpdr.prepare(paper.response(SCAN_DEG)[None])

    def respond(chunk: Chunk) -> Response:
        shape = chunk.target.shape
        weights, mu = np.empty((*shape, *BEAMS.shape), np.complex64), np.empty(shape)
        wng_db = np.empty(shape)
        for time, snapshot in enumerate(chunk.snapshots):
            mpdr.update(snapshot)
            weights[time], mu[time] = mpdr.weights(beams), mpdr.mu
            if scan:
                wng_db[time] = mpdr.scan(grid, exact_wng=True).min_wng_db
        return Response(weights, wng_db if scan else None, mu)

    return respond


def _cox(filters: ScaledProjection) -> Method:
    def respond(chunk: Chunk) -> Response:
        weights, wng = filters.run(chunk.snapshots, len(BEAMS))
        return Response(weights, 10 * np.log10(wng))

    return respond


def _table(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The beams' weights and the scan's lowest WNG, for each of (K, M, M) covariances."""
    least = capon(covariances, paper.response(SCAN_DEG)).wng.min(axis=-1)
    return capon(covariances, BEAMS).weights.astype(np.complex64), 10 * np.log10(least)


def _omniscient(trials: Trials) -> Method:
    """Two interferers have few enough pairs of places to solve for each in advance."""
    places = range(len(PLACES))
    tables = (_table(trials.covariance(np.array([(first, second) for second in places]))) for first in places)
    weights, wng_db = map(np.stack, zip(*tables))

    def respond(chunk: Chunk) -> Response:
        pairs = chunk.places[..., 0], chunk.places[..., 1]
        return Response(weights[pairs], wng_db[pairs])

    return respond


def _batch(trials: Trials) -> Method:
    total = np.zeros((len(trials.numbers), paper.CHANNELS, paper.CHANNELS), complex)
    for chunk in trials.chunks():
        total += chunk.snapshots.transpose(1, 2, 0) @ chunk.snapshots.transpose(1, 0, 2).conj()
    weights, wng_db = _table(total / trials.snapshots)

    def respond(chunk: Chunk) -> Response:
        return Response(*(np.broadcast_to(part, (len(chunk.target), *part.shape)) for part in (weights, wng_db)))

    return respond


def scanned_responses(trials: Trials, columns: int = 1000) -> dict[str, np.ndarray]:
    """The first trial's output power w^H R w from each direction, at about ``columns`` moments, for three methods."""
    steering = paper.response(SCAN_DEG)
    mpdrs = {name: sliding_mpdr(1, **SLIDING[name]) for name in ("evd", "lanczos")}
    grid = mpdrs["evd"].prepare(steering[None])
    powers: dict[str, list[np.ndarray]] = {name: [] for name in ("omniscient", *mpdrs)}
    window = np.zeros((paper.WINDOW, paper.CHANNELS), complex)
    for chunk in dataclasses.replace(trials, numbers=trials.numbers[:1]).chunks():
        for time, (snapshot, places) in enumerate(zip(chunk.snapshots, chunk.places[:, 0]), chunk.start):
            window[time % paper.WINDOW] = snapshot[0]
            for mpdr in mpdrs.values():
                mpdr.update(snapshot)
            if (time + 1) % max(1, trials.snapshots // columns) == 0:
                powers["omniscient"].append(capon(trials.covariance(places), steering).power)
                for name, mpdr in mpdrs.items():
                    outputs = mpdr.weights(grid)[0].conj() @ window[: time + 1].T
                    powers[name].append(np.mean(np.abs(outputs) ** 2, axis=1))
    return {name: np.array(rows) for name, rows in powers.items()}
