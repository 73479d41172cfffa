"""Utterance detection: sound events from the talkers' masks and from onsets, each judged as a whole."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..array.directions import Vector, angles_of, masked, vector_of
from ..array.facing import in_cones
from ..beams.pointing import Pointing
from ..front_end import FrontEnd
from ..results import VOICE_RATE, RejectedSound, Utterance
from ..vad import load_vad
from ..vad.interface import VadDecision
from ._events import INTERIM_S, TAIL_S, BeamActivity, Segmenter, SoundEvent
from ._reflections import is_beside, is_duplicate, is_reflection
from .framing import Framing
from .held_beams import HeldBeams
from .onsets import STRONG_ONSET_S, Onset, OnsetDetector

Cues = list[float]
"""Of one frame of a beam: the share of its power that its talker's mask holds, and that part of the power."""
Identify = Callable[[int, Vector, float], int]

_MAX_ONSETS, _RECENT = 3, 16
"""How many onsets are followed at once, and how many past onsets and utterances are remembered."""
_MIN_ACTIVE_S = 0.06
"""Shorter activity is a false alarm of a mask or of the onset detector."""
_BRIEF_S = 3.0
"""Up to this length an utterance has the mean of its onset's DOA and its track's."""


class Talker:
    """The talker at whom one channel of the beams points."""

    def __init__(self, source_id: int, activity: BeamActivity, segmenter: Segmenter) -> None:
        self.source_id, self.activity, self.segmenter = source_id, activity, segmenter
        self.direction_deg = 0.0, 0.0
        self.has_spoken = False
        self.since_s = -math.inf
        """Where their beam begins."""
        self.waiting: list[tuple[float, Cues]] | None = None
        """Their frames so far, while those from before they were found are being formed."""

    @property
    def direction(self) -> np.ndarray:
        """(3,) their unit vector."""
        return np.array(vector_of(*self.direction_deg))


