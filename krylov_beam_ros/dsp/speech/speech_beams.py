"""Beams for a recogniser: WPE dereverberation, cACGMM masks, and an MVDR beam for each talker."""

from __future__ import annotations

import math

import numpy as np

from ...kernels import frames, packing
from ..array.steering import SteeringModel
from ..beams.pointing import Pointing
from ..front_end import FrontEnd
from ..stft import FrameTransform
from ._held_frames import HeldFrames
from .conversation import Conversation
from .drift import Drift
from .framing import speech_framing
from .lookback import Lookback
from .onsets import OnsetDetector
from .overload import OverloadWatch
from .separation import Separator
from .wpe import Dereverberator

_SETTLING_FRAMES = 16
_MOST_SCANS_A_WINDOW = 4
"""Up to this, summing the scan's SCMs anew for each spectrum costs less than sliding them."""
_IDLE_STRIDE = 8
"""In a quiet room without talkers, the masks' model follows the noise from one frame in so many."""


class SpeechBeams:
    """A ``Beamformer`` on frames of its own. Over 8 kHz it is delay-and-sum."""

    def __init__(self, front: FrontEnd, first: int) -> None:
        self._front = front
        self._framing = framing = speech_framing(front.plan.sample_rate, front.plan.hop_size)
        self.fft_size, self.hop_size = framing.fft_size, framing.hop_size
        self.settling = 2 * self.fft_size + _SETTLING_FRAMES * self.hop_size
        front.analysis.keep(2 * self.fft_size // front.plan.hop_size)
        self.conversation = Conversation(front, framing, first)
        self._transform = FrameTransform(self.fft_size, front.plan.array.size)
        self._high_bins = np.arange(framing.bins, self.fft_size // 2 + 1, dtype=np.int64)
        self._frame = self._separated = first // self.hop_size
        self._onsets: OnsetDetector | None = None
        self._settings = front.plan.settings
        self._channels: list[int] = []
        self._ids: dict[int, int] = {}
        self._spectra: np.ndarray = np.zeros((0, 0), np.complex64)
        self._lookbacks: dict[int, Lookback] = {}
        self._made_for: tuple[object, ...] = ()
        self._scanned_for: tuple[object, ...] = ()

    @property
    def wng_floor_db(self) -> float:
        return 10 * math.log10(len(self._front.live)) - self._settings.speech_wng_loss_db

    @property
    def loading_db(self) -> float:
        return 10 * math.log10(max(self.separator.mean_loading * self.separator.microphones, 1e-10))

    def aim(self, pointing: Pointing) -> None:
        front = self._front
        model = front.steering_model(self.fft_size)
        made_for = (front.live.tolist(), front.plan.beam_count, model.radians_per_metre)
        if restarted := made_for != self._made_for:
            self._restart(made_for)
        if front.plan.settings is not self._settings:
            self._settings = front.plan.settings
            self.separator.configure(self._settings)
        scans = self._settings.scan_rate_hz * self._settings.window * front.plan.hop_size / front.plan.sample_rate
        self._slide = front.subbands.mpdr.step if scans > _MOST_SCANS_A_WINDOW else front.subbands.mpdr.store
        self._watch_onsets(model)
        ids = {channel: pointing.source_ids[channel] for channel in pointing.channels}
        self._lookbacks = {c: each for c, each in self._lookbacks.items() if ids.get(c) == self._ids[c]}
        self.conversation.aim(pointing)
        for channel, direction in zip(pointing.channels, pointing.vectors):
            new = ids[channel] != self._ids.get(channel)
            kept = self._drift.moved(channel, direction, new)
            if new:
                self._admit(channel, tracked=ids[channel] >= 0 and not restarted)
            elif kept < 1:
                self.separator.forget(channel, kept)
        if restarted or len(pointing.channels) != len(self._spectra):
            self._spectra = np.zeros((len(pointing.channels), self.fft_size // 2 + 1), np.complex64)
        self._ids, self._channels = ids, pointing.channels
        self.separator.aim(model, pointing.channels, pointing.vectors, self._drift.alike(pointing.vectors))
        if len(self._high_bins):
            self._high_steering = model.towards(pointing.vectors, self._high_bins).vectors
            self._high_outputs = packing.zeros(len(self._high_steering), len(pointing.channels))

    def form(self, end: int, spectrum: np.ndarray, worst: np.ndarray) -> np.ndarray | None:
        front = self._front
        if self._settings.scan_rate_hz:
            self._slide(spectrum, front.plan.bins)
        if end % self.hop_size:
            self.separator.report(worst)
            return None
        if front.orientation is not None and (kept := self._drift.turned(front.orientation)) < 1:
            self.dereverberator.forget(kept)
            self.separator.forget_room(kept)
        frame, history = end // self.hop_size, front.analysis.history
        if frame > self._frame + 1:
            self._held.first_frame = frame
        self._frame, spectrum, clean = frame, front.in_use(self._transform.of(history, end)), self._held.place(frame)
        idle = front.quiet and not (self._channels or self.conversation.detector.untracked)
        if idle:
            self.dereverberator.bypass(spectrum, clean)
            cues = [] if frame % _IDLE_STRIDE else self._separate(clean, True, worst)
        else:
            learns = self._overload.usable(history, end)
            self.dereverberator.process(spectrum, frame, clean, learns)
            cues = self._separate(clean, learns, worst)
        if self._onsets:
            self._onsets.idle = idle
        self.conversation.process(self._framing.centre_s(frame), self._channels, cues)
        if len(self._high_bins) and self._channels:
            frames.delay_and_sum(spectrum, self._high_bins, self._high_steering, self._work, self._high_outputs)
            frames.scatter(self._high_outputs, self._high_bins, self._spectra)
        if self._lookbacks:
            self._look_back()
        return self._spectra

    def settle(self) -> None:
        while self._lookbacks:
            self._look_back()

    def _separate(self, clean: np.ndarray, learns: bool, worst: np.ndarray) -> list[list[float]]:
        """Masks and MVDR beams of a dereverberated frame. Returns the talkers' cues."""
        separator, states = self.separator, self.dereverberator.states
        self._separated += 1  # Tiles take turns by this count, which must not skip.
        self._front.subbands.guard_actions += separator.adapt(clean, states, self._separated, learns)
        cues = separator.beamform(clean, self._settings.postfilter, states, self._spectra)
        separator.report(worst)
        return cues

    def _watch_onsets(self, model: SteeringModel) -> None:
        """Only under ``follow_sources``: steered beams give only their own talkers."""
        front, settings = self._front, self._settings
        wanted = settings.follow_sources and len(front.live) > 1
        scanned_for = (wanted, self._held, settings.focus_distance_m, front.plan.grid.directions.tobytes())
        if scanned_for != self._scanned_for:
            self._scanned_for = scanned_for
            self._onsets = OnsetDetector(front, self._framing, model, self._held) if wanted else None
            self.conversation.detector.use(self._onsets)

    def _look_back(self) -> None:
        for channel, lookback in list(self._lookbacks.items()):
            if lookback.advance(self.separator, self._channels, self._settings.postfilter):
                self._lookbacks.pop(channel).deliver(self.conversation)

    def _restart(self, made_for: tuple[object, ...]) -> None:
        """Learn anew, for other microphones or another number of beams."""
        front, framing, microphones = self._front, self._framing, len(self._front.live)
        if self._made_for:
            self.settle()
        model = front.steering_model(self.fft_size)
        self.dereverberator = Dereverberator(framing, microphones)
        self._overload = OverloadWatch(
            self.hop_size, 3 * framing.overlap // 2 + self.dereverberator.taps, front.plan.array.full_scale
        )
        self.separator = Separator(framing, model, front.plan.beam_count, front.plan.settings)
        self._held, self._drift = HeldFrames(framing, microphones, self._frame + 1), Drift(model.centred)
        self._work = packing.zeros(1, microphones)
        self._ids = {}
        self._made_for = made_for

    def _admit(self, channel: int, tracked: bool) -> None:
        self.separator.admit(channel, rewind=tracked)
        if tracked:
            self.conversation.expect_start(channel)
            self._lookbacks[channel] = Lookback(self._framing, self._held, channel, self._frame + 1)
