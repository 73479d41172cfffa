"""Source separation of dereverberated frames: cACGMM masks, each class's SCM, and a loaded MVDR beam a talker.

A frame ``clean`` is the (tiles, M) packed STFT of ``kernels.packing``. A share is a mask's value, from 0 to 1.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from ...kernels import packing
from ...kernels.simd import LANES
from ...kernels.speech import cacgmm, mvdr
from ...kernels.speech.cacgmm import FIRST_TALKER
from ...kernels.speech.sums import BATCH
from ..array.steering import SteeringModel, packed_coherence
from ..beams.mpdr import loading_rule
from ..settings import Settings
from .framing import Framing

_ACTIVITY_BAND_HZ = (250.0, 4000.0)
_PRIORS = [[0.0, 0.7, 0.0, 0.0], [0.0, 10.0, 3.0, 0.0], [8.0, 0.8, 3.0, 0.005]]
"""Of the background, the other sounds and a talker, as ``cacgmm.factorise`` takes them. The background's is weak, so
that no class fits a steady noise better. A stronger one for talkers holds them to their direction, and a weaker one
lets them learn their echoes: the benchmark's ``turns`` and ``one`` show the two sides."""
_PRIOR_GROWTH = [[0.0, 1.5, 0.0, 0.0], [0.0, 0.5, 1.0, 0.0], [0.5, 1.0, 0.5, 0.0]]
"""The powers of M / 4 by which they grow: a larger shape takes more frames to learn."""
_COMPACT_M, _WIDEST = 0.25, 5.0
_PRIOR_WIDENING = [[0.0, 0.0, 0.0, 0.0], [0.0, 2.0, 2.0, 0.0], [0.0, 1.0, 0.0, 0.0]]
"""The same for the aperture over ``_COMPACT_M``. Across a wide array a talker's wave is curved, so their class fits
them badly at first, and that of other sounds must be slow to learn them."""
_CHECKPOINT_FRAMES = 32


