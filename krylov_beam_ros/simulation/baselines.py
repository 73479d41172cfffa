"""Beamformers that the experiments compare with, and that a robot has no use for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..dependencies import import_numba

numba = import_numba()


@dataclass(frozen=True, eq=False)
class Capon:
    """The unloaded Capon beamformers of fixed covariances, for G directions."""

    weights: np.ndarray
    """(..., G, M)."""
    power: np.ndarray
    """(..., G)."""
    wng: np.ndarray
    """(..., G), not in dB."""


def capon(covariance: np.ndarray, steering: np.ndarray) -> Capon:
    """For (..., M, M) covariances and (..., G, M) steering: omniscient on the true ones, batch on a whole run's.

    A loading of 1e-10 of the mean diagonal keeps a singular covariance, such as a dead channel's, solvable.
    """
    size = covariance.shape[-1]
    level = np.trace(covariance, axis1=-2, axis2=-1).real[..., None, None] / size
    inverse = np.linalg.inv(covariance + (1e-10 * level + 1e-100) * np.eye(size))
    solved = steering @ inverse.conj()
    power = 1 / np.einsum("...gm,...gm->...g", steering.conj(), solved).real
    weights = solved * power[..., None]
    return Capon(weights, power, 1 / np.sum(np.abs(weights) ** 2, axis=-1))


class ScaledProjection:
    """Scaled projection (Cox et al., 1987): an LMS step in the look direction's null space, shrunk to the WNG floor.

    There is one filter for each of (G, M) directions in each of ``bins`` independent streams. The step is
    ``step`` over the snapshot's energy.
    """

    def __init__(self, steering: np.ndarray, bins: int, wng_loss_db: float, step: float) -> None:
        self._steering = np.ascontiguousarray([steering.real.T, steering.imag.T], dtype=np.float32)
        self._adaptive = np.zeros((bins, *self._steering.shape), np.float32)
        self._room = (10 ** (wng_loss_db / 10) - 1) / steering.shape[1]
        self._step = step

    def run(self, snapshots: np.ndarray, beams: int) -> tuple[np.ndarray, np.ndarray]:
        """Adapt on (n, bins, M) snapshots.

        Returns the (n, bins, beams, M) weights of the first directions, as they stood before each snapshot,
        and the (n, bins) lowest WNG of any direction after it.
        """
        weights = np.empty((*snapshots.shape[:2], beams, snapshots.shape[2]), np.complex64)
        noise = np.empty(snapshots.shape[:2])
        given = np.ascontiguousarray(snapshots, dtype=np.complex64)
        _project(given, self._steering, self._adaptive, np.float32(self._room), np.float32(self._step), weights, noise)
        return weights, 1 / noise


@numba.njit(nogil=True, fastmath=True, error_model="numpy")
def _project(
    snapshots: np.ndarray,
    d: np.ndarray,
    adaptive: np.ndarray,
    room: float,
    step: float,
    weights: np.ndarray,
    noise: np.ndarray,
) -> None:
    """w = d / M + v;  v <- P (v - step y (w^H y)* / |y|^2), scaled down to |v|^2 <= room.

    d and v are (real or imaginary, M, G), so that the loops over directions vectorise.
    """
    _, size, count = d.shape
    share = np.float32(1 / size)
    sums = np.empty((5, count), np.float32)
    out_re, out_im, along_re, along_im, norm = sums[0], sums[1], sums[2], sums[3], sums[4]
    for stream in range(snapshots.shape[1]):
        v = adaptive[stream]
        for time in range(snapshots.shape[0]):
            y = snapshots[time, stream]
            sums[:] = 0
            power = np.float32(1e-30)
            for m in range(size):
                re, im, v_re, v_im, d_re, d_im = y[m].real, y[m].imag, v[0, m], v[1, m], d[0, m], d[1, m]
                power += re * re + im * im
                for g in range(weights.shape[2]):
                    weights[time, stream, g, m] = complex(share * d_re[g] + v_re[g], share * d_im[g] + v_im[g])
                for g in range(count):
                    w_re, w_im = share * d_re[g] + v_re[g], share * d_im[g] + v_im[g]
                    out_re[g] += w_re * re + w_im * im
                    out_im[g] += w_re * im - w_im * re
            for m in range(size):
                re, im = y[m].real * step / power, y[m].imag * step / power
                v_re, v_im, d_re, d_im = v[0, m], v[1, m], d[0, m], d[1, m]
                for g in range(count):
                    v_re[g] -= re * out_re[g] + im * out_im[g]
                    v_im[g] -= im * out_re[g] - re * out_im[g]
                for g in range(count):
                    along_re[g] += share * (d_re[g] * v_re[g] + d_im[g] * v_im[g])
                    along_im[g] += share * (d_re[g] * v_im[g] - d_im[g] * v_re[g])
            for m in range(size):
                v_re, v_im, d_re, d_im = v[0, m], v[1, m], d[0, m], d[1, m]
                for g in range(count):
                    v_re[g] -= d_re[g] * along_re[g] - d_im[g] * along_im[g]
                    v_im[g] -= d_re[g] * along_im[g] + d_im[g] * along_re[g]
                for g in range(count):
                    norm[g] += v_re[g] * v_re[g] + v_im[g] * v_im[g]
            for g in range(count):
                out_re[g] = np.sqrt(room / max(norm[g], room))
                norm[g] = 0
            for m in range(size):
                v_re, v_im, d_re, d_im = v[0, m], v[1, m], d[0, m], d[1, m]
                for g in range(count):
                    v_re[g] *= out_re[g]
                    v_im[g] *= out_re[g]
                for g in range(count):
                    w_re, w_im = share * d_re[g] + v_re[g], share * d_im[g] + v_im[g]
                    norm[g] += w_re * w_re + w_im * w_im
            worst = norm[0]
            for g in range(count):
                worst = max(worst, norm[g])
            noise[time, stream] = worst