class UtteranceDetector:
    """Each direction has a ``Segmenter``. A talker's takes over that of an onset from their direction.

    An onset that no talker takes over is beamformed from the held frames, so an utterance needs no track.
    """

    def __init__(self, front: FrontEnd, framing: Framing, held: HeldBeams) -> None:
        self._front, self._framing, self._held = front, framing, held
        self._hop_s = framing.hop_size / framing.sample_rate
        self.identify: Identify = lambda source_id, *_: source_id
        """Takes the source id (-1 for none), direction and time of each utterance, and returns the talker's id."""
        self.talkers: dict[int, Talker] = {}
        self.untracked: dict[Onset, Segmenter] = {}
        """The onsets that are being followed."""
        self.utterances: list[Utterance] = []
        self.rejected: list[RejectedSound] = []
        """The caller collects and empties these two lists."""
        self._pointing = Pointing((), (), [])
        self._detector: OnsetDetector | None = None
        self._onsets: deque[Onset] = deque(maxlen=_RECENT)
        self._emitted: deque[tuple[np.ndarray, float]] = deque(maxlen=_RECENT)
        """The directions and ends of the latest utterances, which a later track or onset must not repeat."""

    def aim(self, pointing: Pointing) -> None:
        """End the events of those who have lost their channel, and start listening to newcomers."""
        for channel, talker in list(self.talkers.items()):
            if channel not in pointing.channels or pointing.source_ids[channel] != talker.source_id:
                self._close(channel)
                del self.talkers[channel]
        for channel in pointing.channels:
            if channel not in self.talkers:
                segmenter = Segmenter(partial(self._talker_decision, channel))
                segmenter.earliest_s = self._held.start / VOICE_RATE
                activity = BeamActivity(self._hop_s, segmenter.earliest_s)
                self.talkers[channel] = Talker(pointing.source_ids[channel], activity, segmenter)
            self.talkers[channel].direction_deg = pointing.directions_deg[channel]
        self._pointing = pointing

    def use(self, detector: OnsetDetector | None) -> None:
        """Take the detector of onsets, or None where only the beams' talkers are wanted."""
        self._close_untracked()
        self._detector = detector
        self._onsets.clear()

    def catch_up(self, channel: int, since_s: float, frames: list[tuple[float, Cues]]) -> None:
        """Take a newcomer's frames from before they were found, and then those that have waited for them."""
        talker = self.talkers[channel]
        later, talker.waiting, talker.since_s = talker.waiting or [], None, since_s
        talker.segmenter.earliest_s = self._earliest_s(talker.direction, since_s)
        for time_s, cues in frames + later:
            self._process_talker(channel, time_s, cues, live=False)

    def process(self, time_s: float, channels: list[int], cues: list[Cues]) -> None:
        """Take a frame: a row of ``Separator.beamform`` for each of ``channels``."""
        self._scan()
        for channel, row in zip(channels, cues):
            if (waiting := self.talkers[channel].waiting) is not None:
                waiting.append((time_s, row))
            else:
                self._process_talker(channel, time_s, row)

    def close(self) -> None:
        """End every event with the samples so far."""
        self._scan(wait=False)
        for onset in self.untracked:
            if talker := self._talker_at(onset.direction):
                self._hand_over(onset, talker)
        for channel in self.talkers:
            self._close(channel)
        self._close_untracked()

    def _process_talker(self, channel: int, time_s: float, cues: Cues, live: bool = True) -> None:
        talker, settings = self.talkers[channel], self._front.plan.settings
        segmenter = talker.segmenter
        if talker.activity.process(time_s, cues[0], cues[1], len(self.talkers) > 1):
            segmenter.extend(time_s, time_s, self._hop_s * cues[0])
        if segmenter.is_due(time_s, settings):
            formed_s = min(time_s, self._held.end / VOICE_RATE)
            self._finish_talker(channel, segmenter.advance(time_s, formed_s, settings, live))

    def _scan(self, wait: bool = True) -> None:
        if detector := self._detector:
            for time_s in detector.scan(wait):
                if self.untracked or detector.peak is not None:
                    self._process_onsets(detector, time_s)

    def _process_onsets(self, detector: OnsetDetector, time_s: float) -> None:
        for onset, segmenter in list(self.untracked.items()):
            if strength_s := detector.follow(onset, forms=segmenter.first_s is not None):
                segmenter.extend(time_s, time_s, strength_s)
            if self._advance_onset(onset, segmenter, time_s):
                del self.untracked[onset]
                detector.release(onset)
        if (peak := detector.peak) is None or len(self.untracked) >= _MAX_ONSETS:
            return
        talker = self._talker_at(peak)
        if talker and talker.segmenter.first_s is not None and time_s > talker.segmenter.first_s + INTERIM_S / 2:
            return
        if (
            not any(detector.near(peak, other.direction) for other in self.untracked)
            and not detector.is_reverberation()
        ):
            onset = detector.open()
            segmenter = self.untracked[onset] = Segmenter(partial(self._onset_decision, onset), 1.1 * INTERIM_S)
            segmenter.earliest_s = self._earliest_s(peak, 0.0)
            segmenter.extend(onset.first_s, time_s, onset.strength_s)
            self._onsets.append(onset)

    def _advance_onset(self, onset: Onset, segmenter: Segmenter, time_s: float) -> bool:
        """Returns whether it need no longer be followed."""
        for other, stronger in self.untracked.items():
            if other.strength_s > onset.strength_s and self._near(onset.direction, other.direction):
                stronger.take_over(segmenter)
                return True
        if talker := self._talker_at(onset.direction):
            if talker.waiting is None:
                self._hand_over(onset, talker)
            return segmenter.first_s is None and time_s > onset.first_s + INTERIM_S
        event = segmenter.advance(time_s, min(time_s, self._held.end / VOICE_RATE), self._front.plan.settings)
        self._finish_onset(onset, event)
        # The SCM from before a noise would go on finding it new.
        if event and not event.decision.is_speech:
            return True
        return segmenter.first_s is None and time_s > segmenter.last_s + self._front.plan.settings.utterance_pause_s

    def _hand_over(self, onset: Onset, talker: Talker) -> None:
        """An onset in a talker's direction is theirs, as far back as their beam reaches."""
        segmenter = self.untracked[onset]
        if segmenter.first_s is not None and segmenter.first_s < talker.since_s:
            last_s = segmenter.last_s
            self._finish_onset(onset, segmenter.close(talker.since_s))
            segmenter.extend(talker.since_s, last_s, 0.0)
        talker.segmenter.take_over(segmenter)

    def _near(self, direction: np.ndarray, other: np.ndarray) -> bool:
        return self._detector is not None and self._detector.near(direction, other)

    def _talker_at(self, direction: np.ndarray) -> Talker | None:
        place = self._detector.nearest(direction, self._pointing.vectors) if self._detector else None
        return None if place is None else self.talkers.get(self._pointing.channels[place])

    def _earliest_s(self, direction: np.ndarray, since_s: float) -> float:
        ends_s = (end_s for other, end_s in self._emitted if self._near(direction, other))
        return max(since_s, self._held.start / VOICE_RATE, *ends_s)

    def _onsets_within(self, direction: np.ndarray, start_s: float, end_s: float) -> tuple[list[Onset], list[Onset]]:
        """The onsets between two times: those from a direction, strongest first, and the others."""
        onsets = [onset for onset in self._onsets if onset.first_s < end_s and onset.last_s > start_s]
        near = [onset for onset in onsets if self._near(direction, onset.direction)]
        return sorted(near, key=lambda onset: -onset.strength_s), [onset for onset in onsets if onset not in near]

    def _talker_decision(self, channel: int, start_s: float, end_s: float) -> VadDecision:
        talker, samples = self.talkers[channel], self._beam(channel, start_s, end_s)
        if talker.has_spoken or talker.segmenter.speaking:
            decision = self._run_vad(samples, talker.direction, start_s, talker.segmenter.speaking)
        else:
            decision = self._decide(samples, talker.direction, start_s, end_s)
        if decision.is_speech and any(
            is_duplicate(samples, self._beam(other_channel, start_s, end_s))
            for other_channel, other in self.talkers.items()
            if 0 <= other.source_id < talker.source_id  # Only the later track gives way, so one of the two is kept.
            and (other.segmenter.speaking or other.has_spoken)
            and other.segmenter.last_s > start_s
            and is_beside(talker.direction, other.direction)
        ):
            return VadDecision(decision.probability, "a reflection")
        return decision

    def _onset_decision(self, onset: Onset, start_s: float, end_s: float) -> VadDecision:
        return self._decide(self._onset_beam(onset, start_s, end_s), onset.direction, start_s, end_s)

    def _run_vad(
        self, samples: np.ndarray, direction: np.ndarray, start_s: float, continued: bool = False
    ) -> VadDecision:
        """The VAD, and whether the playback reference explains the sound."""
        decision, echo = load_vad(self._front.plan.settings.vad).detect(samples, continued), self._front.echo
        if decision.is_speech and echo and echo.is_echo(samples, start_s, self._is_loudspeaker(direction)):
            return VadDecision(decision.probability, "the robot's playback")
        return decision

    def _is_loudspeaker(self, direction: np.ndarray) -> bool | None:
        """None without an echo, and for steered beams, whose direction is not the sound's."""
        if not (self._detector and self._front.echo and len(known := self._front.echo.loudspeaker_directions())):
            return None
        return self._detector.nearest(direction, known) is not None

    def _decide(self, samples: np.ndarray, direction: np.ndarray, start_s: float, end_s: float) -> VadDecision:
        """The VAD's decision, unless the speech is a reflection of another talker or crosstalk from another onset.

        A beam has not yet learned to cancel a new sound from elsewhere. Crosstalk from the loudspeaker is left to the
        comparison with the reference.
        """
        decision = self._run_vad(samples, direction, start_s)
        talkers = self.talkers.items() if decision.is_speech and self._detector else ()
        if any(
            is_reflection(samples, direction, self._beam(channel, start_s, end_s), talker.direction)
            for channel, talker in talkers
            if talker.segmenter.last_s > start_s and not self._near(direction, talker.direction)
        ):
            return VadDecision(decision.probability, "a reflection")
        near, others = self._onsets_within(direction, start_s, end_s)
        strength_s = sum(onset.strength_s for onset in near)
        least_s = max(2 * strength_s, STRONG_ONSET_S)
        others = [onset for onset in others if onset.strength_s > least_s and not self._is_loudspeaker(onset.direction)]
        if not decision.is_speech or not others or strength_s > STRONG_ONSET_S:
            return decision
        times_s, rest = start_s + np.arange(len(samples)) / VOICE_RATE, samples.copy()
        for onset in others:
            rest[(times_s > onset.first_s - 0.1) & (times_s < onset.last_s + TAIL_S)] = 0
        is_speech = self._run_vad(rest, direction, start_s).is_speech
        return decision if is_speech else VadDecision(decision.probability, "crosstalk")

    def _beam(self, channel: int, start_s: float, end_s: float) -> np.ndarray:
        start, end = (min(round(time_s * VOICE_RATE), self._held.end) for time_s in (start_s, end_s))
        return self._held.rows(start, max(start, end), channel + 1)

    def _onset_beam(self, onset: Onset, start_s: float, end_s: float) -> np.ndarray:
        assert self._detector is not None
        return self._detector.beam(onset, start_s, end_s)

    def _close(self, channel: int) -> None:
        if self.talkers[channel].waiting is not None:
            self.catch_up(channel, 0.0, [])
        self._finish_talker(channel, self.talkers[channel].segmenter.close(self._held.end / VOICE_RATE))

    def _close_untracked(self) -> None:
        for onset, segmenter in self.untracked.items():
            self._finish_onset(onset, segmenter.close(self._held.end / VOICE_RATE))
        self.untracked = {}

    def _finish_talker(self, channel: int, event: SoundEvent | None) -> None:
        if event is None or event.active_s < _MIN_ACTIVE_S:
            return
        talker = self.talkers[channel]
        direction_deg, talker.has_spoken = talker.direction_deg, talker.has_spoken or event.decision.is_speech
        near, _ = self._onsets_within(talker.direction, event.start_s, event.end_s)
        if near and near[0].strength_s > STRONG_ONSET_S and event.end_s - event.start_s < _BRIEF_S:
            direction_deg = angles_of(tuple(near[0].direction + vector_of(*direction_deg)))
        self._emit(event, self._beam(channel, event.start_s, event.end_s), talker.source_id, channel, direction_deg)

    def _finish_onset(self, onset: Onset, event: SoundEvent | None) -> None:
        if event is None or min(event.active_s, event.end_s - onset.first_s) < _MIN_ACTIVE_S:
            return
        plan, direction = self._front.plan, tuple(onset.direction)
        if masked(direction, plan.settings.mask_sectors_deg) or not in_cones(direction, plan.array.spatial_filters):
            event = replace(event, decision=VadDecision(event.decision.probability, "a masked direction"))
        self._emit(event, self._onset_beam(onset, event.start_s, event.end_s), -1, -1, angles_of(direction))

    def _emit(
        self, event: SoundEvent, samples: np.ndarray, source_id: int, channel: int, direction_deg: tuple[float, float]
    ) -> None:
        origin_s, direction = self._front.origin / self._framing.sample_rate, vector_of(*direction_deg)
        start = round(event.start_s * VOICE_RATE)
        sound = (*direction_deg, origin_s + start / VOICE_RATE, origin_s + (start + len(samples)) / VOICE_RATE, samples)
        if not event.decision.is_speech:
            decision = event.decision
            self.rejected.append(RejectedSound(source_id, channel, *sound, "", decision.probability, decision.reason))
            return
        if source_id >= 0 or channel < 0:
            source_id = self.identify(source_id, direction, origin_s + event.end_s)
        self._emitted.append((np.array(direction), event.end_s))
        warning = self._front.echo.warning(event.start_s, event.end_s) if self._front.echo else ""
        self.utterances.append(Utterance(source_id, channel, *sound, warning))
