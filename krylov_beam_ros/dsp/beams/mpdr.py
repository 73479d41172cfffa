"""The sliding MPDR beamformer with adaptive diagonal loading, for any number of independent bins."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...kernels import beams, coarray, conjugate, packing, prepare, scan
from ...kernels import loading as rules
from ...kernels.simd import LANES
from ...kernels.speech import window as windows
from .. import limits
from ..array.steering import Steering, pack, paired
from ..settings import LOADINGS, Settings, Spec
from .coarray import Coarray
from .threads import Workers

_CHANNELS = Spec("channels", int, 0, "", 1, limits.MAX_CHANNELS)
_BINS = Spec("bins", int, 0, "", 1, 1 << 24)
_NO_SPECTRUM = np.zeros((0, 0), np.complex64)
FEWEST_TO_ITERATE = 48
"""Microphones. With fewer, conjugate gradients gain little even for one beam in an easy scene."""
_CHANNELS_A_PRODUCT = 7
"""A Cholesky factorisation costs as much as one matrix product for every so many microphones."""
_FEWEST_PRODUCTS = 6
"""What a beam takes among a few strong sources."""
_MOST_COARRAY_LOSS_DB = 15.0
"""The co-array's sums cancel, by as much as the condition number. Beyond this, float32 could not check the floor."""


@dataclass(frozen=True, eq=False)
class Scan:
    """One scan of every bin."""

    power: np.ndarray
    """(bins, directions): 1 / (d^H Q^-1 d); under delay-and-sum, that beam's output power."""
    mu: np.ndarray
    """(bins,) the loading."""
    min_wng_db: np.ndarray
    """(bins,) no direction's WNG is under this."""


class BeamSet:
    """Steering for some beams, with the tiled arrays that the kernel fills for them."""

    def __init__(self, steering: Steering, tiles: int) -> None:
        self.steering = steering
        self.weights = packing.zeros(tiles, steering.directions * steering.channels)
        self.noise = packing.zeros(tiles, steering.directions, 1)
        self.outputs = packing.zeros(tiles, steering.directions)
        self._arrays = steering.vectors, steering.norms, self.weights, self.noise, self.outputs


def condition_limit(wng_loss_db: float) -> float:
    """kappa_max: the greatest condition number at which the Kantorovich inequality still gives the floor."""
    gain = 10 ** (wng_loss_db / 10)
    return 2 * gain - 1 + 2 * math.sqrt(gain * (gain - 1))


def uses_gram(channels: int, settings: Settings) -> bool:
    """Whether to keep the L x L Gram matrix in place of the M x M SCM.

    It is cheaper for short windows, but subtracts nearly equal numbers when the loading is very light, and
    cannot give Gershgorin's discs or the paper's own Lanczos start.
    """
    allowed = settings.loading in ("evd", "trace", "delay_and_sum") or (
        settings.loading == "lanczos" and settings.wng_guard
    )
    return allowed and settings.wng_loss_db <= 20 and 4 * settings.window <= 3 * channels and channels >= 8


def iterated_beams(channels: int, settings: Settings) -> int:
    """Up to so many beams, conjugate gradients are tried before one factorisation for all of them."""
    bounded = settings.loading in ("lanczos", "gershgorin", "trace") and settings.wng_loss_db > 1e-9
    if channels < FEWEST_TO_ITERATE or not bounded or uses_gram(channels, settings):
        return 0
    return channels // (_CHANNELS_A_PRODUCT * _FEWEST_PRODUCTS)


