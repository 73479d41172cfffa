"""The steering model of an array whose responses were measured."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from ...kernels import packing
from ...kernels.measured import apply_residuals
from ...kernels.simd import LANES
from .geometry import SOUND_SPEED, angles_deg, spread_directions, unit_vectors
from .responses import Responses, normalised
from .steering import FreeField, Steering

_WIDEST_GAP_DEG = 100.0
"""A wider gap between the measured azimuths is bridged by virtual directions."""
_VIRTUAL_REACH = 0.05
"""A virtual direction averages the measured ones whose cosine to it is within about this of the nearest's."""
_DIFFUSE_DIRECTIONS = 600
"""The diffuse field is the mean over this many directions: accuracy at high frequencies against the time to start."""


class _Table:
    """The residuals on a triangulation of the whole sphere, as ``apply_residuals`` takes them."""

    def __init__(self, responses: Responses) -> None:
        virtual = _virtual_directions(responses.directions)
        vertices = np.vstack([responses.directions, virtual])
        rows = [responses.residuals, *(_mean_around(responses, direction)[None] for direction in virtual)]
        # Over the measured band the microphones count as free.
        table = np.pad(np.concatenate(rows), ((0, 0), (0, 1), (0, 0)), constant_values=1)
        hull = ConvexHull(vertices, qhull_options="QJ")
        inverses = np.linalg.pinv(vertices[hull.simplices].swapaxes(1, 2))
        planes = np.ascontiguousarray(hull.equations[:, :3] / -hull.equations[:, 3:])
        corners = hull.simplices.astype(np.int64).ravel()
        self.arguments = table, len(responses.directions), planes, corners, np.array(inverses.reshape(-1, 3), order="C")
        self._responses = responses

    @functools.cached_property
    def diffuse(self) -> np.ndarray:
        """(frequencies, M, M) the mean of d d^H over the sphere."""
        responses, directions = self._responses, spread_directions(_DIFFUSE_DIRECTIONS)
        count, m = responses.residuals.shape[1:]
        model = measured_model(responses, 2 * math.pi * responses.step_hz / SOUND_SPEED)
        field = np.empty((count, m, m), np.complex64)
        for bins in np.array_split(np.arange(count), -(-count // 64)):
            vectors = packing.unpack(model.towards(directions, bins).vectors, len(bins)).reshape(len(bins), -1, m)
            field[bins] = vectors.swapaxes(1, 2) @ vectors.conj() / len(directions)
        return field


_table_of = functools.lru_cache(maxsize=4)(_Table)


def _virtual_directions(directions: np.ndarray) -> np.ndarray:
    """The poles and points in the gaps of the horizon, with which the measured directions surround the origin."""
    virtual = [pole for pole in np.array([[0.0, 0.0, 1.0], [0.0, 0.0, -1.0]]) if (directions @ pole).max() < 1 - 1e-4]
    azimuths = np.sort(angles_deg(directions[np.abs(directions[:, 2]) <= 1 - 1e-4])[0])
    for start, gap in zip(azimuths, np.diff(azimuths, append=azimuths[:1] + 360)):
        parts = math.ceil(gap / _WIDEST_GAP_DEG)
        virtual += list(unit_vectors(start + gap * np.arange(1, parts) / parts))
    return np.reshape(virtual, (-1, 3))


def _mean_around(responses: Responses, direction: np.ndarray) -> np.ndarray:
    """(frequencies, M) the mean residual of the nearest measured directions. Over a ring, they are all of it."""
    cosines = responses.directions @ direction
    weights = np.exp((cosines - cosines.max()) / _VIRTUAL_REACH).astype(np.float32)
    return normalised(np.tensordot(weights, responses.residuals, 1))


@dataclass(frozen=True, eq=False)
class MeasuredField:
    """The ``SteeringModel`` of measured responses: the vectors of ``free`` times the interpolated residuals.

    Every vector is scaled to d^H d = M, so a beam passes its source at the RMS level of the microphones, and the WNG
    of the matched filter is M in every direction.
    """

    responses: Responses
    live: np.ndarray
    """The indices of the microphones in use."""
    free: FreeField
    """The free-field model of their fitted positions."""

    @property
    def centred(self) -> np.ndarray:
        return self.free.centred

    @property
    def radians_per_metre(self) -> float:
        return self.free.radians_per_metre

    def towards(self, directions: np.ndarray, bins: np.ndarray) -> Steering:
        steering = self.free.towards(directions, bins)
        self._apply(directions, bins, steering.vectors)
        return steering

    def write_steering(self, directions: np.ndarray, bins: np.ndarray, out: np.ndarray) -> None:
        self.free.write_steering(directions, bins, out)
        self._apply(directions, bins, out)

    def vectors(self, directions: np.ndarray, bins: np.ndarray) -> np.ndarray:
        """(bins, G, M) complex: those of ``towards``, unpacked. ``bins`` may be fractional."""
        phases, gains = self.free.phases_and_gains(directions)
        return gains * np.exp(1j * bins[:, None, None] * phases) * self._residuals(directions, bins)

    def at_points(self, points: np.ndarray, bins: np.ndarray) -> np.ndarray:
        directions = points / np.linalg.norm(points, axis=1, keepdims=True)
        return self.free.at_points(points, bins) * self._residuals(directions, bins)

    def _residuals(self, directions: np.ndarray, bins: np.ndarray) -> np.ndarray:
        ones = packing.zeros(packing.tiles_for(len(bins)), len(directions) * len(self.live))
        ones[:, :, :LANES] = 1
        self._apply(directions, bins, ones)
        return packing.unpack(ones, len(bins)).reshape(len(bins), len(directions), len(self.live))

    def diffuse_coherence(self, bins: np.ndarray) -> np.ndarray:
        table, places = _table_of(self.responses).diffuse, self._places(bins)
        below = np.minimum(places.astype(int), len(table) - 2)
        low, high = (table[rows][:, self.live[:, None], self.live].astype(np.complex128) for rows in (below, below + 1))
        field = low + np.minimum(places - below, 1)[:, None, None] * (high - low)
        field *= len(self.live) / (np.trace(field, axis1=1, axis2=2).real[:, None, None] + 1e-30)
        return np.where((places > len(table) - 1)[:, None, None], self.free.diffuse_coherence(bins), field)

    def plane_wave_phases(self, directions: np.ndarray) -> None:
        return None

    def _places(self, bins: np.ndarray) -> np.ndarray:
        """The bins as fractional rows of the table."""
        return bins * (self.radians_per_metre * SOUND_SPEED / (2 * math.pi * self.responses.step_hz))

    def _apply(self, directions: np.ndarray, bins: np.ndarray, out: np.ndarray) -> None:
        given = np.array(directions, np.float64, order="C")
        apply_residuals(*_table_of(self.responses).arguments, self.live, given, self._places(bins), out)


def measured_model(responses: Responses, radians_per_metre: float) -> MeasuredField:
    """The steering model of all the microphones for far sources, given the wavenumber of bin 1."""
    free = FreeField(responses.positions, radians_per_metre, 0.0)
    return MeasuredField(responses, np.arange(len(responses.positions)), free)
