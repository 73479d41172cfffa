"""Checks whether a whole recording fits the geometry."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..array.geometry import SOUND_SPEED, MicArray
from ..settings import Settings
from ..stft import analysis_window, frame_sizes
from .causes import causes, named
from .diagnosis import CHECKING, DECISIVE_RATIO, MAX_RESIDUAL, Correction, Diagnosis
from .offsets import fit_offsets
from .pair_coherence import Coherence, PairMeter
from .response_check import ResponseCheck
from .rotation import StreamOrder
from .sound_field import SoundField, fit_field
from .spacing import measure_spacing
from .sync import SyncMeter

_MIN_FRAMES = 6
"""The frames of sound that a verdict needs. Fewer accept shorter recordings, and risk wrong verdicts."""
_IDENTICAL = 0.99999
"""The coherence of channels that carry one signal."""
_PLAYING = 10 ** (-45 / 20)
"""The RMS level over which a playback channel counts as active."""


@dataclass(frozen=True, eq=False)
class Take:
    """What is kept of a recording."""

    coherence: Coherence
    shift: int
    """By how many channels the stream was rotated; that is undone."""
    frames: float
    """Frames' worth of sound over the noise."""
    playing: float = 0.0
    """The share of the time in which the playback channels were active."""
    late_channels: str = ""
    """A clause that names the channels which are out of step with the others, if any are."""

    @property
    def faulty(self) -> np.ndarray:
        """(M,) which microphones are dead, faint or incoherent with the others."""
        return ~self.coherence.working

    @property
    def sufficient(self) -> bool:
        """Whether it has enough sound to judge by."""
        live = np.flatnonzero(~self.faulty)
        return self.frames >= _MIN_FRAMES and len(live) > 1 and self.coherence.among(live).sufficient

    @property
    def mono(self) -> bool:
        """Whether all the channels carry one signal."""
        return bool(self.coherence.values[self.coherence.counts > 0].real.min(initial=1) > _IDENTICAL)


