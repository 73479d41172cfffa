"""Measured responses of an array, split into the delays of fitted positions and what is left of them, the residual.

A body makes the responses turn quickly with direction and frequency, but mostly through the delays. The residual is
smooth, so it is the part that is interpolated. Whatever is common to all microphones, such as the loudspeaker's colour
and its distance, is removed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ..limits import MAX_CHANNELS
from .acoustic_positions import fit_positions
from .geometry import SOUND_SPEED, angles_deg

FEWEST_DIRECTIONS = 4
_STEP_HZ, _TOP_HZ = 62.5, 24000.0
"""The table's frequency step and limit. The step suits a residual of up to 8 ms; a finer one costs memory."""
_SAME_DEG = 0.1
_NOISE_DB = -50.0
"""Where a direction's responses are this far under their peak, the residual fades to 1. Higher drops real shadow."""
_ONSET_SHARE, _LEAD_S, _DIRECT_S = 0.25, 1e-3, 5e-3
"""A response starts at this share of its peak. So much is kept before the first start, and after the last. Longer
keeps more of the body's reflections, and lets in the room's."""


@dataclass(frozen=True, eq=False)
class Responses:
    """The response from ``directions[i]`` is ``residuals[i]`` times the plane wave's phases at ``positions``."""

    directions: np.ndarray
    """(D, 3) unit vectors."""
    step_hz: float
    residuals: np.ndarray
    """(D, frequencies, M) complex64, from 0 Hz on. The squares of M add up to M."""
    positions: np.ndarray
    """(M, 3) metres from their centroid: where free microphones would have the same delays."""
    source: str = ""
    """The file that they were read from."""
    assumed_rate: float = 0.0
    """The sample rate that their frequencies rest on, if that file does not state it."""

    @property
    def widest_gap_deg(self) -> tuple[float, float]:
        """The azimuths from which and up to which, counter-clockwise, no direction was measured."""
        azimuths_deg = np.sort(angles_deg(self.directions)[0])
        first = int(np.argmax(np.diff(azimuths_deg, append=azimuths_deg[0] + 360)))
        return float(azimuths_deg[first]), float(azimuths_deg[(first + 1) % len(azimuths_deg)])

    @property
    def frequencies_hz(self) -> np.ndarray:
        """Those of the residuals."""
        return self.step_hz * np.arange(self.residuals.shape[1])

    def spectra(self) -> np.ndarray:
        """(D, frequencies, M) the whole responses, with d^H d = M."""
        return self.residuals * plane_waves(self.positions, self.directions, self.frequencies_hz)

    def part(self, microphones: np.ndarray) -> Responses:
        """The responses of some of the microphones, by their (K,) indices."""
        residuals = normalised(self.residuals[:, :, microphones])
        return replace(self, residuals=residuals, positions=self.positions[microphones])


