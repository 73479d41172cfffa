"""How the playback's cancelling goes, and what the user is told of it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..results import Notice

TROUBLES = {
    "silent": "The playback reference has been silent so far. If the robot has spoken, its voice was not cancelled; "
    "check playback_channels, or what supplies the playback.",
    "late": "The playback reference comes after its echo, too late to cancel it; supply it before it is played.",
    "wrong": "The microphones hear no echo of the playback reference, so nothing is cancelled; check that the "
    "loudspeaker is on, that the reference is what it plays and not the microphones' own signal, and that it is at "
    "most 2 s early or 0.5 s late.",
}
UTTERANCE_WARNINGS = {
    "late": "The playback reference came too late to be cancelled, so these words may be the robot's.",
    "wrong": "No echo of the playback reference was found, so these words may be the robot's.",
    "ended": "The playback reference ended in the middle of a sound, so these words may be the robot's.",
}
"""What the utterances are told that were made meanwhile."""
_ENDED_S = 1.0
"""After a reference has ended early, the robot may be talking on for as long as utterances follow within this."""
_CLIPPING_S = 3.0
"""Clipping is reported again after so long without any."""


@dataclass(frozen=True)
class PlaybackStatus:
    """The echo canceller at one moment."""

    state: str
    """``silent`` (it has never played), ``searching``, ``cancelling``, ``idle`` (in a pause), ``late`` or ``wrong``."""
    delay_s: float | None = None
    """How long after the reference its echo arrives, if that is known."""
    drift_ppm: float = 0.0
    """How much faster the playback's clock runs than the microphones'."""
    removed_db: float = 0.0
    """The microphones' power before cancelling over that after, in the last seconds of playback. Talkers lower it."""


class Notices:
    """Tells of a trouble when it begins, and on the utterances made meanwhile."""

    def __init__(self) -> None:
        self._pending: list[Notice] = []
        self._trouble, self._warning = "", ""
        self._warned_until_s = self._clipped_s = -math.inf

    def state(self, state: str) -> None:
        """Note the present state. A trouble is over only once the cancelling works."""
        if state in TROUBLES and state != self._trouble:
            self.tell(f"playback_{state}", TROUBLES[state])
        if state in TROUBLES or state == "cancelling":
            self._trouble = state

    def clipping(self, now_s: float) -> None:
        """The microphones clip. The health monitor gets them after cancelling, where flat tops no longer show."""
        if now_s > self._clipped_s + _CLIPPING_S:
            self.tell(
                "playback_clipping", "The microphones clip while the robot plays; lower its volume or their gain."
            )
        self._clipped_s = now_s

    def warn_utterances(self, kind: str, time_s: float) -> None:
        """Give a warning of ``UTTERANCE_WARNINGS`` to the utterances that have begun by a time of the stream."""
        self._warning = kind
        self._warned_until_s = max(self._warned_until_s, time_s + _ENDED_S * (kind == "ended"))

    def utterance_warning(self, start_s: float, end_s: float) -> str:
        """What to tell of an utterance, if the reference could not be used during it."""
        if start_s > self._warned_until_s:
            return ""
        if self._warning == "ended":
            self.warn_utterances("ended", end_s)
        return UTTERANCE_WARNINGS[self._warning]

    def tell(self, kind: str, text: str) -> None:
        """Add a notice."""
        self._pending.append(Notice(kind, text))

    def collect(self) -> list[Notice]:
        """The notices since the last call."""
        pending, self._pending = self._pending, []
        return pending
