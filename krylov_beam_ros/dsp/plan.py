"""What a set of settings means for one array and rate, worked out and checked before anything is allocated."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import limits
from .array.acoustic_positions import SOUND_SPEED
from .array.ambiguity import useful_band_hz
from .array.geometry import MicArray
from .array.grid import Grid, make_grid
from .array.measured import MeasuredField
from .array.steering import FreeField, SteeringModel, steering_bytes
from .beams.mpdr import mpdr_bytes
from .settings import Settings
from .speech.framing import speech_framing
from .stft import frame_sizes, select_bins
from .vad import load_vad

BANK_SETTINGS = (
    "band_hz",
    "frequencies_hz",
    "window",
    "wng_loss_db",
    "loading",
    "lanczos_steps",
    "wng_guard",
    "fixed_loading",
    "threads",
)
"""A change to one of these needs new SCMs."""
SCAN_SETTINGS = (
    "band_hz",
    "frequencies_hz",
    "scan_azimuth_step_deg",
    "scan_elevations_deg",
    "focus_distance_m",
    "sound_speed",
)
"""A change to one of these needs new steering for the scan."""
_FEWEST_BINS = 12


@dataclass(frozen=True, eq=False)
class Plan:
    """The sizes, bins and grid that follow from the settings."""

    array: MicArray
    sample_rate: float
    settings: Settings
    fft_size: int
    hop_size: int
    bins: np.ndarray
    grid: Grid

    @cached_property
    def beam_count(self) -> int:
        """Channels of the beams."""
        return self.settings.max_sources if self.settings.follow_sources else len(self.settings.beam_azimuths_deg)

    @property
    def playback_channels(self) -> tuple[int, ...]:
        """The stream's channels that carry the playback: the setting's, or else the array's."""
        chosen = self.settings.playback_channels
        return () if chosen == (-1,) else self.array.checked_playback(chosen) or self.array.playback_channels

    @property
    def slack_deg(self) -> float:
        """A turn too small to steer for: at most a tenth of a radian of phase at the array's rim, in any bin."""
        return math.degrees(0.2 * self.settings.sound_speed / (math.pi * self.sample_rate * self.array.aperture_m))

    @property
    def clear_bins(self) -> np.ndarray:
        """The scanned bins under the aliasing limit; all of them for tones, or if that would leave too few."""
        limit_hz = useful_band_hz(self.array, self.settings.sound_speed)[1]
        clear = self.bins[self.bins * self.sample_rate / self.fft_size <= limit_hz]
        return self.bins if len(clear) < _FEWEST_BINS or self.settings.frequencies_hz else clear

    def steering_model(self, live: np.ndarray, levels: np.ndarray | None = None, fft_size: int = 0) -> SteeringModel:
        """For the microphones ``live``, at the bins of ``fft_size``, or else of the engine's STFT.

        ``levels`` are the relative amplitudes of all the microphones, if they differ.
        """
        radians_per_s = 2 * math.pi * self.sample_rate / (fft_size or self.fft_size)
        if responses := self.array.responses:  # They hold the levels, and the speed of sound as it was measured.
            free = FreeField(responses.positions[live], radians_per_s / SOUND_SPEED, self.settings.focus_distance_m)
            return MeasuredField(responses, live, free)
        gains = None if levels is None else levels[live]
        return FreeField(
            self.array.centred[live], radians_per_s / self.settings.sound_speed, self.settings.focus_distance_m, gains
        )

    def differs(self, other: Plan, names: tuple[str, ...]) -> bool:
        """Whether any of the named settings has another value in ``other``."""
        return any(getattr(self.settings, name) != getattr(other.settings, name) for name in names)


def make_plan(array: MicArray, sample_rate: float, settings: Settings, sizes: tuple[int, int] | None = None) -> Plan:
    """Raise ``InputError`` for settings that cannot run. ``sizes`` are a running engine's FFT size and hop."""
    fft_size, hop_size = sizes or frame_sizes(settings, sample_rate, array.aperture_m)
    bins = select_bins(settings, sample_rate, fft_size)
    plan = Plan(array, sample_rate, settings, fft_size, hop_size, bins, make_grid(array, settings))
    audio = 4 * (array.size + len(plan.playback_channels)) * (4 * fft_size + settings.window * hop_size)
    beams = 2 * steering_bytes(fft_size // 2 + 1, plan.beam_count, array.size)
    scan = steering_bytes(len(bins), len(plan.grid), array.size + 2) if settings.scan_rate_hz else 0
    if settings.mode.separates_talkers:
        needed = speech_framing(sample_rate, hop_size).bytes_needed(array.size, plan.beam_count)
        limits.check_memory(needed, "use fewer microphones or beams, or beam_mode 'mpdr'")
        load_vad(settings.vad)
    limits.check_memory(
        audio + beams + scan + mpdr_bytes(array.size, len(bins), settings),
        "narrow band_hz, lower fft_size or window, or raise scan_azimuth_step_deg",
    )
    return plan
