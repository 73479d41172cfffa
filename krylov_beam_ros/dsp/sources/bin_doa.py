"""Narrowband DOA estimation: each time-frequency bin casts a weighted vote for one point of the grid.

The estimate is the maximum-likelihood plane wave in a diffuse field. Its weight favours bins that one source dominates,
as a coherence test does, and onsets, as the precedence effect does. The kernels' module of this name has the equations.
"""

from __future__ import annotations

import numpy as np

from ...kernels import packing
from ...kernels.echo.residual import mute
from ...kernels.simd import LANES
from ...kernels.sources import bin_doa
from ..array.steering import Steering
from ..plan import Plan
from ..stft import analysis_window
from .aliases import AliasResolver, voting_bins
from .noise_whitening import NoiseWhitener
from .tones import ToneVotes

_SENSOR_NOISE = 0.2
"""Loading of the diffuse coherence. More forgives gain and position errors, but rejects less reverberation."""
_MOST_WHITENED = 64
"""More microphones than this reject a diffuse field well enough by their number, which saves the whitening's cost."""
_STEADY = 0.08
"""What a vote counts when its bin's power is not rising. More finds steady sounds sooner, and more reflections."""
_WHITENED = 0.4
"""What a vote from under stationary noise counts. More gives stray tracks in the speech benchmark's ``fan``."""
_NEGLIGIBLE = 1e-5
"""Votes under this share of a good one are skipped, to save CPU time."""
_SOUND_SHARE = 0.01
"""Of the bins, in the mean of two frames, that stand out of the noise when there is a sound. Higher saves CPU time
in a restless room, and misses faint words."""


