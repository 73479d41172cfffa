"""Every setting's type, default, range and description, stated once."""

from __future__ import annotations

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from . import limits
from .array.facing import checked_facing

LOADINGS = ("lanczos", "evd", "gershgorin", "trace", "fixed", "tight", "delay_and_sum")


@dataclass(frozen=True)
class BeamMode:
    """The stages that a value of ``beam_mode`` chooses. Other code asks for these, and never for the name."""

    cancels_echo: bool
    """AEC comes before the STFT, so a playback reference is used."""
    separates_talkers: bool
    """The beams are for talkers (WPE, cACGMM, MVDR), and VAD cuts them into utterances. Else they are MPDR beams."""


_MODES = {"mpdr": BeamMode(False, False), "speech": BeamMode(True, True)}
BEAM_MODES = tuple(_MODES)
_VADS = ("auto", "builtin", "silero")


@dataclass(frozen=True)
class Spec:
    """What one setting may hold. ``kind`` is bool, int, float, str, or tuple for a list of floats."""

    name: str
    kind: type
    default: Any
    description: str
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    max_items: int = 1024
    live: bool = True
    """Whether a running engine can take a new value."""

    def check(self, value: Any) -> Any:
        """Return ``value`` as this setting's type, or raise ``InputError``."""
        if self.kind is bool:
            if not isinstance(value, (bool, np.bool_)):
                raise InputError(f"{self.name} must be true or false, not {value!r}")
            return bool(value)
        if self.kind is str:
            if not isinstance(value, str):
                raise InputError(f"{self.name} must be text, not {'nothing' if value is None else repr(value)}")
            if self.choices and value not in self.choices:
                raise InputError(f"{self.name} cannot be {value!r}; choose from {', '.join(self.choices)}")
            return value
        if self.kind is not tuple:
            return self._number(value)
        if self.name == "facing" and isinstance(value, str) and value.strip()[:1] != "[":
            return checked_facing(value.strip() or (), self.name)
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, str) and value.strip()[:1] + value.strip()[-1:] == "[]":
            # ros2 param set sends a list as text if it is empty, or mixes integers and floats.
            value = value.strip()[1:-1].split(",") if value.strip("[ ]") else []
        if isinstance(value, (str, bytes, Mapping)) or not isinstance(value, Iterable):
            value = [value]
        items = list(value)
        if len(items) > self.max_items:
            raise InputError(f"{self.name} has {len(items)} entries; give at most {self.max_items}")
        return tuple(self._number(item) for item in items)

    def _number(self, value: Any) -> float:
        number = value
        if isinstance(value, str):  # YAML 1.1 reads 1e-3 as text
            try:
                number = float(value)
            except ValueError:
                pass
        if isinstance(number, (bool, np.bool_)) or not isinstance(number, numbers.Real):
            wanted = "a list of numbers, such as [1, 2]" if self.kind is tuple else "a number"
            raise InputError(f"{self.name} must be {wanted}, not {value!r}")
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        real: Any = number
        if not low <= real <= high or abs(real) == math.inf:
            raise InputError(f"{self.name} cannot be {value}; give a value from {low:g} to {high:g}")
        if self.kind is not int:
            return float(real)
        if real != int(real):
            raise InputError(f"{self.name} must be a whole number, not {value}")
        return int(real)


def _setting(default: Any, description: str, low: float | None = None, high: float | None = None, **more: Any) -> Any:
    return dataclasses.field(default=default, metadata={"description": description, "low": low, "high": high, **more})


def _check_fields(settings: Any, specs: Mapping[str, Spec]) -> None:
    """Give each field of the engine's or the camera's settings its type, and apply the rules that both have."""
    for spec in specs.values():
        object.__setattr__(settings, spec.name, spec.check(getattr(settings, spec.name)))
    if settings.fft_size % 2 or 0 < settings.fft_size < 16:
        raise InputError(f"fft_size cannot be {settings.fft_size}; give an even number from 16 up, such as 512")
    checked_facing(list(settings.facing), "facing")