def plane_waves(positions: np.ndarray, directions: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
    """(D, frequencies, M) complex64 phases of free microphones at (M, 3) metres, for (D, 3) unit vectors."""
    phases = (2 * np.pi / SOUND_SPEED * frequencies_hz[:, None] * (directions @ positions.T)[:, None]).astype("f4")
    return np.cos(phases) + np.complex64(1j) * np.sin(phases)


def normalised(vectors: np.ndarray) -> np.ndarray:
    """(..., M) vectors as complex64, scaled to d^H d = M."""
    return (vectors / np.sqrt(np.mean(np.abs(vectors) ** 2, axis=-1, keepdims=True) + 1e-30)).astype("c8", order="C")


def direct_spectra(
    impulses: np.ndarray, sample_rate: float, delays: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The direct sound of (D, M, taps) impulse responses: frequencies in hertz, and (D, frequencies, M) spectra.

    ``delays`` are (D, M) samples that come on top of the responses.
    """
    sizes = np.abs(impulses)
    starts = np.argmax(sizes >= _ONSET_SHARE * sizes.max(axis=2, keepdims=True), axis=2)
    # In the shadow a reflection can be the strongest arrival, so the spread is the usual one and not each direction's.
    spread = int(np.percentile(np.ptp(starts, axis=1), 75))
    lead, tail = math.ceil(_LEAD_S * sample_rate), math.ceil(_DIRECT_S * sample_rate)
    window = np.concatenate(
        [np.hanning(lead)[: lead // 2], np.ones(lead + spread + tail // 2), np.hanning(tail)[tail // 2 :]]
    )
    taps = starts.min(axis=1)[:, None, None] - lead - lead // 2 + np.arange(len(window))
    inside = (taps >= 0) & (taps < impulses.shape[2])
    direct = np.take_along_axis(impulses, taps * inside, axis=2) * inside * window
    size = 2 * math.ceil(sample_rate / _STEP_HZ / 2)
    size *= math.ceil(len(window) / size)
    frequencies_hz = np.fft.rfftfreq(size, 1 / sample_rate)
    spectra = np.fft.rfft(direct, size) * np.exp(-2j * np.pi / sample_rate * np.multiply.outer(delays, frequencies_hz))
    return frequencies_hz, spectra.swapaxes(1, 2)


def make_responses(
    places: np.ndarray, frequencies_hz: np.ndarray, spectra: np.ndarray, name: str, stated: np.ndarray | None = None
) -> Responses:
    """From (D, frequencies, M) spectra with a forward FFT's sign, of sources at (D, 3) ``places`` in the array's frame.

    ``stated`` positions, (M, 3) in metres, supply what the directions do not reveal: for one ring, the heights.
    """
    _check(places, frequencies_hz, spectra, name)
    chosen = _distinct(places)
    if len(chosen) < FEWEST_DIRECTIONS:
        raise InputError(f"{name} has {len(chosen)} distinct directions; measure at least {FEWEST_DIRECTIONS}, best 72")
    directions = places[chosen] / np.linalg.norm(places[chosen], axis=1, keepdims=True)
    kept = np.flatnonzero((frequencies_hz > 0) & (frequencies_hz <= _TOP_HZ))
    frequencies_hz, spectra = frequencies_hz[kept], spectra[chosen][:, kept]
    spectra = (spectra / np.abs(spectra).max(axis=(1, 2), keepdims=True)).astype(np.complex64)
    powers = np.mean(np.abs(spectra) ** 2, axis=2, keepdims=True)
    reliability = powers / (powers + 10 ** (_NOISE_DB / 10) * np.percentile(powers, 90, axis=1, keepdims=True) + 1e-30)
    positions = fit_positions(directions, frequencies_hz, reliability * spectra / (np.abs(spectra) + 1e-20), stated)
    residuals = _least_delayed(normalised(spectra) * plane_waves(-positions, directions, frequencies_hz))
    common = np.exp(1j * np.angle(residuals.sum(2, keepdims=True)))
    residuals = _least_delayed(reliability * residuals + (1 - reliability) * common)
    step_hz = float(np.clip(np.median(np.diff(frequencies_hz)), _STEP_HZ / 2, _STEP_HZ))
    rows = np.interp(np.arange(0, frequencies_hz[-1] + 1e-6, step_hz), frequencies_hz, np.arange(len(kept)))
    below = np.minimum(rows.astype(int), len(kept) - 2)
    table = residuals[:, below] + (rows - below)[:, None] * (residuals[:, below + 1] - residuals[:, below])
    return Responses(directions, step_hz, normalised(table), positions)


def _check(places: np.ndarray, frequencies_hz: np.ndarray, spectra: np.ndarray, name: str) -> None:
    if not 2 <= spectra.shape[2] <= MAX_CHANNELS:
        raise InputError(f"{name} has responses of {spectra.shape[2]} microphones; give from 2 to {MAX_CHANNELS}")
    if not (np.isfinite(places).all() and np.abs(places).max(axis=1).all()):
        raise InputError(f"{name}: a source's position is not finite, or lies on the array; correct the positions")
    if np.sum((frequencies_hz > 0) & (frequencies_hz <= 4000)) < 8 or not (np.diff(frequencies_hz) > 0).all():
        raise InputError(f"{name} needs rising frequencies, at least 8 of them under 4 kHz; give them in hertz")
    if not np.isfinite(spectra).all():
        raise InputError(f"{name} holds responses that are NaN or infinite; measure or export them again")
    silent = ~spectra[:, (frequencies_hz > 0) & (frequencies_hz <= _TOP_HZ)].any(axis=1)
    if silent.any():
        direction, microphone = np.argwhere(silent)[0]
        raise InputError(
            f"{name}: the response of microphone {microphone} in measurement {direction} is all zeros; "
            "measure it again, or leave it out"
        )


def _distinct(places: np.ndarray) -> np.ndarray:
    """The indices of one place for each direction, the furthest, in their order."""
    ranges = np.linalg.norm(places, axis=1)
    order = np.argsort(-ranges, kind="stable")
    cells = np.rint(places[order] / ranges[order, None] / math.radians(_SAME_DEG)).astype(int)
    return np.sort(order[np.unique(cells, axis=0, return_index=True)[1]])


def _least_delayed(residuals: np.ndarray) -> np.ndarray:
    """(D, frequencies, M) residuals with the common phase that makes their power-weighted group delay 0."""
    steps = np.angle(np.sum(residuals[:, 1:] * residuals[:, :-1].conj(), axis=2))
    phases = np.cumsum(np.column_stack([np.angle(residuals[:, 0].sum(axis=1)), steps]), axis=1)
    return residuals * np.exp(-1j * phases).astype(np.complex64)[..., None]