class DirectionVotes:
    """Turns frames into weighted votes, a batch at a time.

    ``live`` lists the microphones in use, and ``steering`` is the scan's, whose lowest bins vote.
    """

    def __init__(self, plan: Plan, live: np.ndarray, steering: Steering) -> None:
        self._bins, aliased = voting_bins(plan, live)
        self._steering, self._channels = steering, len(live)
        self._all_bins = plan.fft_size // 2 + 1
        self._tiles = packing.tiles_for(len(self._bins))
        self._model = plan.steering_model(live)
        positions, wavenumbers = self._model.centred, self._model.radians_per_metre * self._bins
        sizes = wavenumbers * np.sqrt(positions.var(axis=0).sum())
        self.resolution = 0.4 / float(sizes[-1] + 1e-9)
        """Roughly how widely one source's votes scatter, in radians."""
        self._aliases = AliasResolver(positions, plan.grid.directions, wavenumbers) if aliased else None
        self._tones = ToneVotes(plan, live, steering, len(self._bins)) if len(self._bins) < len(plan.bins) else None
        self._twins = steering.twins()
        self._work = packing.zeros(1, len(live))
        self._places = (*plan.grid.sides(), plan.grid.directions.astype(np.float32))
        self._tally = np.zeros((bin_doa.TALLY_SIZE, len(plan.grid)), np.float32)
        leaks = np.fft.rfft(analysis_window(plan.fft_size))
        leaks = np.resize(leaks[self._bins] / leaks[0], (self._tiles, 1, LANES))
        self._leaks = np.concatenate([leaks.real, leaks.imag], axis=2).astype(np.float32)
        self._whiteners, diffuse = self._diffuse_field()
        self._gains = packing.zeros(self._tiles, 2 * steering.directions, 1)
        self.whitener = NoiseWhitener(diffuse, steering.vectors, self._twins, self._gains)
        bin_doa.fit_gains(self._whiteners, steering.vectors, len(live), self._work, self._gains)
        self._weigh_bins(sizes * np.sqrt(2 / plan.array.dimensions))
        self.good_vote = float(self._weighting[:, bin_doa.BIN_WEIGHT].max()) * min(1.0, 4 / len(live)) ** 0.5
        """The weight of one bin that holds one source clearly. With more microphones a close fit is rarer."""
        self._resolves = len(live) >= min(3, plan.array.size)
        if not self._resolves:  # What is left of the array cannot tell the grid's points apart.
            self._weighting[:, bin_doa.BIN_WEIGHT :: bin_doa.WEIGHTING_SIZE] = 0
        self.reset()

    def _diffuse_field(self) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of its coherence with sensor noise, and that coherence, packed."""
        m = self._channels
        whiteners, fields = (packing.zeros(self._tiles * (m <= _MOST_WHITENED), m * (m + 1) // 2) for _ in range(2))
        rows, columns = np.tril_indices(m)
        for tile in range(len(fields)):
            bins = np.resize(self._bins[tile * LANES : (tile + 1) * LANES], LANES)
            field = self._model.diffuse_coherence(bins) + _SENSOR_NOISE * np.eye(m)
            for packed, matrices in ((whiteners, np.linalg.inv(field)), (fields, field)):
                lower = matrices[:, rows, columns].T
                packed[tile] = np.hstack([lower.real, lower.imag])
        return whiteners, fields

    def _weigh_bins(self, sizes: np.ndarray) -> None:
        """``sizes`` are the array's radius in radians of each bin's wave.

        Under 1 a bin tells little of direction. Under 2 it blends two sources into one between them, which only
        a slight impurity betrays; a steady sound does that all the time, so there it counts for less.
        """
        weight, resolved = np.minimum(sizes, 1.0) ** 2 + 1e-9, np.clip(sizes / 2, 0.25, 1.0)
        # The fewer the microphones, the closer a fit must be to mean anything.
        power = np.full(len(sizes), min(8.0, 20 / np.sqrt(self._channels)))
        whole = weight.sum() * bin_doa.BATCH
        plain = [weight / whole, _STEADY * resolved**2, power, power / resolved]
        # What is left of the noise spoils every fit a little: so many modest votes, not a few perfect ones.
        whitened = [_WHITENED * np.sqrt(weight) / whole, np.full(len(weight), _STEADY / 4), power / 4, power / 2]
        rows = np.array([*plain, *whitened], np.float32)
        rows = np.pad(rows, ((0, 0), (0, -len(sizes) % LANES)))
        self._weighting = np.ascontiguousarray(rows.reshape(len(rows), -1, LANES).swapaxes(0, 1))

    def reset(self) -> None:
        """Forget the frames."""
        self._frame, self._foreground = 0, 0.0
        self.quiet_frames = 0
        """For so many frames there has been nothing but diffuse, stationary noise."""
        self.whitener.reset()
        if self._aliases:
            self._aliases.reset()
        if self._tones:
            self._tones.reset()
        self._recent = packing.zeros(self._tiles, 2 * bin_doa.DEPTH * self._channels)
        self._levels = packing.zeros(self._tiles, bin_doa.DEPTH + 2, 1)
        self._probes = packing.zeros(self._tiles, bin_doa.BATCH * self._channels)
        self._ballots = packing.zeros(self._tiles, bin_doa.BATCH * bin_doa.BALLOT_SIZE, 1)

    def process(self, spectrum: np.ndarray, own_voice: np.ndarray | None = None) -> bool:
        """Take one (all bins, M) STFT frame, and return whether it completes a batch.

        ``own_voice`` is (all bins,): each bin's share of residual echo from the AEC, which takes its vote away.
        """
        state = (self._recent, self._levels, self._work, self._probes, self._ballots)
        bin_doa.prepare(spectrum, self._bins, self._frame, self._leaks, self._whiteners, *state)
        foreground = self.whitener.process(self._frame, self._recent, self._levels, self._probes, self._ballots)
        sounds = foreground + self._foreground > 2 * _SOUND_SHARE * len(self._bins)
        self._foreground, self.quiet_frames = foreground, 0 if sounds else self.quiet_frames + 1
        if own_voice is not None:
            mute(
                own_voice, self._bins, self._frame % bin_doa.BATCH * bin_doa.BALLOT_SIZE + bin_doa.PURITY, self._ballots
            )
        self._frame += 1
        if self._frame % bin_doa.BATCH:
            return False
        if self._tones and self._tones.process(spectrum, own_voice):
            self.quiet_frames = 0
        return True

    def count(self) -> np.ndarray:
        """(TALLY_SIZE, G) the batch's votes, as ``bin_doa.tally`` sums them. Their weights add up to at most 1."""
        arguments = (self._probes, self._steering.vectors, self._twins, self._gains, self._ballots)
        if self._aliases:
            self._aliases.choose(*arguments, self._weighting)
        else:
            bin_doa.choose(*arguments)
        bin_doa.tally(*arguments, self._weighting, _NEGLIGIBLE * self.good_vote, *self._places, self._tally)
        if self._tones and self._resolves:
            self._tones.add_to(self._tally, bin_doa.BATCH * self.good_vote)
        self.whitener.refresh()
        return self._tally

    def noise_moments(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For white noise and for a diffuse field: the (G,) mean sums of a batch's weights, and of their squares.

        They are measured on seeded noise, since they depend on the geometry, the band and the grid in no simple way.
        """
        m, bins = self._channels, self._bins
        random, batches = np.random.default_rng(0), max(4, min(48, 256 // m))
        spectrum, results = np.zeros((self._all_bins, m), np.complex64), []
        roots = np.zeros((len(bins), m, m), np.complex64)
        for root, one_bin in zip(roots, bins[:, None]):
            root[:] = np.linalg.cholesky(self._model.diffuse_coherence(one_bin)[0] + 1e-3 * np.eye(m))
        for diffuse in (False, True):
            sums, squares = np.zeros((2, self._steering.directions))
            last = np.zeros((len(bins), m), np.complex64)
            for frame in range(-bin_doa.BATCH, batches * bin_doa.BATCH):
                white = random.standard_normal((len(bins), m, 2), np.float32).view(np.complex64)
                new = (roots @ white if diffuse else white)[..., 0]
                spectrum[bins], last = new + 0.36 * last, new  # As alike as frames that overlap by half.
                if self.process(spectrum) and frame > 0:
                    tally = self.count()
                    sums, squares = sums + tally[bin_doa.WEIGHT], squares + tally[bin_doa.SQUARE]
            results.append((sums / batches, squares / batches))
        self.reset()
        return results
