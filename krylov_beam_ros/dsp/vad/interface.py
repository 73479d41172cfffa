"""What utterance detection asks of a voice activity detector (VAD)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np


@dataclass(frozen=True)
class VadDecision:
    """A VAD's result for one piece of sound."""

    probability: float
    """That it holds speech, from 0 to 1."""
    reason: str = ""
    """Why it is not taken for speech, for the user; empty if it is."""

    @property
    def is_speech(self) -> bool:
        """The decision."""
        return not self.reason


class Vad(Protocol):
    """Decides on a whole piece of sound, and keeps no state between two."""

    name: str
    """As the setting ``vad`` names it."""

    def detect(self, samples: np.ndarray, continued: bool = False) -> VadDecision:
        """Judge (n,) float32 samples at 16 kHz, of any level. They should begin a little before the sound does.

        ``continued`` says that they continue a sound in which speech was found, so that less evidence will do.
        """
