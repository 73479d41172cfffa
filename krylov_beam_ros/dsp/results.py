"""What the engine returns. Times count from the stream's first sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

VOICE_RATE = 16000
"""Samples a second in utterances and the voice stream."""


@dataclass(frozen=True)
class Source:
    """One tracked source at one moment."""

    id: int
    """From 1 up; never given to a source elsewhere. In ``speech`` mode, a talker from the same place gets it back."""
    azimuth_deg: float
    elevation_deg: float
    strength: float
    """Its recent evidence, 0 to 1."""
    activity: float
    """1 while it sounds, falling towards 0 in a pause."""
    beam: int = -1
    """Its channel of the beams under ``follow_sources``, else -1."""
    steady: float = 0.0
    """From 0 to 1: how far it sounds like a steady noise, and not like speech or another changing sound."""

    @property
    def active(self) -> bool:
        """Whether it is sounding now."""
        return self.activity >= 0.5


@dataclass(frozen=True, eq=False)
class SourcePosition:
    """Where a source that stands still is, in the fixed frame of the poses."""

    id: int
    position_m: tuple[float, float, float]
    covariance_m2: np.ndarray
    """(3, 3)."""

    @property
    def std_m(self) -> float:
        """The root of the expected squared distance from the truth."""
        return float(np.sqrt(np.trace(self.covariance_m2)))


@dataclass(frozen=True)
class HeardSource:
    """One distinct source over a whole recording."""

    id: int
    azimuth_deg: float
    elevation_deg: float
    strength: float
    """Its mean evidence while it sounded."""
    active_s: float
    beam: int = -1
    """Its channel of the beams under ``follow_sources``, else -1. If it had several, that of ``id``."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One scan. The arrays have one entry for each direction of the grid."""

    time_s: float
    """The centre of the newest frame."""
    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray
    power_db: np.ndarray
    """Loaded Capon power summed over the scanned bins, in dB of full scale squared."""
    evidence: np.ndarray
    """The bins' weighted votes over the last 0.3 s or so, 0 to 1. A talker in a room gets 0.0005 to 0.03."""
    sources: tuple[Source, ...] = ()
    """Strongest first."""
    positions: tuple[SourcePosition, ...] | None = None
    """Of those sources whose range is known. None until the engine has been given a pose."""


@dataclass(frozen=True)
class Status:
    """How the hops of one ``push`` went."""

    hops: int
    wng_floor_db: float
    """The floor for the live channels; the lowest, if it changed within these hops."""
    wng_db: tuple[float, ...]
    """For each beam, the lowest WNG of any bin in these hops."""
    loading_db: float
    """Mean of mu over the SCM's mean diagonal, in the last hop."""
    guard_actions: int
    """Bins whose loading the guard had to raise."""
    beam_directions_deg: tuple[tuple[float, float], ...]
    """(azimuth, elevation) of each beam."""
    beam_source_ids: tuple[int, ...]
    """The source that each beam follows, -1 for none."""
    excluded_channels: tuple[int, ...] = ()
    """Stream channels left out as faulty."""

    @property
    def min_wng_db(self) -> float:
        """The lowest WNG of any beam."""
        return min(self.wng_db)


@dataclass(frozen=True)
class Notice:
    """Something the user should hear of. ``kind`` is stable, to throttle or merge by; ``text`` is a sentence."""

    kind: str
    text: str


@dataclass(frozen=True, eq=False)
class Utterance:
    """One finished stretch of one talker's speech."""

    source_id: int
    """-1 for a steered beam."""
    beam: int
    """Its channel of the beams; -1 for a talker who had none."""
    azimuth_deg: float
    elevation_deg: float
    start_s: float
    end_s: float
    samples: np.ndarray
    """(n,) float32 at ``VOICE_RATE``, from ``start_s`` to ``end_s``."""
    warning: str = ""
    """A sentence, if the robot played meanwhile and its reference could not be used: these words may be its own."""


@dataclass(frozen=True, eq=False)
class RejectedSound(Utterance):
    """A sound event that was not given as an utterance."""

    speech_probability: float = 0.0
    """By the VAD, from 0 to 1."""
    reason: str = ""
    """A few words, for the user."""


@dataclass(frozen=True, eq=False)
class Voice:
    """A piece of the continuous stream of whoever has the floor."""

    samples: np.ndarray
    """(n,) float32 at ``VOICE_RATE``."""
    first_sample: int
    """The index of ``samples[0]``, counted at ``VOICE_RATE`` from the stream's first sample."""
    source_id: int
    """Who has the floor at its end; -1 for nobody, or a steered beam."""
    beams: np.ndarray
    """(n, beams): every beam at the same rate and times."""
    speaking: tuple[bool, ...]
    """For each beam, whether its talker is within an utterance."""


@dataclass(frozen=True, eq=False)
class Output:
    """What one ``push`` completed."""

    beams: np.ndarray
    """(m, beams) float32, aligned with the input."""
    first_sample: int
    """The stream index of ``beams[0]``."""
    spectra: tuple[Spectrum, ...] = ()
    status: Status | None = None
    """None when no hop was completed."""
    notices: tuple[Notice, ...] = ()
    utterances: tuple[Utterance, ...] = ()
    """In ``speech`` mode, those that these samples finished."""
    voice: Voice | None = None
    """In ``speech`` mode, unless no hop was completed."""
    rejected: tuple[RejectedSound, ...] = ()
    """In ``speech`` mode, the sound events that these samples finished and that gave no utterance."""