class Separator:
    """The mixture has a class for the background, one for other sounds, and one for each channel's talker."""

    def __init__(self, framing: Framing, propagation: SteeringModel, channels: int, settings: Settings) -> None:
        self.framing = framing
        self.microphones = m = len(propagation.centred)
        self._bins, self._count = np.arange(framing.bins, dtype=np.int64), FIRST_TALKER + channels
        self._tiles, packed = packing.tiles_for(framing.bins), m * (m + 1) // 2
        # Many microphones give likelihoods far sharper than the model deserves, and cost more to solve for.
        size = max(1.0, m / 4)
        self._temper, self._priors = size ** (-2 / 3), _PRIORS * size ** np.array(_PRIOR_GROWTH)
        width = max(1.0, float(pdist(propagation.centred).max(initial=0.0)) / _COMPACT_M)
        self._priors *= min(width, _WIDEST) ** np.array(_PRIOR_WIDENING)
        self._period = BATCH * (1 + m // 12)
        self._steerings, self.steering_vectors, self.weights = (self._for_each_class(m) for _ in range(3))
        self._shapes, self._scms, self._factors = (self._for_each_class(packed) for _ in range(3))
        self._states = self._for_each_class(cacgmm.STATE_SIZE, 1)
        self.shares = self._for_each_class(cacgmm.SHARES_SIZE, 1)
        self._reports = self._for_each_class(mvdr.REPORT_SIZE, 1)
        self._units = packing.zeros(self._tiles, BATCH * m)
        self._levels = packing.zeros(self._tiles, cacgmm.LEVEL_SIZE, 1)
        self._work = packing.zeros(1, 3 * packed + (m + 4) * m + self._count)
        self._diffuse, self._band = packed_coherence(propagation, self._tiles), _activity_band(framing)
        self._activity, self._alike = np.zeros(self._count), np.eye(self._count, dtype=np.float32)
        self._classes = np.arange(FIRST_TALKER, dtype=np.int64)
        self._memory = [self._shapes, self._scms, self._states]
        self._checkpoints = [[array.copy() for array in self._memory] for _ in range(2)]
        self._stale = True
        self.mean_loading = 0.0
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take a new floor from the next frame on."""
        floor = replace(settings, wng_loss_db=settings.speech_wng_loss_db, loading="lanczos", wng_guard=True)
        self._rule, self._stale = loading_rule(self.microphones, replace(floor, window=4096)), True

    def aim(self, propagation: SteeringModel, channels: list[int], directions: np.ndarray, alike: np.ndarray) -> None:
        """Give ``channels`` their (n, 3) unit vectors. ``alike`` (n, n) marks the pairs that are unresolved."""
        classes = np.array([*range(FIRST_TALKER), *(FIRST_TALKER + channel for channel in channels)], np.int64)
        self._stale |= not np.array_equal(classes, self._classes)
        self._classes, talkers = classes, classes[FIRST_TALKER:]
        self._alike[np.ix_(talkers, talkers)] = alike
        vectors = propagation.towards(directions, self._bins).vectors.reshape(
            self._tiles, len(channels), self.microphones, 2 * LANES
        )
        self._steerings.reshape(self._tiles, self._count, self.microphones, -1)[:, talkers] = vectors

    def forget(self, channel: int, kept: float) -> None:
        """Keep only a share of what a talker's class has learned."""
        for _, _, states in (self._memory, *self._checkpoints):
            self._of(states, channel)[:, : cacgmm.KEEP + 1] *= kept
        self._stale |= kept < 0.8

    def forget_room(self, kept: float) -> None:
        """Keep only a share of the statistics of the background and the other sounds."""
        for before_talkers in range(-FIRST_TALKER, 0):
            self.forget(before_talkers, kept)

    def admit(self, channel: int, rewind: bool) -> None:
        """Empty a class for a new talker. ``rewind`` rolls the others back 0.5 to 1 s, before they adapted to them."""
        if rewind:
            for arrays in (self._memory, self._checkpoints[1]):
                for array, earlier in zip(arrays, self._checkpoints[0]):
                    array[:] = earlier
        for arrays in (self._memory, *self._checkpoints):
            for array in arrays:
                self._of(array, channel)[:] = 0
        self._stale = True

    def adapt(self, clean: np.ndarray, predictions: np.ndarray, frame: int, learns: bool = True) -> int:
        """Classify a frame, learn from it, and update some tiles' weights. Returns the guard's corrections."""
        classes, period = self._classes, 1 if self._stale else self._period
        if self._stale:
            self._factorise(frame, 1)
        self.classify(clean)
        learned = (self._units, self._levels, self._states, self._shapes, self._scms)
        if learns:
            cacgmm.learn(frame, clean, self.shares, classes, self._activity, predictions, *learned)
        self._factorise(frame, self._period)
        if frame % _CHECKPOINT_FRAMES == 0:
            self._checkpoints.reverse()
            for copy, array in zip(self._checkpoints[1], self._memory):
                copy[:] = array
        self._stale = False
        given = (self._alike, self._rule, self._steerings, self._diffuse, self._scms, self._states, self._work)
        corrected: int = mvdr.solve_weights(
            frame, period, classes, *given, self.steering_vectors, self.weights, self._reports
        )
        return corrected

    def classify(self, clean: np.ndarray) -> None:
        """Find the shares of a frame, and learn nothing from it."""
        given = (self._factors, self._states, self._levels, self._band, self._classes, self._temper, self._work)
        cacgmm.assign(clean, *given, self.shares, self._activity)

    def beamform(self, clean: np.ndarray, masked: bool, wanted: np.ndarray, beams: np.ndarray) -> list[list[float]]:
        """Write the (talkers, bins) beams of the frame classified last.

        Returns for each the share of its power that its talker's mask holds, and that part of the power.
        """
        classes, work, found = self._classes, self._work, np.empty((len(beams), 2))
        mvdr.form(clean, self.weights, self.shares, classes, self._alike, masked, len(self._bins), work, wanted, beams)
        mvdr.measure_beams(clean, self.weights, self.shares, self._band, classes, work, found)
        rows: list[list[float]] = found.tolist()
        return rows

    def report(self, worst: np.ndarray) -> None:
        """Raise ``worst`` to each beam's greatest |w|^2, and renew ``mean_loading``."""
        self.mean_loading = mvdr.summarise(self._reports, self._classes, self._work, worst)

    def _factorise(self, frame: int, period: int) -> None:
        given = (self._steerings, self._diffuse, self._shapes, self._states, self._work)
        cacgmm.factorise(frame, period, self._classes, self._priors, *given, self._factors)

    def _for_each_class(self, items: int, parts: int = 2) -> np.ndarray:
        return packing.zeros(self._tiles, self._count * items, parts)

    def _of(self, array: np.ndarray, channel: int) -> np.ndarray:
        return array.reshape(self._tiles, self._count, -1, array.shape[2])[:, FIRST_TALKER + channel]


def _activity_band(framing: Framing) -> np.ndarray:
    """Equal weights that add up to 1, over the bins where speech is strong; the tiles above them are left out."""
    low, high = (min(round(edge / framing.spacing_hz), framing.bins) for edge in _ACTIVITY_BAND_HZ)
    band = packing.zeros(packing.tiles_for(high), 1, 1)
    band.reshape(-1)[low:high] = 1 / (high - low)
    return band