@dataclass(frozen=True)
class Settings:
    """The engine's settings. ROS parameters, parameter files and ``--set`` use the same names."""

    fft_size: int = _setting(
        0, "STFT frame in samples, even and at least 16. 0 takes about 32 ms.", 0, limits.MAX_FFT_SIZE, live=False
    )
    hop_size: int = _setting(
        0, "STFT hop in samples, at most half the frame. 0 takes half.", 0, limits.MAX_FFT_SIZE // 2, live=False
    )
    band_hz: tuple[float, ...] = _setting(
        (100.0, 8000.0),
        "[low, high]: bins that adapt and are scanned. Bins outside get delay-and-sum.",
        0,
        limits.MAX_SAMPLE_RATE,
    )
    frequencies_hz: tuple[float, ...] = _setting(
        (), "If not empty, only the bins nearest these tones adapt and are scanned.", 0, limits.MAX_SAMPLE_RATE
    )
    window: int = _setting(20, "L, the snapshots in the sliding SCM.", 1, limits.MAX_WINDOW)
    wng_loss_db: float = _setting(10.0, "The WNG floor lies this far under 10 log10(M). 0 is delay-and-sum.", 0, 30)
    loading: str = _setting("lanczos", "The rule that sets the diagonal loading.", choices=LOADINGS)
    lanczos_steps: int = _setting(4, "k, the Lanczos steps in each bin and hop.", 1, 64)
    wng_guard: bool = _setting(True, "Check every beam and scanned direction, and mend the bins under the floor.")
    fixed_loading: float = _setting(0.01, "For loading 'fixed': mu as a share of the SCM's mean diagonal.", 0, 1000)
    beam_azimuths_deg: tuple[float, ...] = _setting(
        (0.0,), "One beam each, counter-clockwise from +x.", -360, 360, max_items=limits.MAX_BEAMS
    )
    beam_elevations_deg: tuple[float, ...] = _setting(
        (), "One for each beam, or one for all. Empty is level.", -90, 90, max_items=limits.MAX_BEAMS
    )
    scan_rate_hz: float = _setting(10.0, "Spectra per second of audio. 0 turns the scan and the sources off.", 0, 1000)
    scan_azimuth_step_deg: float = _setting(0.0, "The grid's step, at least 0.05. 0 suits the array.", 0, 90)
    scan_elevations_deg: tuple[float, ...] = _setting(
        (), "The grid's elevations. Empty suits the array.", -90, 90, max_items=361
    )
    focus_distance_m: float = _setting(0.0, "Distance from the centroid to focus on. 0 is a plane wave.", 0, 1e6)
    source_threshold: float = _setting(
        1.0, "Scales the evidence that a source needs. Lower finds fainter sources, and more false ones.", 0.05, 20
    )
    source_hold_s: float = _setting(5.0, "How long a silent source keeps its id and its beam.", 0, 3600)
    max_sources: int = _setting(4, "Most sources tracked at once; the channels of follow_sources.", 1, 16)
    mask_sectors_deg: tuple[float, ...] = _setting(
        (),
        "Azimuth pairs [from, to, ...], each counter-clockwise, in which no source is reported.",
        -360,
        360,
        max_items=64,
    )
    follow_sources: bool = _setting(False, "Give each tracked source a beam, in place of the steered beams.")
    postfilter: bool = _setting(False, "Mask each beam by its level against the others. No longer linear.")
    exclude_faulty_channels: bool = _setting(True, "Leave out a dead or noisy microphone until it recovers.")
    match_levels: bool = _setting(True, "Let the beams allow for a shaded or less sensitive microphone.")
    sound_speed: float = _setting(343.0, "Metres per second.", 50, 10000)
    threads: int = _setting(1, "Threads that share the frequency bins.", 1, 64)
    beam_mode: str = _setting(
        "mpdr", "'mpdr' is the paper's beam. 'speech' dereverberates and separates talkers.", choices=BEAM_MODES
    )
    speech_wng_loss_db: float = _setting(24.0, "As wng_loss_db, but for beam_mode 'speech'.", 0, 30)
    max_utterance_s: float = _setting(20.0, "A longer monologue is cut at a pause before this.", 2, 30)
    playback_channels: tuple[float, ...] = _setting(
        (),
        "For beam_mode 'speech': the stream's channels that carry the playback. Empty takes the array's, [-1] none.",
        -1,
        limits.MAX_CHANNELS - 1,
        max_items=2,
    )
    facing: tuple[float, ...] = _setting(
        (),
        "The side of a line or a board that sources are on: [x, y, z], or +x, -y, up, down... Empty takes the array's.",
        -1000,
        1000,
        max_items=3,
    )
    vad: str = _setting(
        "auto", "The voice activity detector. 'auto' is 'silero' where it is installed, else 'builtin'.", choices=_VADS
    )
    utterance_pause_s: float = _setting(0.45, "The pause that ends an utterance.", 0.1, 5)

    def __post_init__(self) -> None:
        _check_fields(self, SPECS)
        if self.fft_size and self.hop_size > self.fft_size // 2:
            raise InputError(f"hop_size {self.hop_size} is over half of fft_size {self.fft_size}; lower hop_size")
        if len(self.band_hz) != 2 or self.band_hz[0] >= self.band_hz[1]:
            raise InputError(f"band_hz cannot be {list(self.band_hz)}; give [low, high] with low under high")
        if not self.beam_azimuths_deg:
            raise InputError("beam_azimuths_deg is empty; give at least one azimuth")
        if len(self.beam_elevations_deg) not in (0, 1, len(self.beam_azimuths_deg)):
            raise InputError(
                f"beam_elevations_deg has {len(self.beam_elevations_deg)} entries and beam_azimuths_deg "
                f"{len(self.beam_azimuths_deg)}; give one elevation for each beam, or one for all"
            )
        if 0 < self.scan_azimuth_step_deg < 0.05:
            raise InputError(f"scan_azimuth_step_deg {self.scan_azimuth_step_deg} is too fine; give 0.05 or more")
        if len(self.mask_sectors_deg) % 2:
            raise InputError("mask_sectors_deg has an odd number of entries; give pairs, such as [170, 190]")
        if self.follow_sources and not self.scan_rate_hz:
            raise InputError("follow_sources needs the scan; set scan_rate_hz above 0")

    @property
    def mode(self) -> BeamMode:
        """What ``beam_mode`` chooses."""
        return _MODES[self.beam_mode]

    @property
    def beam_directions_deg(self) -> tuple[tuple[float, float], ...]:
        """(azimuth, elevation) of each steered beam."""
        elevations = self.beam_elevations_deg or (0.0,)
        return tuple((azimuth, elevations[i % len(elevations)]) for i, azimuth in enumerate(self.beam_azimuths_deg))

    def updated(self, values: Mapping[str, Any]) -> Settings:
        """Return a copy with ``values`` applied. An unknown name is refused with the nearest known one."""
        for name in values:
            if name not in SPECS:
                raise InputError(unknown_name(str(name), SPECS))
        return dataclasses.replace(self, **values)


def unknown_name(name: str, known: Iterable[str]) -> str:
    """The sentence that refuses a misspelt setting."""
    names = list(known)
    close = difflib.get_close_matches(name, names, 1)
    return f"unknown setting {name!r}; " + (f"did you mean {close[0]}?" if close else f"known: {', '.join(names)}")


SPECS: dict[str, Spec] = {
    field.name: Spec(field.name, type(field.default), field.default, **field.metadata)
    for field in dataclasses.fields(Settings)
}
