"""The paper's Monte Carlo study. Only sums over the trials are kept, so memory does not grow with their number."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from . import paper
from .methods import BEAMS, METHODS, SCAN_DEG, Method, make_method, sliding_mpdr
from .trials import Chunk, Trials, energy

FLOOR_TOLERANCE_DB = 0.01
STEPS = (1, 2, 3, 4, 6, 8, 11, 15)
_GROUP = 256
_RATIO_EDGES = np.linspace(0.0, 2.0, 2001)

Advance = Callable[[float], None]


def _db(value: float) -> float:
    return 10 * math.log10(value)


class Tally:
    """One method's sums. Frames before the window is full enter ``startup_min_wng_db`` and the curves only."""

    def __init__(self, trials: Trials, window: int) -> None:
        self._trials = trials
        self._first = window - 1
        self.curves = {name: np.zeros(trials.snapshots) for name in ("sinr", "mse", "wng", "off_axis_power")}
        """Means over the trials, not in dB, for each snapshot."""
        self.least_wng_db = np.full((2, trials.snapshots), np.inf)
        """For each snapshot, the lowest of any trial: in the target's beam, and in any scanned direction."""
        self._under = [0, 0]
        self._interfered_sinr, self._interfered_frames = 0.0, 0
        self._ratios = np.zeros(len(_RATIO_EDGES) - 1, int)

    def follow(self, method: Method, chunk: Chunk) -> np.ndarray | None:
        """Run the method on one chunk and count the outcome. Returns its loading, if it has one."""
        response = method(chunk)
        times = np.arange(chunk.start, chunk.start + len(chunk.target))
        outputs = np.einsum("nbkm,nbm->nbk", response.weights.conj(), chunk.snapshots)
        wng = 1 / energy(response.weights[:, :, 0])
        measures = {
            "sinr": self._trials.sinr(chunk, response.weights[:, :, 0]),
            "mse": np.abs(outputs[..., 0] - chunk.target) ** 2,
            "wng": wng,
            "off_axis_power": np.abs(outputs[..., 1]) ** 2,
        }
        for name, values in measures.items():
            self.curves[name][times] += values.sum(axis=1, dtype=np.float64) / len(self._trials.numbers)
        interfered = (chunk.places >= 0).any(axis=-1) & (times >= self._first)[:, None]
        self._interfered_sinr += float(measures["sinr"][interfered].sum())
        self._interfered_frames += int(interfered.sum())
        for row, wng_db in enumerate((10 * np.log10(wng), response.scan_wng_db)):
            if wng_db is not None:
                self.least_wng_db[row, times] = np.minimum(self.least_wng_db[row, times], wng_db.min(axis=1))
                self._under[row] += int(under_floor(wng_db[times >= self._first]).sum())
        return response.mu

    def compare(self, chunk: Chunk, mu: np.ndarray, exact: np.ndarray) -> None:
        """Count one chunk's loading against the exact one."""
        skipped = max(0, self._first - chunk.start)
        self._ratios += np.histogram(_ratios(mu[skipped:], exact[skipped:]).clip(0, 2), len(self._ratios), (0, 2))[0]

    def summary(self) -> dict[str, float]:
        """The figures of results.json. Means are taken before the logarithm."""
        means = {name: _db(curve[self._first :].mean()) for name, curve in self.curves.items()}
        frames = len(self._trials.numbers) * (self._trials.snapshots - self._first)
        figures = {
            "mean_sinr_db": means["sinr"],
            "mse_db": means["mse"],
            "mean_wng_db": means["wng"],
            "off_axis_power_db": means["off_axis_power"],
        }
        if self._interfered_frames:
            figures["interfered_sinr_db"] = _db(self._interfered_sinr / self._interfered_frames)
        for prefix, least, under in zip(("", "scan_"), self.least_wng_db, self._under):
            if not np.isposinf(least).all():
                figures[f"{prefix}min_wng_db"] = float(least[self._first :].min())
                figures[f"{prefix}share_under_floor"] = under / frames
        figures["startup_min_wng_db"] = float(self.least_wng_db[:, : self._first + 1].min())
        if self._ratios.any():
            middle = np.searchsorted(self._ratios.cumsum(), self._ratios.sum() / 2)
            figures["median_mu_ratio"] = round(float(_RATIO_EDGES[middle : middle + 2].mean()), 4)
        return figures


