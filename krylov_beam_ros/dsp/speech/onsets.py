"""Finds each new sound and its direction of arrival (DOA), and beamforms it, without a track.

The SCM of the last second describes all that was already sounding. Whitened by it, a new sound stands out in its own
direction, however brief it is. Each onset keeps the SCM from before it, for its DOA and for its MVDR beam.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from statistics import fmean

import numpy as np

from ...kernels import packing
from ...kernels.simd import LANES
from ...kernels.speech import onsets
from ...kernels.speech.sums import BATCH
from ..array.grid import make_grid
from ..array.steering import SteeringModel, packed_coherence, paired
from ..front_end import FrontEnd
from ._events import LEAD_S, DirectSound
from ._held_frames import HeldFrames
from ._onset_beam import LOADING, OnsetBeam
from .framing import LOOKBACK_FRAMES, Framing

_MEMORY_S = 1.2
"""Of the SCM, for four microphones. Longer describes a television better, and hides a word after a louder sound."""
_LOUDEST = 30.0
"""Times the SCM's power, past which a frame weighs no more."""
_FIRST_FRAMES, _QUIETEST_SHARE = 80, 0.3
"""A stream's first sound has no past. So the scan waits for so many frames, and starts from the quietest of them."""
_CATCH_UP_FRAMES = 8
"""The most that one hop scans, so that it is not slow. So many also stay unscanned while the detector idles."""
_LAG_FRAMES, _REFRESH_FRAMES, _STEP_FRAMES = 16, 8, 2
"""The SCM ends this long ago, so that it lacks the onset; how often it is factorised, and a frame is scanned."""
_BAND_HZ, _LEAST_TOP_HZ, _MOST_RADIANS = (125.0, 4000.0), 1000.0, 7.5
"""The band ends where the array's radius is so many radians, which the grid's step still resolves."""
_GRID_STEP_DEG = 10.0
_THRESHOLD, _SMOOTHING = 0.012, 0.25
"""The smoothed response that opens an onset, as a share of the bins. Lower finds fainter words and reflections."""
_ACTIVE = 0.6
"""The share of that at which a frame of an open onset is active."""
STRONG_ONSET_S = 0.5
"""An onset this strong is surely a sound of its own. Higher takes more crosstalk for that, and some faint words."""
_NEAR = 0.33
"""Radians within which two directions are one talker's."""


@dataclass(frozen=True, eq=False)
class _Whitening:
    scms: np.ndarray
    """Of all bins. The other two are as ``kernels.speech.onsets.whiten`` makes them, for the scanned band."""
    inverses: np.ndarray
    gains: np.ndarray


@dataclass(eq=False)
class Onset:
    """One new sound."""

    first_s: float
    last_s: float
    """Its first and last active frames."""
    direction: np.ndarray
    """(3,) its DOA, from all of it so far."""
    strength_s: float
    """The time integral of its response, over the threshold."""


@dataclass(eq=False)
class _Followed:
    whitening: _Whitening
    response: np.ndarray
    """(directions,) summed over the active frames."""
    best: int
    """Its highest point."""
    direct: DirectSound
    beam: OnsetBeam
    formed: int
    """The frame up to which the beam has been formed."""


