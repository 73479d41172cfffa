"""Tests whether constant delays of the channels, too short for ``sync`` to find, explain a recording.

Such delays can mimic a wrong scale or order, because they add to every talker's time differences of arrival (TDOAs).
Reverberation tells them apart: its coherence is real whatever the geometry, and a delay turns its phase.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..array.geometry import MicArray, spread_directions
from ..array.steering import diffuse_field_coherence
from .causes import named
from .diagnosis import ROOM_WIDENING, Correction
from .pair_coherence import Coherence
from .sound_field import fit_field, phasors
from .spacing import leads_m

_DIRECTIONS = 300
"""The talker's directions that are tried: the accuracy of the delays against cost."""
_MIN_SPREAD = 0.5
"""Where the geometry needs no correction, delays under this share of the aperture are put down to a robot's body."""
_MIN_MAGNITUDE = 0.4
"""A delay lowers a band's mean coherence. That is undone down to this factor; lower would amplify noise."""


def _delays_m(take: Coherence, positions: np.ndarray) -> np.ndarray:
    """(M,) each channel's delay as a path in metres: what the talker's TDOAs leave once its direction is known.

    The direction is the one for which the rest of the coherence best fits a diffuse field.
    """
    incidence = np.eye(len(positions))[take.firsts] - np.eye(len(positions))[take.seconds]
    # The bands' spacing leaves each lead known only modulo a period, so the leads are combined as phases.
    step, links = take.wavenumbers[1] - take.wavenumbers[0], np.eye(len(positions), dtype=complex)
    links[take.seconds, take.firsts] = np.exp(-1j * step * leads_m(take))
    phases = np.linalg.eigh(links)[1][:, -1]
    arrivals_m = np.angle(phases * phases[0].conj()) / step
    wavenumbers, baselines = take.wavenumbers[:, None], incidence @ positions
    weights = take.weights[1, :, None] / wavenumbers + 1e-12
    diffuse = diffuse_field_coherence(wavenumbers * ROOM_WIDENING * np.linalg.norm(baselines, axis=1))
    aligned = take.values[1] * phasors(-wavenumbers * (incidence @ arrivals_m))  # The talker's coherence is now 1.

    def match(direction: np.ndarray) -> float:
        room = diffuse * phasors(-wavenumbers * (baselines @ direction))
        room -= np.average(room.real.mean(axis=1), weights=weights[:, 0])
        return float(np.sum(weights * room.conj() * aligned).real / np.sqrt(np.sum(weights * np.abs(room) ** 2)))

    return positions @ max(spread_directions(_DIRECTIONS), key=match) - arrivals_m


def _residual(takes: Sequence[Coherence], positions: np.ndarray, delays_m: np.ndarray) -> float:
    """The mean residual of the sound field's fit, once the (M,) delays are undone."""
    wavenumbers, lags_m = takes[0].wavenumbers, (delays_m[takes[0].firsts] - delays_m[takes[0].seconds]).astype("f4")
    magnitudes = np.sinc((wavenumbers[1] - wavenumbers[0]) * lags_m / (2 * np.pi))
    turn = phasors(wavenumbers[:, None] * lags_m) / np.maximum(magnitudes, _MIN_MAGNITUDE)
    fields = (fit_field(replace(take, values=take.values * turn), positions, ROOM_WIDENING) for take in takes)
    return float(np.mean([field.residual for field in fields]))


def fit_offsets(array: MicArray, takes: Sequence[Coherence], correction: Correction) -> tuple[str, float]:
    """A clause for the delays that fit best with the geometry as it is, and how well they compete with a correction.

    The second is the correction's residual over theirs: above 1 they fit better. It is 0 for negligible delays.
    """
    takes = [take.for_aperture(min(1, correction.scale) * array.aperture_m) for take in takes]
    delays_m = _delays_m(takes[0], array.centred)
    delays_m -= delays_m.min()
    if not correction.needed and delays_m.max() < _MIN_SPREAD * array.aperture_m:
        return "", 0.0
    signed, positions = [take.signed(correction.signs) for take in takes], array.centred[correction.order]
    ratio = _residual(signed, correction.scale * positions, 0 * delays_m) / _residual(takes, array.centred, delays_m)
    late = delays_m >= delays_m.max() / 2
    channels, late_ms = np.array(array.channel_map)[late], 1000 * np.median(delays_m[late]) / takes[0].sound_speed
    return f"{named(channels)} {'are' if len(channels) > 1 else 'is'} about {late_ms:.2f} ms late", ratio
