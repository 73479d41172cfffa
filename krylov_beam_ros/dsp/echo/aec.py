"""Acoustic echo cancellation (AEC): takes the robot's playback out of every microphone, before any other stage."""

from __future__ import annotations

import math

import numpy as np

from ...errors import InputError
from ...kernels.echo.samples import is_clipped
from ..plan import Plan
from ..results import VOICE_RATE
from ..ring import Ring
from ..stft import Analysis
from ._classifier import EchoClassifier, LoudspeakerDoa
from ._correlation import Sound
from ._path import EchoPath, is_microphone_copy
from ._suppression import Suppressor
from .alignment import STEADY_POWER, Alignment
from .delay import LONGEST_DELAY_S, REACH_S, WINDOW_S, find_delay
from .reference import KEPT_S, Queue
from .status import TROUBLES, UTTERANCE_WARNINGS, Notices, PlaybackStatus

_DELAY_ERROR_S = 3e-5
"""The search cannot tell delays apart that are closer than this."""
_ABSORBED_S = 0.005
"""The filter absorbs a change of the delay up to this; after a larger one it starts anew."""
_CUT_SEARCH_S = 0.125
"""How often the echo of a queued reply is looked for. More often finds an interruption sooner, and costs time."""
_SILENT_S = 3.0
"""A reference that the user configured is reported after so long a silence. A preset's is silent on most robots."""
_LATE_S = 1.0
"""A reference counts as late for so long after a late block, if blocks have been late for a quarter of that."""
_MASKED_SHARE = 0.5
"""A hop with more residual echo is left out of DOA as a whole. Lower finds a talker over the robot later."""
_LOW_ERLE = 0.8
"""A filter that leaves more than this share of the power is no evidence of an echo."""


