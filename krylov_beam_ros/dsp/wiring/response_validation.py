"""Cross-validation of responses: how well they locate sound from directions that were left out of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..array.geometry import SOUND_SPEED, angles_deg, unit_vectors, wrapped_deg
from ..array.measured import measured_model
from ..array.responses import Responses, make_responses, normalised, plane_waves

_BAND_HZ = (200.0, 7000.0)
"""The band of speech, over which the fit is measured."""


@dataclass(frozen=True, eq=False)
class Validation:
    """The result for one steering model."""

    azimuths_deg: np.ndarray
    errors_deg: np.ndarray
    """(n,) each: the true azimuths, and by how much the steered response's peak misses them."""
    fit: float
    """The share of the sound's power that lies along the steering vectors of the true directions."""


def whitened(whitening: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(n, frequencies, M) vectors times (frequencies, M, M) matrices, scaled to d^H d = M."""
    return normalised((whitening @ vectors.transpose(1, 2, 0)).transpose(2, 0, 1))


def validate(
    responses: Responses,
    positions: np.ndarray,
    directions: np.ndarray,
    frequencies_hz: np.ndarray,
    scms: np.ndarray,
    whitening: np.ndarray,
) -> tuple[Validation, Validation]:
    """The results of ``responses``, and of free microphones at (M, 3) ``positions``.

    ``scms`` is (n, frequencies, M, M): the whitened sound from each of (n, 3) ``directions``.
    """
    band = (frequencies_hz >= _BAND_HZ[0]) & (frequencies_hz <= _BAND_HZ[1])
    frequencies_hz, scms, whitening = frequencies_hz[band], scms[:, band], whitening[band]
    azimuths_deg, elevations_deg = angles_deg(directions)
    model, powers = measured_model(responses, 2 * np.pi / SOUND_SPEED), np.zeros((2, len(directions), 360))
    for elevation_deg in np.unique(np.rint(elevations_deg)):
        ring = unit_vectors(np.arange(360.0), elevation_deg)
        both = model.vectors(ring, frequencies_hz).swapaxes(0, 1), plane_waves(positions, ring, frequencies_hz)
        for rows, vectors in zip(powers, both):
            steering = whitened(whitening, vectors).swapaxes(0, 1)
            for index in np.flatnonzero(np.rint(elevations_deg) == elevation_deg):
                rows[index] = np.sum((steering.conj() @ scms[index] * steering).real, axis=(0, 2))
    errors_deg = wrapped_deg(powers.argmax(axis=2) - azimuths_deg)
    fits = powers[:, np.arange(len(directions)), np.rint(azimuths_deg).astype(int) % 360].sum(axis=1)
    fits /= np.einsum("nfii->", scms).real * len(positions)
    return Validation(azimuths_deg, errors_deg[0], fits.item(0)), Validation(azimuths_deg, errors_deg[1], fits.item(1))


def validate_measured(responses: Responses, positions: np.ndarray) -> tuple[Validation, Validation]:
    """As ``validate``, for (M, 3) positions in metres, with every other measured direction left out."""
    order = np.lexsort(np.rint(angles_deg(responses.directions)))
    kept, held, spectra, frequencies_hz = order[::2], order[1::2], responses.spectra(), responses.frequencies_hz
    half = make_responses(responses.directions[kept], frequencies_hz, spectra[kept], "half of the responses", positions)
    scms = spectra[held, :, :, None] * spectra[held, :, None].conj()
    identity = np.broadcast_to(np.eye(len(positions), dtype=np.complex64), scms.shape[1:])
    return validate(half, positions, responses.directions[held], frequencies_hz, scms, identity)
