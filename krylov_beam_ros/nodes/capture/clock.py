"""Gives a sound card's blocks their index and their time, from when they arrive."""

from __future__ import annotations

_MAX_DRIFT = 1e-3
"""How much slower than the computer's clock a card's may run."""
_MAX_PULL = 0.25
"""The share of a block by which a stamp may be moved earlier, so that stamps always rise."""
_TOLERANCE_S = 0.25
_PROOF_S = 2.0


class CaptureClock:
    """A block can arrive late but never early, so the earliest arrivals give the card's time.

    PortAudio does not report how much an overrun lost, and a sound server reports no loss at all.
    Both show as lateness that stays, and the index skips by as much.
    """

    def __init__(self, sample_rate: float, buffer_s: float) -> None:
        self.sample_rate = sample_rate
        self._tolerance_s = _TOLERANCE_S + buffer_s
        self._next = 0
        self._origin_s: float | None = None
        self._least_late_s = self._first_late_s = self._late_for_s = 0.0

    def place(self, frames: int, arrival_s: float, broken: bool = False) -> tuple[int, float, int]:
        """The block's first index, that sample's time, and the samples lost before it.

        ``broken`` says that audio is known to be missing before this block.
        """
        length_s = frames / self.sample_rate
        implied_origin_s = arrival_s - length_s - self._next / self.sample_rate
        if self._origin_s is None:
            self._origin_s, broken = implied_origin_s, False
        late_s = implied_origin_s - self._origin_s
        if broken:
            lost, self._late_for_s = max(1, round(late_s * self.sample_rate)), 0.0
        else:
            lost = round(self._unannounced_loss_s(late_s, length_s) * self.sample_rate)
        late_s -= lost / self.sample_rate
        self._origin_s += min(max(late_s, -_MAX_PULL * length_s), _MAX_DRIFT * length_s)
        first = self._next + lost
        self._next = first + frames
        return first, self._origin_s + first / self.sample_rate, lost

    def _unannounced_loss_s(self, late_s: float, length_s: float) -> float:
        """Audio that was only held up catches up again. Lateness that lasts is audio that will never come."""
        if late_s < self._tolerance_s:
            self._late_for_s = 0.0
            return 0.0
        if not self._late_for_s or late_s < self._first_late_s - self._tolerance_s:
            self._first_late_s, self._least_late_s, self._late_for_s = late_s, late_s, 0.0
        self._least_late_s = min(self._least_late_s, late_s)
        self._late_for_s += length_s
        if self._late_for_s < _PROOF_S:
            return 0.0
        self._late_for_s = 0.0
        return self._least_late_s