class OnsetDetector:
    """Scans the dereverberated frames that ``held`` keeps."""

    def __init__(self, front: FrontEnd, framing: Framing, model: SteeringModel, held: HeldFrames) -> None:
        self._front, self._framing, self._model, self._held = front, framing, model, held
        self._microphones = m = len(model.centred)
        array, centred = front.plan.array, model.centred - model.centred.mean(axis=0)
        step_deg = _GRID_STEP_DEG / (2 if array.dimensions == 1 else 1)
        grid = make_grid(array, replace(front.plan.settings, scan_azimuth_step_deg=step_deg))
        self._directions = np.array(grid.directions, np.float64, order="C")
        # A mirror image has the same delays, and the mean of the two would lie between them.
        self._least_cosine = math.cos(2 * _NEAR) if grid.both_sides else -2.0
        _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
        view = (axes * np.minimum(2 * sizes / (sizes[0] or 1.0), 1.0)[:, None]).tolist()
        self._as_seen = lru_cache(partial(_as_seen, view))
        self._seen = np.array([self._as_seen(*direction) for direction in self._directions.tolist()])
        radians = model.radians_per_metre * math.sqrt(np.sum(centred**2) / m) + 1e-12
        top_hz = np.clip(_MOST_RADIANS / radians * framing.spacing_hz, _LEAST_TOP_HZ, _BAND_HZ[1])
        low, high = (min(round(hz / framing.spacing_hz), framing.bins) for hz in (_BAND_HZ[0], top_hz))
        self._band = slice(low // LANES, packing.tiles_for(high))
        bins = np.arange(self._band.start * LANES, self._band.stop * LANES)
        self._weights = ((bins >= low) * (bins < high) / (_THRESHOLD * (high - low))).astype("f4").reshape(-1, 1, LANES)
        steering = paired(model.towards(self._directions, bins))
        self._steering, self._twins = steering.vectors, steering.twins()
        self._hop_s = framing.hop_size / framing.sample_rate
        self._keep = math.exp(-BATCH * self._hop_s / (_MEMORY_S * math.sqrt(max(1.0, m / 4))))
        tiles = packing.tiles_for(framing.bins)
        self._scms = packing.zeros(tiles, m * (m + 1) // 2)
        self._work = packing.zeros(2, max(m * (m + 1) // 2, BATCH, len(self._directions)))
        self._smoothed, self._response = np.zeros((2, len(self._directions)), np.float32)
        self._quiet = np.zeros(len(self._directions), np.int64)
        """For each direction, the last frame in which its response was low."""
        self._whitening = self._diffuse = self._whiten(packed_coherence(model, tiles))
        self._frame, self._best, self._started = -1, 0, False
        self._direct, self._power, self._is_direct = DirectSound(_STEP_FRAMES * self._hop_s), 0.0, True
        self._tail = -1, -1, 0.0
        """The frame, direction and height of the last peak that was taken for reverberation."""
        self._followed: dict[Onset, _Followed] = {}
        self.peak: np.ndarray | None = None
        """The (3,) direction of a new sound in the frame that was scanned last, if there is one."""
        self.idle = self._was_idle = False
        """While the owner sets this, frames only update the SCM; and the last few wait, as a sound may have begun."""

    def scan(self, wait: bool = True) -> Iterator[float]:
        """Scan the frames that have been held since the last call, and yield the time of each.

        Without ``wait``, all are scanned, even a stream's first few.
        """
        held = self._held
        if not (self._started or self._start(_FIRST_FRAMES if wait else 2 * BATCH)):
            return
        end = held.newest + 1 - (_CATCH_UP_FRAMES if self.idle and wait else 0)
        for frame in range(max(self._frame + 1, held.oldest), end)[: _CATCH_UP_FRAMES if wait else None]:
            self._frame = frame
            if (frame + 1) % BATCH == 0 and (first := frame + 1 - _LAG_FRAMES - BATCH) >= held.oldest:
                onsets.update_scms(held.batch(first), self._keep, _LOUDEST, self._work, self._scms)
            if self.idle and wait:
                self._was_idle, self.peak = True, None
                continue
            if self._was_idle:
                self._smoothed[:], self._quiet[:] = 0, frame - _STEP_FRAMES
            if frame % _REFRESH_FRAMES == 0 or self._was_idle:
                self._whitening, self._was_idle = self._whiten(self._scms.copy()), False
            if frame % _STEP_FRAMES == 0:
                response, smoothed = self._respond(self._whitening, frame), self._smoothed
                self._is_direct = self._direct.process(self._power)
                self._best = best = onsets.smooth(response, _SMOOTHING, _ACTIVE / 2, frame, smoothed, self._quiet)
                self.peak = self._directions[best] if smoothed.item(best) > 1 and response.item(best) > 1 else None
                yield self._framing.centre_s(frame)

    def _start(self, least_frames: int) -> bool:
        """Make the first SCM. The first batch is left out, and not scanned: its frames are partly empty."""
        held = self._held
        if held.newest - held.oldest >= least_frames:
            firsts = range(BATCH * (held.oldest // BATCH + 1), held.newest + 2 - BATCH, BATCH)
            batches = sorted(map(held.batch, firsts), key=lambda batch: float(np.square(batch).sum()))
            for count, batch in enumerate(batches[: math.ceil(_QUIETEST_SHARE * len(batches))]):
                onsets.update_scms(batch, count / (count + 1), 1e30, self._work, self._scms)
            self._whitening, self._frame, self._started = self._whiten(self._scms.copy()), firsts.start - 1, True
        return self._started

    def is_reverberation(self) -> bool:
        """Whether ``peak`` is the reverberant tail of a recent onset, which the SCM still lacks.

        It is if the level is decaying, or if the peak vanishes under whitening for a diffuse field; and it stays
        so for as long as the peak falls.
        """
        time_s, best = self._framing.centre_s(self._frame), self._best
        if not any(
            onset.strength_s > STRONG_ONSET_S and time_s < onset.first_s + 2 * _MEMORY_S for onset in self._followed
        ):
            return False
        whitening, height = replace(self._diffuse, scms=self._whitening.scms), self._smoothed.item(best)
        frames = range(self._frame - 2 * _STEP_FRAMES, self._frame + 1, _STEP_FRAMES)
        is_tail = (
            not self._is_direct
            or (self._tail[:2] == (frames[1], best) and height < self._tail[2])
            or fmean(self._respond(whitening, frame).item(best) for frame in frames) < _ACTIVE
        )
        if is_tail:
            self._tail = self._frame, best, height
        return is_tail

    def open(self) -> Onset:
        """Start following the sound at ``peak``."""
        time_s, response = self._framing.centre_s(self._frame), self._smoothed / _SMOOTHING
        first = max(self._quiet.item(self._best), self._frame - 2 * _LAG_FRAMES)
        onset = Onset(self._framing.centre_s(first), time_s, np.zeros(3), 0.0)
        direct = DirectSound(_STEP_FRAMES * self._hop_s)
        beam = OnsetBeam(self._framing, self._model, self._held, self._whitening.scms)
        self._followed[onset] = _Followed(self._whitening, response, self._best, direct, beam, first)
        self._locate(onset)
        return onset

    def follow(self, onset: Onset, forms: bool) -> float:
        """Add the scanned frame to an onset, if its direction is active. Returns the strength that this adds.

        ``forms`` says that its beam will be asked for, and so must be formed before the frames are no longer held.
        """
        followed, strength_s = self._followed[onset], onset.strength_s
        response = self._respond(followed.whitening, self._frame)
        height = max(response.item(followed.best), 0.0)
        if followed.direct.process(height * self._power) and height > _ACTIVE:
            followed.response += response
            onset.last_s = self._framing.centre_s(self._frame)
            self._locate(onset)
        lead = math.ceil(LEAD_S / self._hop_s) + self._framing.overlap
        if not forms:
            followed.formed = self._frame
        elif self._frame - followed.formed >= LOOKBACK_FRAMES - lead:
            frames = range(followed.formed - lead, self._frame + 1)
            followed.beam.form(onset.direction, frames, self._front.plan.settings.speech_wng_loss_db)
            followed.formed = self._frame
        return onset.strength_s - strength_s

    def release(self, onset: Onset) -> None:
        """Stop following an onset."""
        del self._followed[onset]

    def beam(self, onset: Onset, start_s: float, end_s: float) -> np.ndarray:
        """(n,) samples of a followed onset's beam at ``VOICE_RATE``."""
        loss_db = self._front.plan.settings.speech_wng_loss_db
        return self._followed[onset].beam.samples(onset.direction, start_s, end_s, loss_db)

    def near(self, direction: np.ndarray, other: np.ndarray) -> bool:
        """Whether two (3,) directions are one talker's."""
        return math.dist(self._as_seen(*direction.tolist()), self._as_seen(*other.tolist())) < _NEAR

    def nearest(self, direction: np.ndarray, others: np.ndarray) -> int | None:
        """Which of (n, 3) directions is the same talker's, if any is."""
        seen = self._as_seen(*direction.tolist())
        distances = [math.dist(seen, self._as_seen(*other)) for other in others.tolist()]
        return distances.index(least) if (least := min(distances, default=_NEAR)) < _NEAR else None

    def _locate(self, onset: Onset) -> None:
        followed = self._followed[onset]
        followed.best, *direction = onsets.centroid(
            followed.response, self._directions, self._seen, _NEAR, self._least_cosine
        )
        onset.direction, onset.strength_s = (
            np.array(direction),
            followed.response.item(followed.best) * _STEP_FRAMES * self._hop_s,
        )

    def _whiten(self, scms: np.ndarray) -> _Whitening:
        loading, tiles = LOADING / self._microphones, len(self._steering)
        inverses, gains = packing.zeros(tiles, scms.shape[1]), packing.zeros(tiles, len(self._directions), 1)
        onsets.whiten(scms[self._band], self._steering, self._twins, loading, self._work, inverses, gains)
        return _Whitening(scms, inverses, gains)

    def _respond(self, whitening: _Whitening, frame: int) -> np.ndarray:
        """(directions,) a held frame's response over the threshold, which the next call overwrites. Sets its power."""
        given = (whitening.scms, whitening.inverses, whitening.gains, self._steering, self._twins, self._weights)
        self._power = onsets.respond(self._held[frame][0], self._band.start, *given, self._work, self._response)
        return self._response


def _as_seen(view: list[list[float]], x: float, y: float, z: float) -> list[float]:
    """What the array measures of a direction, along the rows of ``view``. Rooms smear elevation, so it counts half."""
    length = math.hypot(x, y, z / 2)
    return [(a * x + b * y + c * z / 2) / length for a, b, c in view]
