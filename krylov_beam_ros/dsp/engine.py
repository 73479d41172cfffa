"""The engine: samples in; beams, spectra, sources and utterances out. It counts samples and never reads a clock.

``Engine._run`` restores the channel order, applies the gains and cuts hops. ``_process_hop`` lists the other stages:

    AEC (speech mode) -+-> STFT -+-> mpdr beams: SCMs, MPDR -----------------+-> inverse STFT -> beams
                       |         +-> DC removal -> DOA, tracking; health     |                    |
                       +-> speech beams: longer STFT, WPE, cACGMM, MVDR -----+                    v
                                          masks and onsets mark sound events ---> VAD -> utterances

With each spatial spectrum the tracks steer the beams anew, and the health checks choose the microphones of later hops.
An utterance asks the tracker for its talker's id. Speech beams have SCMs of their own, and update the MPDR's for DOA.
While the localiser finds only diffuse, stationary noise, WPE and the onset scan rest, and masks and DOA run less often.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..kernels import prepare
from . import limits
from .array.geometry import MicArray
from .array.grid import Grid
from .beams.interface import Beamformer
from .beams.mpdr_beams import MpdrBeams
from .beams.output import BeamOutput
from .beams.pointing import point
from .echo.reference import check_playback_time, checked_playback
from .echo.status import PlaybackStatus
from .front_end import FrontEnd
from .health.monitor import Monitor
from .kernel_parts import kernel_parts
from .motion.rigid import IDENTITY, angle_deg, between, matrix
from .plan import SCAN_SETTINGS, Plan, make_plan
from .results import HeardSource, Notice, Output, Source, Spectrum, Status
from .ring import Ring
from .settings import SPECS, Settings
from .sources.localiser import Localiser
from .speech.speech_beams import SpeechBeams
from .vad import load_vad
from .wiring.rotation import StreamOrder

BEAMFORMERS: dict[str, type[Beamformer]] = {"mpdr": MpdrBeams, "speech": SpeechBeams}
_FLOAT32 = np.dtype(np.float32)


def _check_type(settings: Settings) -> Settings:
    if not isinstance(settings, Settings):
        raise InputError(f"the settings are a {type(settings).__name__}; give Settings(name=value, ...)")
    return settings


class Engine:
    """Beamforms one stream. The same samples give the same output, however they are cut into blocks."""

    def __init__(self, array: MicArray, sample_rate: float, settings: Settings | None = None) -> None:
        if not isinstance(array, MicArray):
            raise InputError(f"the array is a {type(array).__name__}; give load_array(name) or MicArray(positions)")
        self.array = array
        self.sample_rate = limits.check_sample_rate(sample_rate)
        self._plan = make_plan(array, self.sample_rate, _check_type(settings or Settings()))
        self.fft_size, self.hop_size = self._plan.fft_size, self._plan.hop_size
        self.scan_thinning = 1
        """Only one in so many spatial spectra and tracker updates is computed. A node raises it under overload."""
        prepare(*kernel_parts(array.size, self.settings))
        self._live, self._channel_map = np.arange(array.size), np.array(array.channel_map, np.int64)
        self._localiser = Localiser(self._plan)
        self.reset()

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self._plan.settings

    @property
    def grid(self) -> Grid:
        """The directions of the scan."""
        return self._plan.grid

    @property
    def beam_count(self) -> int:
        """Channels of ``Output.beams``."""
        return self._plan.beam_count

    @property
    def frequencies_hz(self) -> np.ndarray:
        """The centres of the bins that adapt and are scanned."""
        return self._plan.bins * (self.sample_rate / self.fft_size)

    @property
    def wng_floor_db(self) -> float:
        """The least white noise gain (WNG) that a beam may have, in dB, for the microphones in use."""
        return self._output.beamformer.wng_floor_db

    @property
    def vad(self) -> str | None:
        """The voice activity detector in use: ``builtin`` or ``silero``. None outside ``speech`` mode."""
        return load_vad(self.settings.vad).name if self._output.beamformer.conversation else None

    @property
    def playback_status(self) -> PlaybackStatus | None:
        """How the cancelling of the playback goes. None outside ``speech`` mode, or without a reference."""
        return self._front.echo.status if self._front.echo else None

    def reset(self, first_sample: int = 0) -> None:
        """Forget the stream. The next sample has the index ``first_sample``."""
        self._origin, self._ended = int(first_sample), False
        self._front = FrontEnd(self._plan, self._origin)
        self._input = Ring(self.array.size, 1.0, self.hop_size)
        """The hop that is being filled."""
        self._monitor = Monitor(self._plan)
        self._order = StreamOrder(self.array, self.sample_rate, self._monitor.period, self.settings.sound_speed)
        self._localiser.reset()
        self._poses = self._localiser.poses
        self._output = BeamOutput(self._front, BEAMFORMERS[self.settings.beam_mode], self._localiser.identify)
        self._use(self._plan, self._front.live)

    def configure(self, settings: Settings) -> None:
        """Take new settings from the next hop on, without a gap. If they are refused, nothing changes."""
        _check_type(settings)
        for name in (name for name, spec in SPECS.items() if not spec.live):
            if getattr(settings, name) not in (getattr(self.settings, name), getattr(self, name)):
                raise InputError(f"{name} cannot change while audio is running; restart with the new value")
        plan = make_plan(self.array, self.sample_rate, settings, (self.fft_size, self.hop_size))
        prepare(*kernel_parts(self.array.size, settings))
        self._use(plan, self._live)

    def add_pose(self, time_s: float, position_m: ArrayLike, orientation_xyzw: ArrayLike) -> None:
        """Take the array's pose in a fixed frame, at a time counted as in the results, any time before its audio."""
        self._poses.add(time_s, position_m, orientation_xyzw)

    def add_playback(self, samples: ArrayLike, sample_rate: float, time_s: float | None = None) -> None:
        """Take (n,) or (n, channels) of what the robot plays, before its echo is pushed. Only ``speech`` mode uses it.

        It starts at ``time_s``, counted as in the results, or else now; but never before the last block has ended.
        """
        block = checked_playback(samples, sample_rate, time_s)
        self._check_open()
        if self._front.echo:
            start_s = None if time_s is None else time_s - self._origin / self.sample_rate
            self._front.echo.add(block, float(sample_rate), start_s)

    def stop_playback(self, time_s: float | None = None) -> None:
        """The player has dropped what it had queued from ``time_s`` on, counted as in the results, or else from now."""
        check_playback_time(time_s)
        self._check_open()
        if self._front.echo:
            self._front.echo.stop(None if time_s is None else time_s - self._origin / self.sample_rate)

    def push(self, samples: ArrayLike) -> Output:
        """Take (n, channels) samples, full scale 1.0, and return what they complete."""
        block = np.asarray(samples)
        if block.ndim != 2 or block.dtype.kind != "f":
            raise InputError(
                f"samples have shape {block.shape} and type {block.dtype}; give (n, channels) floats with full scale 1"
            )
        if block.shape[1] != self.array.width:
            self.array.check_stream(block.shape[1])
        self._check_open()
        if block.dtype != _FLOAT32 or not block.flags.c_contiguous or not block.flags.aligned:
            with np.errstate(over="ignore", invalid="ignore"):
                block = block.astype(np.float32, order="C")
        return self._collect(*self._run(block, is_captured=True))

    def skip(self, count: int) -> Output:
        """Bridge ``count`` lost samples with silence, at little cost, so that the beams keep their place in time."""
        self._check_open()
        if count < 0:
            raise InputError(f"cannot skip {count} samples; give 0 or more")
        limits.check_memory(8.0 * count * self.beam_count, "reset the engine across so long a gap")
        beamformer = self._output.beamformer
        passed = max(0, count - beamformer.settling) // beamformer.hop_size * beamformer.hop_size
        found = self._run(np.zeros((count - passed, self.array.width), np.float32), is_captured=False)
        if passed:
            self._input.end += passed
            self._front.analysis.jump(passed)
            self._output.jump(passed)
        self._order.recheck()
        return self._collect(*found)

    def flush(self) -> Output:
        """End the stream and return the rest of the beams, which makes them as long as the input."""
        if self._ended:
            return self._collect((), None, ())
        beamformer, last = self._output.beamformer, self._input.end
        padding = beamformer.fft_size - beamformer.hop_size
        padding += -(last + padding) % beamformer.hop_size
        found = self._run(np.zeros((padding if last else 0, self.array.width), np.float32), is_captured=False)
        self._output.finish(last)
        self._ended = True
        return self._collect(*found)

    def end_utterances(self) -> Output:
        """Finish the utterances that are under way, as when the audio stalls. The stream can go on."""
        self._output.end_utterances()
        return self._collect((), None, ())

    def heard_sources(self) -> tuple[HeardSource, ...]:
        """Each distinct source since the last reset, strongest first: by ``strength`` times ``active_s``."""
        return self._localiser.heard_sources()

    def _check_open(self) -> None:
        if self._ended:
            raise InputError("the stream was ended by flush(); call reset() to start another")

    def _use(self, plan: Plan, live: np.ndarray) -> None:
        """Switch every stage to a plan and a set of microphones."""
        moved = not np.array_equal(live, self._live)
        other_side = not np.array_equal(plan.grid.directions, self.grid.directions)
        self._localiser.use(plan, live, new_steering=moved or other_side or plan.differs(self._plan, SCAN_SETTINGS))
        self._monitor.use(plan)
        self._front.use(plan, live)
        self._plan, self._live = plan, live
        self._aim(self._localiser.sources)

    def _aim(self, sources: tuple[Source, ...]) -> None:
        self._pointing = point(self._plan, sources)
        self._aimed_at = self._poses.latest.attitude if self._poses.latest else IDENTITY
        self._output.aim(BEAMFORMERS[self.settings.beam_mode], self._pointing)
        self._floor_db = self.wng_floor_db

    def _run(
        self, block: np.ndarray, is_captured: bool
    ) -> tuple[tuple[Spectrum, ...], Status | None, tuple[Notice, ...]]:
        """Cut a block into hops. Silence in place of lost samples was not captured, and skips DOA and the checks."""
        hop, echo, buffer = self.hop_size, self._front.echo, self._input
        max_norms_sq = np.zeros(self._plan.beam_count)  # Each beam's greatest |w|^2, which the hops raise in place.
        spectra: list[Spectrum] = []
        floor_db, guard_actions, hops, start = math.inf, 0, 0, 0
        while start < len(block):
            index = buffer.end
            count = min(len(block) - start, hop - index % hop)
            piece, first = self._order.process(block, start, count, index)  # Channel order and gains
            if echo:
                echo.capture(piece, first, count, index, is_captured)
            if buffer.put(index, piece, first, count, self._channel_map):
                self._monitor.unusable((self._origin + index // hop * hop) / self.sample_rate)
            start += count
            if buffer.end % hop == 0:
                subbands, floor_db, hops = self._front.subbands, min(floor_db, self._floor_db), hops + 1
                if scan := self._process_hop(buffer.samples, is_captured, max_norms_sq):
                    spectra.append(scan)
                guard_actions, subbands.guard_actions = guard_actions + subbands.guard_actions, 0
        notices = tuple(echo.notices.collect()) if echo else ()
        if self._monitor.notices or self._poses.notices:
            notices = (*self._monitor.notices, *self._poses.notices, *notices)
            self._monitor.notices, self._poses.notices = [], []
        return tuple(spectra), self._status(hops, floor_db, max_norms_sq, guard_actions) if hops else None, notices

    def _process_hop(self, microphones: np.ndarray, is_captured: bool, max_norms_sq: np.ndarray) -> Spectrum | None:
        """The stages, on (hop, M) samples in channel order. Returns the spatial spectrum, if one is due."""
        front, echo, end = self._front, self._front.echo, self._input.end
        time_s = (self._origin + max(0, end - self.fft_size // 2)) / self.sample_rate
        if echo:
            echo.process(microphones, end)  # AEC, in place
        frame = front.analysis.process(microphones)  # STFT
        if echo:
            echo.estimate_residual(frame)
        if self._poses.given:
            self._follow_pose(time_s)
        # Beamformer and inverse STFT; in speech mode also residual echo suppression, VAD and utterances.
        self._output.process(front.in_use(frame), max_norms_sq)
        if not is_captured:
            return None
        frame = front.without_dc(frame)  # It would pass for a coherent sound. The beams stay true to their input.
        scan = self._localise(front.in_use(frame), time_s)  # DOA; the tracker updates once per batch of frames
        if end % self._monitor.period == 0:
            self._check_microphones(frame, time_s)  # Rotation, faults, levels, timing and geometry
        return scan

    def _collect(self, spectra: tuple[Spectrum, ...], status: Status | None, notices: tuple[Notice, ...]) -> Output:
        rejected, (beams, utterances, voice) = self._output.collect_rejected(), self._output.collect()
        first_sample = self._origin + self._output.given - len(beams)
        return Output(beams, first_sample, spectra, status, notices, utterances, voice, rejected)

    def _follow_pose(self, time_s: float) -> None:
        self._poses.advance(time_s)
        pose = self._poses.now
        self._front.orientation = matrix(pose.attitude) if pose else None
        if pose and self.settings.follow_sources:
            if angle_deg(between(self._aimed_at, pose.attitude)) > self._plan.slack_deg:
                self._aim(self._localiser.sources)

    def _localise(self, frame: np.ndarray, time_s: float) -> Spectrum | None:
        front = self._front
        if self._order.suspected:  # No votes while the channels may be rotated.
            frame = 0 * frame
        echo_mask = front.echo.residual_shares if front.echo else None
        scan = self._localiser.process(
            front.levelled(frame), front.subbands, self._input.end, time_s, self.scan_thinning, echo_mask
        )
        front.quiet = self._localiser.quiet and not self._order.suspected
        if scan and self.settings.follow_sources and not self._pointing.follows(scan.sources, self._plan.slack_deg):
            self._aim(scan.sources)
        return scan

    def _check_microphones(self, frame: np.ndarray, time_s: float) -> None:
        if self._order.checking and (rotated := self._order.check(time_s)):
            notices, self._monitor = self._monitor.notices, Monitor(self._plan)
            self._monitor.notices = [*notices, rotated]
            new_faults, new_levels = True, True
        elif self._order.suspected:
            return
        else:
            new_faults, new_levels = self._monitor.check(self._front.analysis, frame, time_s)
        self._front.levels = self._monitor.levels
        if new_faults:
            self._order.recheck()
            self._use(self._plan, np.setdiff1d(np.arange(self.array.size), list(self._monitor.faults)))
        elif new_levels:
            self._aim(self._localiser.sources)

    def _status(self, hops: int, floor_db: float, max_norms_sq: np.ndarray, guard_actions: int) -> Status:
        delay_and_sum, faults = 1 / len(self._live), self._monitor.faults
        return Status(
            hops,
            floor_db,
            tuple([-10 * math.log10(noise or delay_and_sum) for noise in max_norms_sq.tolist()]),
            self._output.beamformer.loading_db,
            guard_actions,
            self._pointing.directions_deg,
            self._pointing.source_ids,
            tuple(sorted(self.array.channel_map[i] for i in faults)) if faults else (),
        )
