"""A spectrum as the fields of a ``PointCloud2`` and of a scrolling bearing-time ``Image``."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..dsp.array.geometry import unit_vectors, wrapped_deg
from ..dsp.results import Source, Spectrum

_COLUMNS = 360
_ROWS = 200
_MIN_RANGE_DB, _MAX_RANGE_DB = 3.0, 30.0
_POLE_DEG = 80.0
_FLOAT32 = 7
_ANCHORS = np.array([(20, 14, 54), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)])
_PALETTE = np.stack(
    [np.interp(np.linspace(0, len(_ANCHORS) - 1, 256), range(len(_ANCHORS)), part) for part in _ANCHORS.T], axis=1
).astype(np.uint8)


def levels(power_db: np.ndarray) -> np.ndarray:
    """(G,) powers in dB, on a scale from 0 to 1. A flat spectrum is not stretched into false lobes."""
    power = np.nan_to_num(np.asarray(power_db, dtype=np.float64), nan=-300.0, posinf=300.0, neginf=-300.0)
    span = min(max(float(np.ptp(power)), _MIN_RANGE_DB), _MAX_RANGE_DB)
    return np.clip((power - max(power.min(), power.max() - span)) / span, 0.0, 1.0)


def _colours(shares: np.ndarray) -> np.ndarray:
    return _PALETTE[np.rint(255 * shares).astype(int)]


class Profile:
    """Folds a grid into one curve over azimuth, by the highest value over the elevations.

    A grid without rings, as of an upright or a tilted line, is a curve already, and is taken in its own order.
    """

    def __init__(self, spectrum: Spectrum) -> None:
        self._azimuths, self._elevations = spectrum.azimuth_deg.astype(float), spectrum.elevation_deg.astype(float)
        rings = [np.flatnonzero(self._elevations == value) for value in np.unique(self._elevations)]
        widest = max(rings, key=len)
        self.upright = len(widest) < 3
        self.closed = False
        """Whether the curve goes all the way round."""
        if self.upright:
            self.angles_deg = np.linspace(-90.0, 90.0, len(self._elevations))
            self._members = np.arange(len(self._elevations))[None]
            self.directions = unit_vectors(self._azimuths, self._elevations)
            return
        angles = np.sort(self._azimuths[widest] % 360.0)
        gaps = np.diff(angles, append=angles[0] + 360.0)
        self.closed = bool(gaps.max() < 1.5 * np.median(gaps))
        if not self.closed:
            angles = np.roll(angles, -1 - int(gaps.argmax()))
        self.angles_deg = angles[0] + (angles - angles[0]) % 360.0
        self.directions = unit_vectors(self.angles_deg)
        # A ring near the pole has hardly an azimuth, and would lift the whole curve.
        rings = [ring for ring in rings if ring is widest or abs(self._elevations[ring[0]]) < _POLE_DEG]
        self._members = np.array([self._nearest(ring) for ring in rings])

    def _nearest(self, ring: np.ndarray) -> np.ndarray:
        ring = ring[np.argsort(self._azimuths[ring] % 360.0)]
        after = np.searchsorted(self._azimuths[ring] % 360.0, self.angles_deg % 360.0)
        pair = ring[np.stack([after - 1, after % len(ring)])]
        return np.choose(np.abs(wrapped_deg(self._azimuths[pair] - self.angles_deg)).argmin(axis=0), pair)

    def suits(self, spectrum: Spectrum) -> bool:
        """Whether the spectrum has this profile's grid."""
        same_azimuths = np.array_equal(spectrum.azimuth_deg, self._azimuths)
        return same_azimuths and np.array_equal(spectrum.elevation_deg, self._elevations)

    def angle_of(self, source: Source) -> float:
        """Where a source lies on the scale of ``angles_deg``."""
        if not self.upright:
            return source.azimuth_deg
        return self.angles_deg[np.argmax(self.directions @ unit_vectors(source.azimuth_deg, source.elevation_deg))]

    def fold(self, values: np.ndarray) -> np.ndarray:
        """One value for each of ``angles_deg``, from (G,) values on the grid."""
        return values[self._members].max(axis=0)


class ScrollingRecord:
    """The last 200 spectra, newest on top, with the front in the middle and sounding sources in white.

    Azimuth rises to the left, as for one who stands behind the array, where rviz's camera does.
    """

    def __init__(self) -> None:
        self._pixels = np.empty((_ROWS, _COLUMNS, 3), dtype=np.uint8)
        self._profile: Profile | None = None

    @property
    def started(self) -> bool:
        """Whether there is anything to show."""
        return self._profile is not None

    def add(self, profile: Profile, spectrum: Spectrum) -> None:
        """Scroll by one row. A new grid clears the picture."""
        if profile is not self._profile:
            self._profile = profile
            self._pixels[:] = 0
        angles = profile.angles_deg
        ends = (angles[0], angles[-1]) if profile.upright else (angles[-1], angles[0])
        columns = 180.0 - np.arange(_COLUMNS) if profile.closed else np.linspace(*ends, _COLUMNS)
        curve = levels(profile.fold(spectrum.power_db))
        row = _colours(np.interp(columns, angles, curve, period=360.0 if profile.closed else None))
        for source in spectrum.sources:
            if source.active:
                column = int(np.abs(wrapped_deg(columns - profile.angle_of(source))).argmin())
                row[max(column - 1, 0) : column + 2] = 255
        self._pixels[1:] = self._pixels[:-1]
        self._pixels[0] = row

    def fields(self, header: dict[str, Any]) -> dict[str, Any]:
        """A ``sensor_msgs/Image``."""
        layout = {"height": _ROWS, "width": _COLUMNS, "encoding": "rgb8", "step": 3 * _COLUMNS}
        return {"header": header, "data": self._pixels.reshape(-1), **layout}


def cloud_fields(header: dict[str, Any], spectrum: Spectrum, radius_m: float) -> dict[str, Any]:
    """A ``sensor_msgs/PointCloud2`` of the grid on a sphere: ``intensity`` is the power in dB, and ``rgb`` shows it."""
    names = ("x", "y", "z", "intensity", "evidence", "rgb")
    points = np.empty((len(spectrum.power_db), len(names)), dtype="<f4")
    points[:, :3] = radius_m * unit_vectors(spectrum.azimuth_deg, spectrum.elevation_deg)
    points[:, 3], points[:, 4] = spectrum.power_db, spectrum.evidence
    points.view("<u4")[:, 5] = _colours(levels(spectrum.power_db)) @ np.array([1 << 16, 1 << 8, 1])
    return {
        "header": header,
        "height": 1,
        "width": len(points),
        "fields": [{"name": name, "offset": 4 * i, "datatype": _FLOAT32, "count": 1} for i, name in enumerate(names)],
        "point_step": 4 * len(names),
        "row_step": points.nbytes,
        "is_dense": True,
        "data": points.view(np.uint8).reshape(-1),
    }
