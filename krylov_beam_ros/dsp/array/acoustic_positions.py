"""Fits microphone positions to the delays of measured responses, and compares them with stated positions."""

from __future__ import annotations

import numpy as np

from .geometry import SOUND_SPEED

_BAND_HZ = (200.0, 4000.0)
"""The band in which delays are measured. Lower takes in a loudspeaker's noise, and higher the body's finer detail."""
_LAG_STEP_M, _LONGEST_LAG_M = 0.01, 2.0
_MAX_DIRECTIONS = 400
"""The most directions that are fitted: accuracy against the time to load a file."""
_MIN_SPREAD = 0.15
"""The directions reveal the positions along an axis if their components along it scatter by this much."""
_SCALES, _MAX_RESIDUAL = (0.6, 2.2), 0.5
"""Stated positions agree with fitted ones at such a scale, within this share. A head gives a scale of 1.5."""
_FLAT = 0.1
"""Fitted positions are flattened along an axis on which they extend by under this share of the most."""


def fit_positions(
    directions: np.ndarray, frequencies_hz: np.ndarray, phasors: np.ndarray, stated: np.ndarray | None
) -> np.ndarray:
    """(M, 3) metres from the centroid, for (D, 3) directions and the (D, frequencies, M) phases of their responses.

    A ring of directions does not tell a microphone's height from a constant delay. The heights are then those of
    ``stated``, if it agrees otherwise; or else the delay is put down to the height, unless the ring is level with it.
    """
    every = -(-len(directions) // _MAX_DIRECTIONS)
    chosen = np.random.default_rng(0).permutation(len(directions))[::every]
    directions, leads = directions[chosen], _leads_m(frequencies_hz, phasors[chosen])
    revealed, hidden = _axes(directions)
    terms = np.column_stack([directions @ revealed.T, np.ones(len(directions))])
    weights = np.ones(len(directions))
    for _ in range(8):  # Iteratively reweighted least squares, since a reflection can win a correlation.
        fitted = np.linalg.lstsq(terms * weights[:, None], leads * weights[:, None], rcond=None)[0]
        errors = np.linalg.norm(leads - terms @ fitted, axis=1)
        weights = 1 / np.hypot(1, errors / (3 * np.median(errors) + 1e-9))
    positions = fitted[:-1].T @ revealed
    if stated is not None and agree(stated, positions, directions):
        return positions + (stated - stated.mean(axis=0)) @ hidden.T @ hidden
    offset = hidden.T @ hidden @ directions.mean(axis=0)
    return (
        positions + np.outer(fitted[-1], offset / (offset @ offset)) if offset @ offset > _MIN_SPREAD**2 else positions
    )


def agree(stated: np.ndarray, fitted: np.ndarray, directions: np.ndarray) -> bool:
    """Whether two sets of (M, 3) positions have one shape and orientation, as far as (D, 3) directions reveal."""
    if stated.shape != fitted.shape or not np.isfinite(stated).all():
        return False
    first, second = ((each - each.mean(axis=0)) @ _axes(directions)[0].T for each in (stated, fitted))
    scale = np.sum(first * second) / (np.sum(first**2) + 1e-30)
    close = np.linalg.norm(second - scale * first) < _MAX_RESIDUAL * np.linalg.norm(second)
    return bool(_SCALES[0] < scale < _SCALES[1] and close)


def lacks_heights(positions: np.ndarray, directions: np.ndarray) -> bool:
    """Whether (M, 3) fitted positions are level only because their (D, 3) directions do not reveal the heights."""
    return bool(np.ptp(positions[:, 2]) < _FLAT * np.ptp(positions) and np.abs(directions[:, 2]).max() < _MIN_SPREAD)


def flattened(positions: np.ndarray) -> np.ndarray:
    """Fitted (M, 3) positions as an exact line or plane if they nearly are one, and exactly level if nearly level."""
    positions = positions - positions.mean(axis=0)
    extents = np.ptp(positions, axis=0)
    positions = positions * (extents > _FLAT * extents.max())
    axes = np.linalg.svd(positions, full_matrices=False)[2]
    extents = np.ptp(positions @ axes.T, axis=0)
    axes = axes[extents >= _FLAT * extents.max()]
    return positions @ axes.T @ axes


def _axes(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As rows: the axes along which the directions reveal positions, and the others."""
    variances, axes = np.linalg.eigh(np.cov(directions.T, bias=True))
    revealed = variances >= min(_MIN_SPREAD**2, variances.max())
    return axes.T[revealed], axes.T[~revealed]


def _leads_m(frequencies_hz: np.ndarray, phasors: np.ndarray) -> np.ndarray:
    """(D, M) metres by which each microphone is nearer than their mean, by GCC-PHAT (Knapp and Carter, 1976)."""
    band = (frequencies_hz >= _BAND_HZ[0]) & (frequencies_hz <= _BAND_HZ[1])
    band = band if band.sum() > 4 else frequencies_hz <= _BAND_HZ[1]
    wavenumbers = 2 * np.pi / SOUND_SPEED * frequencies_hz[band]
    reach = int(min(_LONGEST_LAG_M, np.pi / np.median(np.diff(wavenumbers))) / _LAG_STEP_M) + 2
    waves = np.exp(-1j * np.outer(wavenumbers, _LAG_STEP_M * np.arange(-reach, reach + 1))).astype(np.complex64)
    tables = (((measured * measured[:, :1].conj()).T @ waves).real for measured in phasors[:, band])
    leads = _LAG_STEP_M * np.array([peak_columns(table) for table in tables])
    return leads - leads.mean(axis=1, keepdims=True)


def peak_columns(table: np.ndarray) -> np.ndarray:
    """(rows,) the fractional column of each row's maximum in a (rows, columns) table, by parabolic interpolation."""
    peaks = np.argmax(table[:, 1:-1], axis=1) + 1
    before, peak, after = (table[np.arange(len(table)), peaks + side] for side in (-1, 0, 1))
    return peaks + np.clip(0.5 * (after - before) / np.maximum(2 * peak - before - after, 1e-9), -1, 1)
