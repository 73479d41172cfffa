"""Who speaks when: each talker's utterances, and one stream of the active talker."""

from __future__ import annotations

import math

import numpy as np

from ..beams.pointing import Pointing
from ..echo._suppression import GainRamp
from ..front_end import FrontEnd
from ..results import VOICE_RATE, Utterance, Voice
from ._utterances import Cues, UtteranceDetector
from .framing import LOOKBACK_FRAMES, Framing
from .held_beams import HeldBeams

_VOICE_DELAY = VOICE_RATE // 20
"""The voice stream waits this long, so that it has turned to a talker before their first sound."""
_HOLD_S = 0.45
"""It stays with a talker through a pause this long."""
_MICROPHONE = -1


def _joined(pieces: list[np.ndarray]) -> np.ndarray:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


class Conversation:
    """Takes the beams' cues and samples hop by hop, and keeps what they finish until it is collected."""

    def __init__(self, front: FrontEnd, framing: Framing, first: int) -> None:
        self._front, self._framing = front, framing
        self._beams, self._origin = front.plan.beam_count, round(front.origin * VOICE_RATE / front.plan.sample_rate)
        self._held = HeldBeams(framing.sample_rate, framing.hop_size, first)
        self.detector = UtteranceDetector(front, framing, self._held)
        self._talkers = self.detector.talkers
        self._selected = self._previous = _MICROPHONE
        self._given, self._ramp = self._held.end, GainRamp()
        self._voice: list[np.ndarray] = []
        self._rows: list[np.ndarray] = []

    @property
    def output_gain(self) -> float:
        """What suppresses residual echo in the beams and the voice."""
        echo = self._front.echo
        if echo is None or echo.output_gain == 1 or any(each.segmenter.speaking for each in self._talkers.values()):
            return 1.0
        return echo.output_gain

    def aim(self, pointing: Pointing) -> None:
        """End the utterances of those who have lost their channel, and start listening to newcomers."""
        self.detector.aim(pointing)
        self._beams = self._front.plan.beam_count
        self._held.widen(self._beams)
        self._selected, self._previous = (
            c if c < self._beams else _MICROPHONE for c in (self._selected, self._previous)
        )

    def expect_start(self, channel: int) -> None:
        """Hold back a newcomer's frames until ``add_start``."""
        self._talkers[channel].waiting, framing = [], self._framing
        self._held.erase(channel, math.ceil(LOOKBACK_FRAMES * framing.hop_size / framing.sample_rate * VOICE_RATE))

    def add_start(self, channel: int, samples: np.ndarray, first: int, frames: list[tuple[float, Cues]]) -> None:
        """Take a newcomer's beam from before they were found: samples from the input's ``first`` on, and its cues."""
        self._held.mix_in(channel, samples, first)
        self.detector.catch_up(channel, (first + self._framing.fft_size / 2) / self._framing.sample_rate, frames)

    def process(self, time_s: float, channels: list[int], cues: list[Cues]) -> None:
        """Take a frame's cues: a row of ``Separator.beamform`` for each of ``channels``."""
        self.detector.process(time_s, channels, cues)
        selected = self._talkers.get(self._selected)
        if not (selected and selected.segmenter.speaking and time_s - selected.segmenter.last_s < _HOLD_S):
            self._select_talker(time_s)

    def add(self, beams: np.ndarray, first: int) -> None:
        """Take the beams' next samples, from the input's ``first`` on."""
        front = self._front
        self._held.add(beams, front.analysis.history, front.live.item(0), first)
        self._extend_voice(self._held.end - _VOICE_DELAY)

    def end_utterances(self) -> None:
        """End every utterance with the samples so far, and let the voice catch up."""
        self.detector.close()
        self._extend_voice(self._held.end)

    def jump(self, count: int) -> None:
        """Pass over ``count`` lost samples of the input, which end every utterance."""
        self.end_utterances()
        self._held.jump(count)
        silence = np.zeros((self._held.end - self._given, self._beams + 1), np.float32)
        self._voice.append(silence[:, 0])
        self._rows.append(silence)
        self._given = self._held.end

    def finish(self, last: int) -> None:
        """End the stream before the input's sample ``last``."""
        self._held.end = min(self._held.end, math.ceil(last * VOICE_RATE / self._front.plan.sample_rate))
        self.end_utterances()

    def collect(self) -> tuple[tuple[Utterance, ...], Voice | None]:
        """What has been finished since the last call."""
        utterances, self.detector.utterances = tuple(self.detector.utterances), []
        if not self._voice:
            return utterances, None
        samples, rows, talkers = _joined(self._voice), _joined(self._rows), self._talkers
        self._voice, self._rows, speaking = [], [], [False] * self._beams
        for channel, talker in talkers.items():
            speaking[channel] = talker.segmenter.speaking
        source_id = talkers[self._selected].source_id if self._selected in talkers and speaking[self._selected] else -1
        return utterances, Voice(
            samples, self._origin + self._given - len(samples), source_id, rows[:, 1:], tuple(speaking)
        )

    def _select_talker(self, time_s: float) -> None:
        """Prefer who speaks, then a new talker, then the last one. Untracked sound falls back to a microphone."""
        best = (False, False, -math.inf, False), _MICROPHONE
        for channel, talker in self._talkers.items():
            segmenter, new = talker.segmenter, talker.waiting is not None
            best = max(best, ((segmenter.speaking, new, segmenter.last_s, channel == self._selected), channel))
        (speaking, new, sounded_s, _), self._selected = best
        if not speaking and self._selected not in self._talkers:
            self._selected = min(self._talkers, default=_MICROPHONE)
        if not (speaking or new) and time_s - sounded_s > _HOLD_S and self.detector.untracked:
            self._selected = _MICROPHONE

    def _extend_voice(self, end: int) -> None:
        if end <= self._given:
            return
        rows = self._held.rows(self._given, end, slice(self._beams + 1))
        self._ramp.process(rows, self.output_gain)
        voice = rows[:, self._selected + 1]
        if self._previous != self._selected:
            fading = np.linspace(1, 0, len(rows), endpoint=False, dtype=np.float32)
            voice, self._previous = voice + fading * (rows[:, self._previous + 1] - voice), self._selected
        self._voice.append(voice.copy())
        self._rows.append(rows)
        self._given = end