def mpdr_bytes(channels: int, bins: int, settings: Settings) -> int:
    """The memory that a ``SlidingMpdr`` takes."""
    order = settings.window if uses_gram(channels, settings) else channels
    ring = settings.window * channels
    return (
        8
        * LANES
        * (packing.tiles_for(bins) * (ring + order * (order + 1) // 2) + settings.threads * (ring + 3 * order**2))
    )


class SlidingMpdr:
    """Keeps the mean of y y^H over the last ``window`` snapshots of each bin, and gives loaded MPDR weights.

    The arguments after ``bins`` are those of ``Settings``. With the guard on, every weight vector and every
    scanned direction has a WNG of at least ``wng_floor_db``, for steering with d^H d = M.
    """

    def __init__(
        self,
        channels: int,
        bins: int,
        window: int,
        wng_loss_db: float = 3.0,
        loading: str = "lanczos",
        lanczos_steps: int = 4,
        wng_guard: bool = True,
        fixed_loading: float = 0.01,
        threads: int = 1,
    ) -> None:
        settings = Settings(
            window=window,
            wng_loss_db=wng_loss_db,
            loading=loading,
            lanczos_steps=lanczos_steps,
            wng_guard=wng_guard,
            fixed_loading=fixed_loading,
            threads=threads,
        )
        self.channels: int = _CHANNELS.check(channels)
        self.bins: int = _BINS.check(bins)
        self.window = settings.window
        self.wng_floor_db = 10 * math.log10(self.channels) - settings.wng_loss_db
        limits.check_memory(mpdr_bytes(self.channels, self.bins, settings), "lower window, bins or channels")
        self._rule = loading_rule(self.channels, settings)
        self._gram = uses_gram(self.channels, settings)
        self._iterated_beams = iterated_beams(self.channels, settings)
        self._most_products = self.channels // _CHANNELS_A_PRODUCT
        bounded = settings.wng_guard and self._rule[rules.KIND] not in (rules.FIXED, rules.DELAY_AND_SUM)
        self.can_survey = bounded and not self._rule[rules.GRAM] and settings.wng_loss_db <= _MOST_COARRAY_LOSS_DB
        prepare("beams", *["iterative"] * bool(self._iterated_beams))
        self._allocate(settings)
        self._updates, self._summed = 0, True
        self.guard_actions = 0
        """Bins whose loading the guard has raised in ``weights`` and ``scan`` so far."""
        self.mu = np.zeros(self.bins)
        """(bins,) the loading of the last ``weights``; under ``tight``, of its last beam."""

    def _allocate(self, settings: Settings) -> None:
        order = self.window if self._rule[rules.GRAM] else self.channels
        packed, longest = order * (order + 1) // 2, max(self.channels, self.window)
        self.tiles = packing.tiles_for(self.bins)
        self.reports = packing.zeros(self.tiles, beams.REPORT_SIZE, 1)
        rings, matrices = packing.zeros(self.tiles, self.window * self.channels), packing.zeros(self.tiles, packed)
        self._state = (self._rule, rings, matrices, self.reports)
        self._workers = Workers(settings.threads, self.tiles)
        vectors = max((settings.lanczos_steps + 3) * order, 2 * scan.BLOCK * (longest + 1))
        self._scratch = [(packing.zeros(1, packed), packing.zeros(1, vectors)) for _ in range(self._workers.count)]
        squares = 2 * order**2 + self.window * self.channels
        self._scan_scratch = [(*arrays, packing.zeros(1, squares)) for arrays in self._scratch]
        self._products = np.zeros(self.tiles, np.int64)
        self._all_bins = np.arange(self.bins, dtype=np.int64)
        self._no_beams = BeamSet(pack(np.zeros((1, 0, self.channels))), self.tiles)

    def update(self, snapshots: ArrayLike) -> None:
        """Take one (bins, channels) complex snapshot. A value that is not finite counts as 0."""
        with np.errstate(over="ignore"):
            given = np.ascontiguousarray(snapshots, dtype=np.complex64)
        if given.shape != (self.bins, self.channels):
            raise InputError(f"snapshots have shape {given.shape}; give (bins, channels) = {self.bins, self.channels}")
        self.step(given, self._all_bins)

    def prepare(self, steering: ArrayLike | Steering) -> Steering:
        """Pack (bins, directions, channels) steering for repeated use. One bin's steering serves all bins."""
        return paired(self._packed(steering))

    def _packed(self, steering: ArrayLike | Steering) -> Steering:
        packed = steering if isinstance(steering, Steering) else pack(steering)
        if packed.bins not in (1, self.bins) or packed.channels != self.channels:
            raise InputError(
                f"steering has shape {packed.bins, packed.directions, packed.channels}; "
                f"give ({self.bins}, directions, {self.channels})"
            )
        return packed

    def weights(self, steering: ArrayLike | Steering) -> np.ndarray:
        """(bins, beams, channels) weights for steering of that shape; a beam's output is w^H y."""
        beam_set = BeamSet(self._packed(steering), self.tiles)
        self.step(_NO_SPECTRUM, self._all_bins, beam_set)
        if beam_set.steering.directions:
            self.mu = self._read_report()
        return packing.unpack(beam_set.weights, self.bins).reshape(
            self.bins, beam_set.steering.directions, self.channels
        )

    def scan(self, steering: ArrayLike | Steering, exact_wng: bool = False) -> Scan:
        """The power from each of (bins, directions, channels). ``exact_wng`` makes ``min_wng_db`` the true least."""
        packed = self._packed(steering)
        powers, noise = packing.zeros(self.tiles, packed.directions, 1), packing.zeros(self.tiles, 1, 1)
        scale = self.sweep(packed, powers, noise, exact_wng)
        power = np.empty((self.tiles, LANES, packed.directions), np.float32)
        np.multiply(powers.transpose(0, 2, 1), scale, out=power)
        worst = np.maximum(noise.reshape(-1)[: self.bins], 1e-30)
        return Scan(power.reshape(self.tiles * LANES, -1)[: self.bins], self._read_report(), -10 * np.log10(worst))

    def step(self, spectrum: np.ndarray, rows: np.ndarray, beam_set: BeamSet | None = None) -> None:
        """``update`` with the ``rows`` of a spectrum, and fill ``beam_set``, in one pass and unchecked."""
        if not self._summed:
            self._add_up()
        if len(spectrum):
            self._count_snapshot()
        beam_set = beam_set or self._no_beams
        arguments = *self._state, spectrum, rows, *beam_set._arrays
        if 0 < beam_set.steering.directions <= self._iterated_beams:
            most = self._most_products // beam_set.steering.directions
            self._workers.run(conjugate.iterate, self._scratch, *arguments, most, self._products)
        else:
            self._workers.run(beams.advance, self._scratch, *arguments)

    def store(self, spectrum: np.ndarray, rows: np.ndarray) -> None:
        """``step`` without beams. The SCMs are summed anew when next needed, which is cheaper if that is seldom."""
        if self._gram:
            self.step(spectrum, rows)
            return
        windows.store(spectrum, rows, self._count_snapshot(), self._scratch[0][1], self._state[1])
        self._summed = False

    def _count_snapshot(self) -> int:
        """Returns its slot."""
        self._rule[rules.SLOT] = slot = self._updates % self.window
        self._updates += 1
        if self._updates <= self.window:
            self._rule[rules.COUNT] = self._updates
        return slot

    def _add_up(self) -> None:
        _, rings, matrices, reports = self._state
        windows.add_up(rings, self.channels, matrices, reports)
        self._summed = True

    def sweep(self, steering: Steering, powers: np.ndarray, noise: np.ndarray, exact_wng: bool = False) -> float:
        """``scan`` into tiled arrays, unchecked. Returns the factor that turns ``powers`` into power."""
        if not self._summed:
            self._add_up()
        mirrored = steering.pairs is not None
        order = steering.pairs if mirrored else np.arange(steering.directions, dtype=np.int64)
        arguments = (steering.vectors, steering.norms, order, mirrored, bool(exact_wng), powers, noise)
        self._workers.run(scan.sweep, self._scan_scratch, *self._state, *arguments)
        return 1.0 / max(1, min(self._updates, self.window))

    def survey(self, lags: Coarray, powers: np.ndarray) -> float:
        """``sweep`` on the co-array, if ``can_survey``."""
        if not self._summed:
            self._add_up()
        rule, _, matrices, reports = self._state
        arguments = rule, matrices, reports, lags.lags, lags.phasors, lags.shifts, lags.pairs, powers
        self._workers.run(coarray.survey, self._scan_scratch, *arguments)
        return 1.0 / max(1, min(self._updates, self.window))

    def _read_report(self) -> np.ndarray:
        report = packing.unpack(self.reports, self.bins).astype(np.float64)
        self.guard_actions += int(report[:, beams.MENDED].sum())
        return report[:, beams.MU] * report[:, beams.TRACE_SUM] / max(1.0, self._rule[rules.COUNT])


def loading_rule(channels: int, settings: Settings) -> np.ndarray:
    """The settings of the loading, as the kernels take them."""
    rule = np.zeros(rules.RULE_SIZE)
    adapts = settings.wng_loss_db > 1e-9 and channels > 1
    rule[rules.KIND] = LOADINGS.index(settings.loading) if adapts else rules.DELAY_AND_SUM
    rule[rules.STEPS] = settings.lanczos_steps
    rule[rules.GUARD] = settings.wng_guard
    rule[rules.GAIN_LIMIT] = 10 ** (settings.wng_loss_db / 10)
    rule[rules.KAPPA] = condition_limit(settings.wng_loss_db)
    rule[rules.SHARE] = settings.fixed_loading
    rule[rules.GRAM] = uses_gram(channels, settings)
    rule[rules.CHANNELS] = channels
    rule[rules.WINDOW] = settings.window
    return rule
