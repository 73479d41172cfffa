"""The localisation stage: DOA votes, their histogram and the tracker, and the Capon spectrum when one is due."""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from ...kernels.packing import unpack
from ...kernels.sources.bin_doa import BATCH
from ..array.ambiguity import front
from ..array.directions import Vector
from ..array.steering import paired
from ..beams.coarray import coarray_of
from ..beams.subbands import SubbandBeamformer
from ..motion.poses import PoseHistory
from ..motion.turning import MapTurner
from ..plan import Plan
from ..results import HeardSource, Source, Spectrum
from ..settings import Settings
from .bin_doa import DirectionVotes
from .histogram import DoaHistogram
from .tracker import Tracker

# The test for a phantom between two sources. Stricter figures delay a real talker there.
_DISTINCT = 0.85
"""A bin can tell two directions apart if their steering vectors correlate by less than this."""
_LEAD, _LEADING_SHARE = 1.26, 0.14
"""A real source has so many times the others' Capon power, in this share of those bins."""

_VOTES_AGE = 0.5
"""The mean age of a batch's votes at its last frame, in batches."""

# Idling.
_QUIET_S = 2.0
"""After so long with only diffuse, stationary noise, the stream is quiet: the noise has then been learned."""
_IDLE_THINNING = 4
"""One batch in so many is then counted. More delays a source that is too faint to stand out."""
_WATCHED_BAND_HZ, _LONGEST_BATCH_S = (350.0, 3000.0), 0.13
"""No stream is quiet if the scan leaves out some of this band or has slower batches, as a word could pass unnoticed."""


class _GridState:
    """All that depends on the grid's steering."""

    def __init__(self, plan: Plan, live: np.ndarray, batch_s: float) -> None:
        self._model = plan.steering_model(live)
        self.steering = paired(self._model.towards(plan.grid.directions, plan.bins))
        self.coarray = coarray_of(self._model, plan.grid.directions, plan.bins, self.steering)
        self.voters = DirectionVotes(plan, live, self.steering)
        self.histogram = DoaHistogram(plan.array, plan.grid, self.voters, batch_s)
        self._grid = plan.grid

    @cached_property
    def turner(self) -> MapTurner:
        """Made at the array's first turn."""
        return MapTurner(self._grid)

    def has_power(self, bank: SubbandBeamformer, directions: np.ndarray) -> bool:
        """Whether the first of the (n, 3) directions leads in Capon power in enough of the bins that can tell."""
        steering = self._model.towards(directions, bank.bins)
        vectors = unpack(steering.vectors, len(bank.bins)).reshape(len(bank.bins), len(directions), -1)
        first, *others = vectors.swapaxes(0, 1)
        distinct = np.abs(np.sum(first.conj() * others, axis=2)).max(axis=0) < _DISTINCT * steering.channels
        if not distinct.any():
            return True
        power = bank.mpdr.scan(steering).power[distinct]
        return bool(np.mean(power[:, 0] > _LEAD * power[:, 1:].max(axis=1)) > _LEADING_SHARE)