class EchoCanceller:
    """Idle until the reference is active; then estimates its delay, and adapts on the audio buffered meanwhile."""

    _state: str
    _silent_s: float
    """When a reference that has not played is reported."""
    _late_from_s: float
    _late_s: float
    """When the first and the last of a run of blocks came after their echo."""

    def __init__(self, plan: Plan, analysis: Analysis, live: np.ndarray) -> None:
        """It starts at the sample that ``analysis`` has reached."""
        self._analysis, self._rate, self._hop = analysis, plan.sample_rate, plan.hop_size
        self._hop_s, self._captured = plan.hop_size / plan.sample_rate, 0
        self.residual_share = 0.0
        """From 0 to 1: how much of the present hop, after cancelling, is residual echo, as far as that is known."""
        self.residual_shares: np.ndarray | None = None
        """The same for each bin of the engine's spectrum, as a mask for DOA. All 1 where the hop is mostly residual, or
        an echo is expected but not yet found. None while there is no echo to speak of."""
        self.output_gain = 1.0
        """What suppresses the residual in the beams and the voice, unless a talker is known to be speaking."""
        self.notices, self._suppressor = Notices(), Suppressor(self._hop_s)
        self.warning = self.notices.utterance_warning
        self._classifier = EchoClassifier(self._hop_s)
        self._ones = np.ones(plan.fft_size // 2 + 1, np.float32)
        self._lost: np.ndarray | None = None
        """(hop,) which samples of the present hop were lost, if any."""
        self._columns = np.zeros(0, np.int64)
        self._restart(None)
        self.use(plan, live)

    def use(self, plan: Plan, live: np.ndarray) -> None:
        """Switch to a plan and a set of microphones."""
        self._plan, self._live, self._microphone = plan, live, int(live[0])
        self._crossing_s = plan.array.aperture_m / plan.settings.sound_speed
        self._doa: LoudspeakerDoa | None = None
        self._microphones, self._mic_weights = np.arange(plan.array.size), np.zeros(plan.array.size, np.float32)
        self._mic_weights[live], self._full_scale = 1 / len(live), plan.array.full_scale.copy()
        if plan.playback_channels != tuple(self._columns):
            self._columns, self._last_column = (
                np.array(plan.playback_channels, np.int64),
                max(*plan.playback_channels, 0, 0),
            )
            self._restart(Ring(len(self._columns), self._rate, KEPT_S) if len(self._columns) else None)

    @property
    def status(self) -> PlaybackStatus | None:
        """None without a reference."""
        if self._reference is None:
            return None
        removed_db = 10 * math.log10((self._before + 1e-30) / (self._after + 1e-30))
        return PlaybackStatus(self._state, self._alignment.delay_s, 1e6 * self._drift, removed_db)

    @property
    def _now_s(self) -> float:
        return max(self._captured, self._analysis.taken) / self._rate

    @property
    def _drift(self) -> float:
        return self._path.filter.loudspeaker.drift if self._path else 0.0

    def add(self, block: np.ndarray, sample_rate: float, time_s: float | None) -> None:
        """Queue (n, channels) of playback, which from now on replaces the stream's own channels."""
        if not len(block):
            return
        now_s, queue, alignment = self._now_s, self._reference, self._alignment
        if not isinstance(queue, Queue) or (queue.width, queue.sample_rate) != (block.shape[1], sample_rate):
            queue = Queue(block.shape[1], sample_rate)
        queue.add(block, now_s if time_s is None else time_s, time_s is not None, now_s - max(alignment.drifted_s, 0))
        if queue is not self._reference:
            self._restart(queue)
            return
        start_s, stop_s = (queue.end - len(block)) / sample_rate, queue.end / sample_rate
        echoed_s = now_s - (REACH_S if alignment.delay_s is None else alignment.delay_s) - self._hop_s
        if start_s < echoed_s and queue.power(start_s, stop_s) > STEADY_POWER:
            self._late_from_s, self._late_s = self._late_from_s if now_s < self._late_s + _LATE_S else now_s, now_s
            if self._path:
                self._path.reload()

    def stop(self, time_s: float | None) -> None:
        """Drop the queued playback from a time on; None is now."""
        if isinstance(self._reference, Queue):
            self._reference.stop(self._now_s if time_s is None else time_s)
            self._stopped_at = self._reference.end

    def capture(self, block: np.ndarray, start: int, count: int, index: int, is_real: bool) -> None:
        """Store the playback's channels among ``count`` rows of the stream, which begin at its sample ``index``."""
        if not is_real:
            self._lost = np.zeros(self._hop, bool) if self._lost is None else self._lost
            self._lost[index % self._hop :][:count] = True
        elif type(self._reference) is Ring:
            if block.shape[1] <= self._last_column:
                raise InputError(
                    f"playback_channels is {self._columns.tolist()} but the audio has {block.shape[1]} channels; "
                    "count them from 0"
                )
            self._reference.put(index, block, start, count, self._columns)
        self._captured = index + count

    def process(self, microphones: np.ndarray, end: int) -> None:
        """Cancel, in place, the (hop, all microphones) float32 samples that end before the stream's sample ``end``."""
        self.residual_share, self.residual_shares, self.output_gain = 0.0, None, 1.0
        if (reference := self._reference) is not None:
            alignment, now_s = self._alignment, end / self._rate
            is_late = now_s < self._late_s + _LATE_S and self._late_s > self._late_from_s + _LATE_S / 4
            if alignment.may_echo(reference, now_s, self._hop_s):
                state = self._step(reference, microphones, end, is_late)
            else:
                state = "late" if is_late else self._state if self._state in TROUBLES else "idle"
                if self._path:
                    alignment.move(-self._hop_s * self._drift)
            if state != "silent" or (
                now_s > self._silent_s and (self._plan.settings.playback_channels or type(reference) is Queue)
            ):
                self.notices.state(state)
            if state in UTTERANCE_WARNINGS and now_s < alignment.active_s + LONGEST_DELAY_S:
                self.notices.warn_utterances(state, now_s)
            self._state = state
        self._lost = None

    def estimate_residual(self, spectrum: np.ndarray) -> None:
        """Set the residual's shares from the (bins, all microphones) spectrum of the hop that was just processed."""
        if self._state != "cancelling" or self._path is None or self._raw is None:
            return
        residual = self._path.residual
        self.residual_share = share = residual.process(spectrum, self._mic_weights)
        if self.residual_shares is None:
            self.residual_shares = self._ones if share > _MASKED_SHARE else residual.shares
        speech_band = spectrum[residual.band, self._microphone]
        self.output_gain = self._suppressor.process(share, float(np.vdot(speech_band, speech_band).real))
        self._classifier.add_share(self._raw.end // self._hop, share)

    def loudspeaker_directions(self) -> np.ndarray:
        """(channels, 3) the DOA of each echo path's direct sound; none until an echo is found."""
        if self._path is None:
            return np.zeros((0, 3))
        self._doa = self._doa or LoudspeakerDoa(self._plan, self._live)
        return self._doa.directions(self._path.filter.direct_paths())

    def is_echo(self, samples: np.ndarray, start_s: float, from_loudspeaker: bool | None = None) -> bool:
        """Whether the reference explains (n,) samples at 16 kHz, which begin at that time of the stream.

        ``from_loudspeaker`` tells whether their DOA is a loudspeaker's; None if either is unknown.
        """
        if self._reference is None or self._alignment.active_s < start_s - LONGEST_DELAY_S or self._is_copy:
            return False
        # The stream may open with the echo of what was played before it, which no reference shows.
        unknown = min(round(max(0.0, (self._alignment.last_delay_s or 0.0) - start_s) * VOICE_RATE), len(samples) // 2)
        sound = Sound(samples[unknown:], start_s + unknown / VOICE_RATE)
        return self._classifier.is_echo(sound, self._reference, self._alignment, from_loudspeaker)

    def _restart(self, reference: Ring | None) -> None:
        """Start afresh on a reference."""
        self._reference, self._alignment = reference, Alignment()
        self._path: EchoPath | None = None
        self._raw: Ring | None = None
        """The microphones before cancelling."""
        self._state, self._is_copy, self._stopped_at = "silent", False, -1
        self._silent_s, self._before, self._after = self._now_s + _SILENT_S, 0.0, 0.0
        self._late_from_s = self._late_s = -math.inf

    def _step(self, reference: Ring, microphones: np.ndarray, end: int, is_late: bool) -> str:
        """Process a hop in which an echo may arrive. Returns the state."""
        alignment, now_s, hop_s = self._alignment, end / self._rate, self._hop_s
        raw = self._raw = self._raw or Ring(len(self._microphones), self._rate, WINDOW_S + 0.1 + 2 * hop_s)
        raw.put(end - self._hop, microphones, 0, self._hop, self._microphones)
        if isinstance(reference, Queue) and reference.cuts and end // self._hop % math.ceil(_CUT_SEARCH_S / hop_s) == 0:
            self._search_interruptions(raw, reference)
        if alignment.process(now_s, hop_s):
            self._search(raw, reference)
        delay_s = alignment.delay_s
        if is_late or (type(reference) is Ring and (delay_s or 0.0) < -self._crossing_s - 0.001):
            alignment.check_filter(False, True, now_s, hop_s)
            return "late"
        if self._is_copy:
            return "wrong"
        if alignment.awaits_echo(now_s):
            self.residual_shares = self._ones
        if delay_s is None or self._path is None:
            return "wrong" if alignment.wrong else "searching" if alignment.active_s > -math.inf else "silent"
        if is_clipped(microphones, self._full_scale):
            self.notices.clipping(now_s)
        if not self._cancel(self._path, reference, microphones, end, now_s - delay_s):
            microphones[:] = raw.copy(end - self._hop, self._hop)
            self._restart(reference)
            return "searching"
        return "cancelling"

    def _cancel(self, path: EchoPath, reference: Ring, microphones: np.ndarray, end: int, played_s: float) -> bool:
        """Filter a hop, whose echo was played up to ``played_s``. Returns whether the result is finite."""
        alignment, now_s, hop_s, lost = self._alignment, end / self._rate, self._hop_s, self._lost
        changed, before, after = path.process(
            microphones, end, self._mic_weights if lost is None else None, self._microphone
        )
        if lost is None:
            left = path.filter.cancel_a_posteriori(microphones)
        else:
            left, microphones[lost] = after, 0
        if is_loud := reference.power(played_s - hop_s, played_s) > alignment.active_power:
            kept = math.exp(-hop_s / 2)
            self._before, self._after = kept * self._before + before, kept * self._after + left
        alignment.check_filter(changed, after > _LOW_ERLE * before if is_loud else None, now_s, hop_s)
        end_s = reference.end / reference.sample_rate
        has_run_out = played_s > end_s + 0.003 and reference.end != self._stopped_at
        if has_run_out and reference.power(end_s - 0.1, end_s) > alignment.active_power:
            self.notices.warn_utterances("ended", end_s + now_s - played_s)
        return math.isfinite(left)

    def _search_interruptions(self, raw: Ring, queue: Queue) -> None:
        """Look for the echo of each reply that was queued behind another, as if it had begun at its stated time."""
        now_s = raw.end / self._rate
        queue.cuts = [cut for cut in queue.cuts if now_s < cut[0] + LONGEST_DELAY_S + 2 * WINDOW_S]
        for time_s, index in queue.cuts:
            queued_s = index / queue.sample_rate
            if (
                time_s < now_s < queued_s
                and find_delay(raw, self._microphone, queue, (time_s, now_s), queued_s, time_s - queued_s) is not None
            ):
                queue.cut(time_s, index)
                self._alignment.restart(time_s)
                self._alignment.delay_s = None  # The filter has adapted to the unplayed rest, and must start anew.
                self._search(raw, queue)
                return

    def _search(self, raw: Ring, reference: Ring) -> None:
        """If the echo is found, align the filter with it and let it adapt to the held audio."""
        alignment, hop, now_s = self._alignment, self._hop, raw.end / self._rate
        heard_s = alignment.heard_from_s, now_s
        found_s = find_delay(raw, self._microphone, reference, heard_s, alignment.played_from_s, alignment.drifted_s)
        if found_s is None:
            return
        from_s = max(now_s - WINDOW_S, alignment.heard_from_s, alignment.played_from_s + found_s)
        count = max(hop, round((now_s - from_s) * self._rate))
        self._is_copy = abs(found_s) <= self._crossing_s + _DELAY_ERROR_S and is_microphone_copy(raw, reference, count)
        if self._is_copy:
            return
        old_s, restarted = alignment.delay_s, alignment.restarted
        if old_s is not None and abs(found_s - old_s) < (_DELAY_ERROR_S if restarted else _ABSORBED_S):
            alignment.confirm(old_s)
            return
        alignment.confirm(found_s)
        if self._path and restarted and old_s is not None:
            self._path.filter.loudspeaker.add_delay_uncertainty(_DELAY_ERROR_S)
            self._path.reload()
        else:
            self._path = EchoPath(self._plan, reference, alignment, raw, count)
        for end in range(raw.end - hop * (count // hop - 1), raw.end, hop):
            microphones = raw.copy(end - hop, hop)
            self._path.process(microphones, end, self._mic_weights if microphones.any() else None, self._microphone)