def under_floor(wng_db: np.ndarray) -> np.ndarray:
    """Where the paper's floor is broken. NaN breaks it."""
    return ~(wng_db >= paper.WNG_FLOOR_DB - FLOOR_TOLERANCE_DB)


def _ratios(mu: np.ndarray, exact: np.ndarray) -> np.ndarray:
    return mu[exact > 0] / exact[exact > 0]


def run_study(
    trials: Trials,
    methods: Sequence[str] = METHODS,
    window: int = paper.WINDOW,
    scan: bool = True,
    threads: int = 1,
    advance: Advance = lambda frames: None,
) -> dict[str, Tally]:
    """Every method on the same snapshots. The threads share out the methods, which changes no figure."""
    tallies = {name: Tally(trials, window) for name in methods}
    with ThreadPoolExecutor(threads) as pool:
        for first in range(0, len(trials.numbers), _GROUP):
            group = dataclasses.replace(trials, numbers=trials.numbers[first : first + _GROUP])
            running = {name: make_method(name, group, window, scan) for name in methods}

            for chunk in group.chunks():
                jobs = {name: pool.submit(tallies[name].follow, running[name], chunk) for name in methods}
                loadings = {name: job.result() for name, job in jobs.items()}
                for name in ("lanczos", "lanczos_unguarded"):
                    mu, exact = loadings.get(name), loadings.get("evd")
                    if mu is not None and exact is not None:
                        tallies[name].compare(chunk, mu, exact)
                advance(chunk.target.size)
    return tallies


@dataclass(frozen=True)
class StepsResult:
    """Lanczos with one number of steps."""

    steps: int
    guarded: bool
    median_mu_ratio: float
    low_mu_ratio: float
    """The first percentile."""
    scan_share_under_floor: float
    cost_ratio: float
    """The CPU time of one beam's weights, solve included, over that with exact eigenvalues."""


def sweep_steps(trials: Trials, every: int = 5, advance: Advance = lambda frames: None) -> list[StepsResult]:
    """Accuracy and cost against k, judged on every ``every``-th frame with a full window."""
    bins = len(trials.numbers)
    cases = [(steps, guarded) for guarded in (False, True) for steps in STEPS]
    mpdrs = [sliding_mpdr(bins, lanczos_steps=steps, wng_guard=guarded) for steps, guarded in cases]
    mpdrs.append(sliding_mpdr(bins, loading="evd", wng_guard=False))
    beam, grid = mpdrs[0].prepare(BEAMS[None, :1]), mpdrs[0].prepare(paper.response(SCAN_DEG)[None])
    records: list[list[tuple[float, np.ndarray, np.ndarray]]] = [[] for _ in mpdrs]
    for chunk in trials.chunks():
        for mpdr, record in zip(mpdrs, records):
            for count, snapshot in enumerate(chunk.snapshots, chunk.start + 1):
                mpdr.update(snapshot)
                if count >= paper.WINDOW and (count - paper.WINDOW) % every == 0:
                    began = time.thread_time()
                    mpdr.weights(beam)
                    spent = time.thread_time() - began
                    record.append((spent, mpdr.mu, under_floor(mpdr.scan(grid, exact_wng=True).min_wng_db)))
        advance(chunk.target.size)
    *estimates, (exact_s, exact_mu, _) = ([np.array(part) for part in zip(*record)] for record in records)
    results = []
    for (steps, guarded), (spent_s, mu, under) in zip(cases, estimates):
        median, low = np.percentile(_ratios(mu, exact_mu), (50, 1)).tolist()
        cost = float(np.median(spent_s) / np.median(exact_s))
        results.append(StepsResult(steps, guarded, median, low, float(under.mean()), cost))
    return results
