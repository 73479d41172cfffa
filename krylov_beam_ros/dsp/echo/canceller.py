"""The echo canceller: it takes the playback out of the newest hop of held audio, before any other stage hears it."""

from __future__ import annotations

import math

import numpy as np

from ...errors import InputError
from ..plan import Plan
from ..stft import Analysis
from .alignment import LOUD, SOUNDS, Alignment
from .delay import REACH_S, WINDOW_S, find_delay
from .kalman import TAIL_S, EchoFilter
from .reference import FINE, Queue, Ring
from .residual import Residual
from .status import TROUBLES, Notices, PlaybackStatus

_LEAD_S = 0.003
"""The filter starts so long before the strongest echo, and the time that sound needs to cross the array."""
_AWAKE_S = REACH_S + TAIL_S + 0.15
_SAME_S, _SAME_PATH_S = 3e-5, 0.0015
"""Delays closer than the first are equal, as far as the search can tell; the filter can absorb the second."""
_UPDATE_HOPS, _SETTLING_S = 4, 0.2
_SILENT_S, _LATE_S, _CUT_S, _CLIPPING_S = 3.0, 1.0, 0.2, 5.0


class EchoCanceller:
    """Sleeps until the reference sounds, finds its delay, and then learns from the audio that it held meanwhile."""

    _late_from_s: float
    _late_s: float
    """When the first and the last of a run of blocks came after their echo."""

    def __init__(self, plan: Plan, analysis: Analysis, live: np.ndarray) -> None:
        self._analysis, self._rate, self._hop = analysis, plan.sample_rate, plan.hop_size
        self._hop_s = plan.hop_size / plan.sample_rate
        self.residual_share = 0.0
        """From 0 to 1: how much of the present hop, after cancelling, is left-over echo. Near 1 before convergence."""
        self.residual_shares: np.ndarray | None = None
        """The same for each bin of the engine's spectrum; None while there is no echo to speak of."""
        self.notices = Notices()
        self._ones = np.ones(plan.fft_size // 2 + 1, np.float32)
        self._lost = np.zeros(self._hop, bool)
        self._any_lost = False
        self._columns = np.zeros(0, np.int64)
        self._follow(None)
        self.use(plan, live)

    def use(self, plan: Plan, live: np.ndarray) -> None:
        """Switch to a plan and a set of microphones."""
        self._plan, self._microphone = plan, int(live[0])
        self._crossing_s = plan.array.aperture_m / plan.settings.sound_speed
        self._says = np.zeros(plan.array.size, np.float32)
        self._says[live] = 1 / len(live)
        if plan.playback_channels != tuple(self._columns):
            self._columns = np.array(plan.playback_channels, np.int64)
            self._follow(Ring(len(self._columns), self._rate) if len(self._columns) else None)

    @property
    def status(self) -> PlaybackStatus | None:
        """None without a reference."""
        if self._reference is None:
            return None
        drift = self._filter.loudspeaker.drift if self._filter else 0.0
        removed_db = 10 * math.log10((self._before + 1e-30) / (self._after + 1e-30))
        return PlaybackStatus(self._state, self._alignment.delay_s, 1e6 * drift, removed_db)

    def add(self, block: np.ndarray, sample_rate: float, time_s: float | None) -> None:
        """Queue (n, channels) of playback, which from now on replaces the stream's own channels."""
        if not len(block):
            return
        now_s, queue, alignment = self._analysis.taken / self._rate, self._reference, self._alignment
        if not isinstance(queue, Queue) or (queue.width, queue.sample_rate) != (block.shape[1], sample_rate):
            queue = Queue(block.shape[1], sample_rate)
        queue.add(block, now_s if time_s is None else time_s, time_s is not None, now_s - max(alignment.drifted_s, 0))
        if queue is not self._reference:
            self._follow(queue)
            return
        start_s, stop_s = (queue.end - len(block)) / sample_rate, queue.end / sample_rate
        echoed_s = now_s - (REACH_S if alignment.delay_s is None else alignment.delay_s) - self._hop_s
        if start_s < echoed_s and queue.power(start_s, stop_s) > SOUNDS:
            self._late_from_s = self._late_from_s if now_s < self._late_s + _LATE_S else now_s
            self._late_s, self._next = now_s, -1

    def stop(self, time_s: float | None) -> None:
        """Drop the queued playback from a time on; None is now."""
        if isinstance(self._reference, Queue):
            self._reference.stop(self._analysis.taken / self._rate if time_s is None else time_s)

    def take(self, block: np.ndarray, start: int, count: int, heard: bool) -> None:
        """See the rows of the stream that ``Analysis`` is about to take."""
        if not heard:
            self._lost[self._analysis.taken % self._hop :][:count] = self._any_lost = True
        elif type(self._reference) is Ring:
            if block.shape[1] <= max(self._plan.playback_channels):
                raise InputError(
                    f"playback_channels is {self._columns.tolist()} but the audio has {block.shape[1]} channels; "
                    "count them from 0"
                )
            self._reference.put(self._analysis.taken, block, start, count, self._columns)

    def cancel(self) -> None:
        """Call when ``Analysis`` has completed a hop."""
        self.residual_share, self.residual_shares, self._weighs = 0.0, None, False
        if self._reference is not None:
            self._state = self._step(self._reference, self._analysis.taken)
            if self._state != "silent" or self._overdue():
                self.notices.state(self._state)
        if self._any_lost:
            self._lost[:] = self._any_lost = False

    def weigh(self, spectrum: np.ndarray) -> None:
        """Call after ``cancel`` with the hop's (bins, all microphones) spectrum, to set the residual's shares."""
        if self._weighs and self._residual:
            self.residual_share = self._residual.weigh(spectrum, self._says)
            self.residual_shares = self._residual.shares

    def _follow(self, reference: Ring | None) -> None:
        """Start afresh on a reference."""
        self._reference, self._alignment = reference, Alignment()
        self._filter: EchoFilter | None = None
        self._residual: Residual | None = None
        self._raw: Ring | None = None
        """The microphones before cancelling."""
        self._state, self._weighs, self._next = "silent", False, -1
        self._since_s = self._analysis.taken / self._rate
        self._awake_until_s = self._clipped_s = -math.inf
        self._late_from_s = self._late_s = -math.inf
        self._lead_s = 0.0
        self._before = self._after = 0.0

    def _overdue(self) -> bool:
        """Silence is news only on a reference that the user chose: a preset's is silent on most robots."""
        chosen = isinstance(self._reference, Queue) or bool(self._plan.settings.playback_channels)
        return chosen and self._analysis.taken / self._rate > self._since_s + _SILENT_S

    def _step(self, reference: Ring, end: int) -> str:
        """The hop that ends before sample ``end``. Returns the state."""
        alignment, now_s, hop_s = self._alignment, end / self._rate, self._hop_s
        while isinstance(reference, Queue) and reference.starts and reference.starts[0] < now_s:
            alignment.restart(reference.starts.pop(0))
        played_s = now_s - min(alignment.drifted_s, alignment.delay_s or math.inf)
        end_s = reference.end / reference.sample_rate
        played_s = end_s if 0 < played_s - end_s < REACH_S else played_s  # It may come in behind the microphones.
        power = reference.power(played_s - hop_s, played_s)
        late = self._late_s > max(self._late_from_s + _LATE_S / 4, now_s - _LATE_S)
        if power > SOUNDS:
            if now_s > self._awake_until_s:
                alignment.heard_from_s = now_s - hop_s
            self._awake_until_s = now_s + _AWAKE_S
        if now_s > self._awake_until_s:
            return "late" if late else self._state if self._state in TROUBLES else "idle"
        history, size = self._analysis.history, self._plan.array.size
        rows = np.arange(end - self._hop, end) % len(history)
        microphones = history.take(rows, axis=0)
        raw = self._raw = self._raw or Ring(size, self._rate, WINDOW_S + 0.1 + 2 * hop_s)
        raw.put(end - self._hop, microphones, 0, self._hop, np.arange(size))
        if alignment.hear(power, now_s, hop_s):
            self._search(raw, reference, end)
        in_doubt, delay_s = alignment.in_doubt(now_s), alignment.delay_s
        if late or (delay_s is not None and delay_s < -_SAME_PATH_S and not isinstance(reference, Queue)):
            alignment.judge(False, True, now_s, hop_s)
            return "late"
        if in_doubt:
            self.residual_share, self.residual_shares = 1.0, self._ones
        if delay_s is None or self._filter is None:
            return "wrong" if alignment.wrong else "searching" if in_doubt or self._state != "silent" else "silent"
        self._check_clipping(microphones, now_s)
        missing_s = now_s - delay_s - end_s
        learns = not (in_doubt or self._any_lost or missing_s > _LEAD_S)
        changed, before, after = self._filter_hop(self._filter, reference, end, microphones, learns)
        if not math.isfinite(after):
            self._follow(reference)
            return "searching"
        if self._any_lost:
            microphones[self._lost] = 0
        history[rows] = microphones
        if power > LOUD:
            kept = math.exp(-hop_s / 2)
            self._before, self._after = kept * self._before + before, kept * self._after + after
        alignment.judge(changed, after > 0.8 * before if power > LOUD else None, now_s, hop_s)
        if _LEAD_S < missing_s < _CUT_S and reference.power(end_s - hop_s, end_s) > LOUD:
            self.residual_share, self.residual_shares = 1.0, self._ones
        self._weighs = self.residual_shares is None
        return "cancelling"

    def _check_clipping(self, microphones: np.ndarray, now_s: float) -> None:
        """The monitor hears the cancelled microphones, in which flat tops no longer show."""
        if (top := microphones.max()) > 0.99 and top <= 1 and np.sum(microphones == top, axis=0).max() > 2:
            if now_s > self._clipped_s + _CLIPPING_S:
                self.notices.tell(
                    "playback_clipping", "The microphones clip while the robot plays; lower its volume or their gain."
                )
            self._clipped_s = now_s

    def _search(self, raw: Ring, reference: Ring, end: int) -> None:
        """If the echo is found, align the filter with it and let it learn from the held audio."""
        alignment, now_s = self._alignment, end / self._rate
        heard_s = alignment.heard_from_s, now_s
        found_s = find_delay(raw, self._microphone, reference, heard_s, alignment.played_from_s, alignment.drifted_s)
        if found_s is None or self._is_microphone(raw, reference, found_s, now_s):
            return
        old_s, restarted = alignment.delay_s, alignment.restarted
        if old_s is not None and abs(found_s - old_s) < (_SAME_S if restarted else _SAME_PATH_S):
            alignment.confirm(old_s)
            return
        alignment.confirm(found_s)
        from_s = max(now_s - WINDOW_S, alignment.heard_from_s, alignment.played_from_s + found_s)
        own_clock = isinstance(reference, Queue)
        if self._filter and restarted and old_s is not None:
            self._filter.loudspeaker.unsettle(_SAME_S)
        else:
            # On the reference's own samples, where a player's clipping happens too.
            early = round((found_s - _LEAD_S - min(self._crossing_s, 0.005)) * reference.sample_rate)
            self._lead_s = found_s - early / reference.sample_rate
            gain = raw.power(from_s, now_s) / max(reference.power(from_s - found_s, now_s - found_s), SOUNDS)
            self._filter = EchoFilter(raw.channels, reference.channels, self._hop, self._rate, own_clock, gain)
            self._residual = Residual(self._plan, self._filter)
        if self._residual:
            self._residual.alarm(_SETTLING_S)
        self._next = -1
        for past in range(end - self._hop * int((now_s - from_s) / self._hop_s - 1), end, self._hop):
            microphones = raw.copy(past - self._hop, self._hop)
            self._filter_hop(self._filter, reference, past, microphones, learns=bool(microphones.any()))

    def _is_microphone(self, raw: Ring, reference: Ring, delay_s: float, now_s: float) -> bool:
        """Whether a playback channel holds a microphone, as when a driver rotates them: it would cancel the talkers."""
        if isinstance(reference, Queue) or abs(delay_s) > self._crossing_s + _SAME_S:
            return False
        return 0.2 < raw.power(now_s - WINDOW_S, now_s) / (reference.power(now_s - WINDOW_S, now_s) + 1e-30) < 5

    def _filter_hop(
        self, echo: EchoFilter, reference: Ring, end: int, microphones: np.ndarray, learns: bool
    ) -> tuple[bool, float, float]:
        """Cancel in place. Returns whether the path has changed, and the energy before and after."""
        hop, alignment = self._hop, self._alignment
        first = end if end == self._next else end - hop * (echo.partitions + 1)
        for own_end in range(first, end + 1, hop):
            echo.play(self._played(reference, own_end - hop))
        self._next = end + hop
        before, after = echo.cancel(microphones)
        changed = learns and echo.adapt(self._says, self._microphone)
        shift_s = echo.loudspeaker.update(_UPDATE_HOPS * self._hop_s) if end // hop % _UPDATE_HOPS == 0 else 0.0
        alignment.move(-shift_s - echo.loudspeaker.drift * self._hop_s)
        return changed, before, after

    def _played(self, reference: Ring, start: int) -> np.ndarray:
        """The hop of the reference that the filter takes with the microphones' from ``start`` on."""
        delay_s = (self._alignment.delay_s or 0.0) - self._lead_s
        if not isinstance(reference, Queue):
            return reference.copy(start - max(round(delay_s * self._rate), 0), self._hop)
        block = np.empty((self._hop, reference.channels), np.float32)
        reference.read(start / self._rate - delay_s, self._rate, FINE, block)
        return block