class Localiser:
    """Tracking runs at its own pace, a frame every half FFT, whatever ``scan_rate_hz`` is. ``use`` starts it."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._stride = max(1, round(plan.fft_size / 2 / plan.hop_size)) * plan.hop_size
        self._batch_s = BATCH * self._stride / plan.sample_rate
        self._state: _GridState | None = None
        self._tracker = Tracker()
        self._spectra_due = self._batches_due = self._idle_batches = 0
        self._quiet_frames, self._unmoved_s = math.inf, 0.0
        self._next_scan = 0.0
        """No spectrum is due before this sample."""
        self.poses = PoseHistory()
        """The engine fills and advances it."""
        self.quiet = False
        """Whether there has lately been nothing but diffuse, stationary noise."""

    @property
    def sources(self) -> tuple[Source, ...]:
        """The present sources, strongest first."""
        return self._tracker.sources(self._plan.settings.follow_sources, self.poses.latest, _VOTES_AGE * self._batch_s)

    def heard_sources(self) -> tuple[HeardSource, ...]:
        """Each distinct source since the last reset, the most evidence first."""
        return self._tracker.heard_sources(self._plan.settings.follow_sources)

    def identify(self, source_id: int, direction: Vector, time_s: float) -> int:
        """The id of the talker of an utterance, who is then expected back. ``source_id`` is -1 if it had no track."""
        return self._tracker.identify(source_id, direction, time_s)

    def reset(self) -> None:
        """Forget the stream."""
        self._spectra_due = self._batches_due = self._idle_batches = 0
        self.quiet, self._next_scan, self._unmoved_s = False, 0.0, 0.0
        self._tracker.reset()
        self.poses = PoseHistory()
        if self._state:
            self._state.voters.reset()
            self._state.histogram.reset()

    def use(self, plan: Plan, live: np.ndarray, new_steering: bool) -> None:
        """Switch to a plan and a set of microphones. The tracks go on, unless the array now faces another way."""
        if new_steering and not np.allclose(front(plan.array, plan.settings), front(plan.array, self._plan.settings)):
            self._tracker.limit(Settings(scan_rate_hz=0))  # They would follow their sources' mirror images.
        self._plan, settings, self._next_scan = plan, plan.settings, 0.0
        low_hz, high_hz = plan.bins[[0, -1]] * plan.sample_rate / plan.fft_size
        watches = low_hz <= _WATCHED_BAND_HZ[0] and high_hz >= _WATCHED_BAND_HZ[1] and not settings.frequencies_hz
        may_idle = watches and self._batch_s <= _LONGEST_BATCH_S
        self._quiet_frames = _QUIET_S * plan.sample_rate / self._stride if may_idle else math.inf
        if new_steering or not settings.scan_rate_hz:
            self._state, self.quiet = None, False
        if settings.scan_rate_hz:
            self._state = self._state or _GridState(plan, live, self._batch_s)
            self._state.histogram.set_thresholds(settings.source_threshold, settings.mask_sectors_deg)
        self._tracker.limit(settings)

    def process(
        self,
        spectrum: np.ndarray,
        bank: SubbandBeamformer,
        taken: int,
        time_s: float,
        thinning: int,
        own_voice: np.ndarray | None = None,
    ) -> Spectrum | None:
        """Take the (all bins, M) STFT frame that ends at sample ``taken``, and return a spectrum if one is due.

        ``bank`` holds the SCMs. Only one in ``thinning`` batches and spectra is worked out, to shed load.
        ``own_voice`` is (all bins,): each bin's share of residual echo from the AEC.
        """
        state, plan = self._state, self._plan
        if state is None:
            return None
        if taken >= plan.fft_size and taken % self._stride == 0:
            is_complete = state.voters.process(spectrum, own_voice)
            self.quiet = state.voters.quiet_frames > self._quiet_frames and self._tracker.is_empty
            if is_complete:
                self._track(state, bank, time_s, thinning)
        if taken < self._next_scan:
            return None
        rate = plan.settings.scan_rate_hz / plan.sample_rate
        scans = math.floor(taken * rate + 1e-9)
        self._next_scan = (scans + 1) / rate - plan.hop_size / 2
        if scans == math.floor((taken - plan.hop_size) * rate + 1e-9):
            return None
        self._spectra_due += 1
        if self._spectra_due < thinning:
            return None
        self._spectra_due = 0
        grid, power_db = plan.grid, bank.power_db(state.steering, state.coarray)
        evidence, sources = state.histogram.evidence(), self.sources
        positions = self._tracker.positions(sources) if self.poses.given else None
        return Spectrum(time_s, grid.azimuth_deg, grid.elevation_deg, power_db, evidence, sources, positions)

    def _track(self, state: _GridState, bank: SubbandBeamformer, time_s: float, thinning: int) -> None:
        """Count a batch's votes, and update the tracks."""
        self._idle_batches = self._idle_batches + 1 if self.quiet else 0
        self._batches_due += self._idle_batches % _IDLE_THINNING == 0
        if self._idle_batches % _IDLE_THINNING:
            state.voters.whitener.refresh()  # The test for sound rests on it.
        self._unmoved_s += self._batch_s
        if self._batches_due < thinning:
            return
        if self.poses.latest:
            self._move(state, time_s)
        state.histogram.add(state.voters.count())
        elapsed_s, has_power = self._batches_due * self._batch_s, partial(state.has_power, bank)
        self._tracker.update(state.histogram, self._plan.settings, time_s, elapsed_s, has_power)
        self._batches_due, self._unmoved_s = 0, 0.0

    def _move(self, state: _GridState, time_s: float) -> None:
        """Bring the tracks and the histogram to where the array was when this batch's votes were cast."""
        pose = self.poses.at(time_s - _VOTES_AGE * self._batch_s)
        if turn := self._tracker.move(pose, self.poses.now is not None, self._unmoved_s):
            state.turner.turn(turn, self._plan.settings.mask_sectors_deg, *state.histogram.remembered)