def measure(
    array: MicArray, sample_rate: float, blocks: Iterable[np.ndarray], sound_speed: float = SOUND_SPEED
) -> Take:
    """Measure the coherence in (n, channels) blocks of the array's stream, with full scale 1."""
    size = frame_sizes(Settings(sound_speed=sound_speed), sample_rate, array.aperture_m)[0]
    order, window = StreamOrder(array, sample_rate, size, sound_speed), analysis_window(size).astype(np.float32)
    sizes = (array, sample_rate / size, size // 2 + 1, sound_speed, True)
    timing = (array, sample_rate, size, sound_speed)
    meter, sync, playing = PairMeter(*sizes), SyncMeter(*timing), [False]
    delays: list[np.ndarray | None] = []
    for frame in _frames(blocks, size):
        order.recheck()
        frame = order.process(frame, 0, size, 0)[0]
        if order.checking and order.check(0.0):
            meter, sync, playing, delays = PairMeter(*sizes), SyncMeter(*timing), [False], []
            continue
        playing.append(bool(np.any(frame[:, list(array.playback_channels)].std(axis=0) > _PLAYING)))
        microphones = frame[:, array.channel_map]
        spectrum = scipy.fft.rfft(window[:, None] * (microphones - microphones.mean(axis=0)), axis=0)
        meter.process(np.ascontiguousarray(spectrum))
        delays.append(sync.process(microphones))
    clauses = (sync.describe(each) for each in (*delays, sync.finish()) if each is not None)
    return Take(meter.coherence(), order.shift, meter.frames, float(np.mean(playing)), next(filter(None, clauses), ""))


def _frames(blocks: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """(size, channels) float32 without overlap, in which what is not finite or is huge has become 0."""
    rest = None
    for block in blocks:
        with np.errstate(invalid="ignore"):
            usable = np.where(np.abs(block) < 1e6, block, 0).astype(np.float32)
        rest = usable if rest is None else np.vstack([rest, usable])
        while len(rest) >= size:
            frame, rest = rest[:size], rest[size:]
            yield frame


def loudest_source(coherence: Coherence, positions: np.ndarray) -> SoundField:
    """The field with a single source, for (M, 3) positions in metres that are right."""
    aperture_m = float(np.linalg.norm(positions[:, None] - positions, axis=-1).max())
    return fit_field(coherence.for_aperture(aperture_m), positions, most_sources=1)


@dataclass(frozen=True, eq=False)
class Verdict:
    """What is wrong, and the evidence. All but ``faults`` is of the working microphones."""

    faults: list[str]
    """A clause for each; none if the audio fits."""
    array: MicArray
    correction: Correction
    pairs: tuple[np.ndarray, np.ndarray]
    leads_m: np.ndarray
    spacings_m: np.ndarray
    """(pairs,) by the reverberation; NaN where there is too little of it."""
    direction: np.ndarray
    """(3,) of the loudest source, after the correction. A line or a board knows only the part along itself."""

    @property
    def positions(self) -> np.ndarray:
        """(M, 3) where the audio puts the microphones."""
        return self.correction.scale * self.array.centred[self.correction.order]


def judge(array: MicArray, take: Take) -> Verdict:
    """The verdict on a take that is ``sufficient``."""
    live, faults = np.flatnonzero(~take.faulty), []
    part, coherence = array.part(live), take.coherence.among(live)
    if take.shift:
        faults.append(f"the stream's channels are rotated by {take.shift}, which the engine undoes by itself")
    if take.late_channels:
        faults.append(take.late_channels)
    if take.faulty.any():
        channels = np.array(array.channel_map)[take.faulty]
        faults.append(f"there is no working microphone on {named(channels)}")
    if coherence.detached.any():
        group = named(np.array(part.channel_map)[coherence.detached])
        faults.append(f"no sound is common to {group} and the others, as if they were seconds out of step")
    if take.mono:
        faults.append("all the channels carry the same signal, as from a driver that mixes to mono")
    correction, residual, source = (_fit_responses if part.responses else _fit_positions)(part, coherence)
    late, ratio = ("", 0.0) if part.responses else fit_offsets(part, [coherence], correction)
    if ratio > DECISIVE_RATIO:
        faults.append(f"{late}, so the geometry cannot be checked; record all microphones with one sound card")
        correction, residual = Correction(np.ones(part.size, int), np.arange(part.size), 1.0), 0.0
    faults += causes(part, correction)
    if residual > MAX_RESIDUAL + 1 / coherence.significance:
        faults.append(
            "no order or polarity explains all of it: these may be another array's responses"
            if part.responses
            else "no scale, order or polarity explains all of it: these may be another array's positions"
        )
    spacing = measure_spacing(coherence.signed(correction.signs), part.spacing_m)
    spacings_m = np.where(spacing.resolved, spacing.distances_m, np.nan)
    pairs = coherence.firsts, coherence.seconds
    return Verdict(faults, part, correction, pairs, spacing.leads_m, spacings_m, source.directions[0])


def _fit_positions(array: MicArray, coherence: Coherence) -> tuple[Correction, float, SoundField]:
    """The correction, the residual that is left after it, and the field of the loudest source."""
    correction = Diagnosis(array, [coherence], CHECKING).finish()
    positions, signed = correction.scale * array.centred[correction.order], coherence.signed(correction.signs)
    residual = fit_field(signed.for_aperture(correction.scale * array.aperture_m, 0.0), positions).residual
    return correction, residual, loudest_source(signed, positions)


def _fit_responses(array: MicArray, coherence: Coherence) -> tuple[Correction, float, SoundField]:
    """The same, for an array that has measured responses."""
    check = ResponseCheck(array, coherence, CHECKING)
    correction = check.finish()
    return correction, check.field(correction).residual, check.field(correction, 1, fine=True)
