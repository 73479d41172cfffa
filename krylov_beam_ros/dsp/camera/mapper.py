"""From a band's SCMs to a calibrated map and its peaks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...kernels import packing
from ...kernels.simd import LANES
from ..array.geometry import MicArray
from ..array.steering import FreeField
from .advice import beam_width_deg, points_per_beam
from .band import BandAnalysis, Frames
from .scanner import Components, Scanner
from .settings import MapSettings
from .sources import SourceFit
from .view import View

SILENCE_DB = -200.0
_MAP_RANGE_DB = 60.0
"""A map's levels end so far under its highest, where float32 has only rounding left."""
_ROUNDING_DBFS = -140.0
"""Rounding makes fainter sources, as from a constant signal."""
_REFERENCE_DB_SPL = 94.0
_DEAD_DB, _LOUD_DB = -20.0, 20.0
"""A microphone's level in the band, against the others, at which it is left out. Less would blame a near source."""
_SHARPNESS, _MIN_SHARPNESS = 0.36, 1.5
"""The most WNG that MPDR gives up, as a factor, over the square of the points across a beam; and the least. A source
between four points then reads up to 5 dB low. More is sharper, and makes such a source fainter."""
_SEARCH_STEP = 0.8
"""Beam widths between the points at which sources are sought. More is faster, and can miss a faint one."""
_MIN_SEARCH_ROWS = 12
_SURROUNDING = 100, 4000
"""The fewest and the most points around the array. More would serve a very large one, at the cost of another map."""


@dataclass(frozen=True)
class MapPeak:
    """One source."""

    position_m: tuple[float, float, float]
    """In the array's frame, from the centroid."""
    level_db: float
    """Its level alone in the band, at the centroid."""
    pixel: tuple[float, float]
    """Its column and row in the view's picture."""


@dataclass(frozen=True, eq=False)
class SoundMap:
    """Levels in a band, as the centroid would receive them from each point."""

    level_db: np.ndarray
    """(rows, columns) float32, in equal cells that fill the view's picture from its top left."""
    peaks: tuple[MapPeak, ...]
    """Loudest first. With none, the map shows only noise or the sidelobes of sources elsewhere."""
    calibrated: bool
    """Levels are dB SPL. Else they are dBFS, where a full-scale sine is 0."""
    view: View
    settings: MapSettings
    notices: dict[str, str]
    """A sentence for each trouble of the audio, by its kind."""

    @property
    def unit(self) -> str:
        """The name of the levels' unit."""
        return "dB SPL" if self.calibrated else "dBFS"


def usable_microphones(array: MicArray, settings: MapSettings) -> np.ndarray:
    """The indices of those that are not excluded. Raises ``InputError`` if they cannot make a map."""
    if unknown := [channel for channel in settings.exclude_channels if channel not in array.channel_map]:
        raise InputError(
            f"exclude_channels has {unknown[0]:g}, which is no microphone of {array.name}; "
            f"give channels from {min(array.channel_map)} to {max(array.channel_map)}"
        )
    live = np.flatnonzero(~np.isin(array.channel_map, settings.exclude_channels))
    if len(live) < 3 or array.part(live).dimensions == 1:
        raise InputError(
            f"the microphones in use of {array.name} lie in a line, which tells only the angle from its axis; a map "
            "needs an array that spans a plane. For a line's directions, use krylov-beam process or the beamformer"
        )
    return live


class _Focus:
    """The scanner and the fit for one set of microphones."""

    def __init__(self, mapper: Mapper, live: np.ndarray) -> None:
        band, self._mapper, self.live = mapper.band, mapper, live
        wavenumber = 2 * math.pi * band.sample_rate / band.fft_size / mapper.settings.sound_speed
        self._model = FreeField(band.array.centred[live], wavenumber, 0.0)
        self._rows, self._columns = np.tril_indices(len(live))
        self.entries = live[self._rows] * (live[self._rows] + 1) // 2 + live[self._columns]
        """Where its packed SCM lies in that of all microphones."""

    @cached_property
    def scanner(self) -> Scanner:
        """The scanner of all the map's points."""
        return self._scanner(self._mapper.points)

    @cached_property
    def searcher(self) -> Scanner:
        """The scanner of a coarser grid, which still finds every source."""
        mapper = self._mapper
        stride = int(_SEARCH_STEP * mapper.points_per_beam)
        stride = min(stride, min(mapper.grid.shape[:2]) // _MIN_SEARCH_ROWS)
        if stride < 2:
            return self.scanner
        points = mapper.grid[stride // 2 :: stride, stride // 2 :: stride]
        return self._scanner(points[np.isfinite(points[:, :, 0])])

    @cached_property
    def fit(self) -> SourceFit:
        return SourceFit(self._model, self._mapper.band.bins, self._mapper.view, self.searcher)

    def _scanner(self, shown: np.ndarray) -> Scanner:
        points = np.concatenate([shown, self._mapper.surrounding])
        return Scanner(self._model, self._mapper.band.bins, points, len(shown))

    def square(self, matrices: np.ndarray) -> np.ndarray:
        """(bins, M, M) of packed tiles."""
        packed = packing.unpack(matrices, len(self._mapper.band.bins))
        scms = np.empty((len(packed), len(self.live), len(self.live)), np.complex64)
        scms[:, self._columns, self._rows], scms[:, self._rows, self._columns] = packed.conj(), packed
        return scms


class Mapper:
    """Maps the ``Frames`` of one ``BandAnalysis`` on one view."""

    def __init__(self, band: BandAnalysis, settings: MapSettings, view: View) -> None:
        self.band, self.settings, self.view = band, settings, view
        array = band.array
        self._usable = usable_microphones(array, settings)
        self.grid = view.grid(settings.map_width)
        """(rows, columns, 3) metres; NaN where the lens has no ray."""
        self._valid = np.isfinite(self.grid[:, :, 0])
        if not self._valid.any():
            raise InputError("the camera's distortion model gives no ray for any pixel; calibrate the camera again")
        self.points = self.grid[self._valid]
        self.points_per_beam = points_per_beam(array, settings, view)
        sharpest = max(_SHARPNESS * self.points_per_beam**2, _MIN_SHARPNESS)
        self.wng_loss_db = min(settings.wng_loss_db, 10 * math.log10(sharpest))
        """MPDR's, which is lowered until its peaks cannot fall between the points."""
        self.surrounding = self._surrounding()
        sensitivity = settings.sensitivity_dbfs[0] if settings.sensitivity_dbfs else array.sensitivity_dbfs
        self._calibrated = sensitivity is not None
        self._offset_db = 10 * math.log10(2) + (0.0 if sensitivity is None else _REFERENCE_DB_SPL - sensitivity)
        shares = np.pad(band.shares, (0, -len(band.shares) % LANES)).reshape(-1, 1, LANES)
        self._shares = np.tile(shares, 2)
        self._focus = _Focus(self, self._usable)

    @property
    def live(self) -> np.ndarray:
        """The indices of the microphones that the last map used."""
        return self._focus.live

    def levels(self, frames: Frames) -> np.ndarray:
        """The method's (rows, columns) levels alone. Without the peaks, MPDR's are not raised to theirs."""
        return self._levels(self._means(frames, {}), frames.independent)

    def process(self, frames: Frames) -> SoundMap:
        """The map and its peaks."""
        settings, notices = self.settings, dict[str, str]()
        matrices, focus = self._means(frames, notices), self._focus
        powers, components = focus.searcher.clean_sc(matrices, frames.independent)
        positions, strengths = focus.fit.find(
            focus.square(matrices), frames.independent, components, int(np.argmax(powers)), settings.max_peaks
        )
        real = 2 * strengths > 10 ** (_ROUNDING_DBFS / 10)
        peaks = self._peaks(positions[real], self._decibels(strengths[real]), notices)
        known = (powers, components) if focus.searcher is focus.scanner else (None, None)
        level_db = self._levels(matrices, frames.independent, *known)
        if settings.method == "mpdr" and peaks:  # MPDR cancels part of any source that its steering does not fit.
            level_db += np.float32(peaks[0].level_db - level_db.max())
        if frames.clipped:
            notices["clipping"] = "The audio clips, so levels read too low and harmonics are false; lower the gain."
        return SoundMap(level_db, peaks, self._calibrated, self.view, settings, notices)

    def _levels(
        self,
        matrices: np.ndarray,
        frames: float,
        summed: np.ndarray | None = None,
        components: Components | None = None,
    ) -> np.ndarray:
        """The last two arguments are the scanner's ``clean_sc``, if that has run already."""
        method, scanner = self.settings.method, self._focus.scanner
        if method == "mpdr":
            powers = scanner.mpdr(matrices, frames, self.wng_loss_db)
        elif method == "delay_and_sum":
            powers = scanner.delay_and_sum(matrices) if summed is None else summed
        else:
            components = components or scanner.clean_sc(matrices, frames)[1]
            powers = np.bincount(components.points, components.powers, scanner.shown)
        levels_db = self._decibels(powers[: scanner.shown])
        picture = np.full(self._valid.shape, max(levels_db.max() - _MAP_RANGE_DB, SILENCE_DB), np.float32)
        picture[self._valid] = np.maximum(levels_db, picture[self._valid])
        return picture

    def _surrounding(self) -> np.ndarray:
        """Points outside the view, a beam's width apart, so that a source there leaves no sidelobe among the peaks."""
        array, view = self.band.array, self.view
        flat = array.dimensions == 2
        beam = math.radians(beam_width_deg(array, self.settings.edges_hz[1], self.settings.sound_speed))
        count = int(np.clip((1 if flat else 4) * math.pi / beam**2, *_SURROUNDING))
        shares, turns = (np.arange(count) + 0.5) / count, np.pi * (3 - math.sqrt(5)) * np.arange(count)
        # A board's beam widens towards its plane, so its points are even on a disc, and a solid array's on the sphere.
        heights = np.sqrt(shares) * math.copysign(1, view.axes[2] @ array.axes[2]) if flat else 1 - 2 * shares
        rays = np.column_stack([*np.sqrt(1 - heights**2) * (np.cos(turns), np.sin(turns)), heights]) @ array.axes
        points = view.along(rays)
        return points[~view.shows(points)]

    def _means(self, frames: Frames, notices: dict[str, str]) -> np.ndarray:
        """The band's share of the mean SCMs, for the microphones that work."""
        array, usable = self.band.array, self._usable
        means = (frames.matrices * (self._shares / max(frames.count, 1))).astype(np.float32)
        powers = means[:, usable * (usable + 3) // 2, :LANES].sum(axis=(0, 2))
        middle = np.quantile(powers, 0.75)  # Half of the channels can be dead, as when one of two boards fails.
        working = (powers >= middle * 10 ** (_DEAD_DB / 10)) & (powers <= middle * 10 ** (_LOUD_DB / 10))
        live = usable[working] if working.sum() >= 3 and middle > 0 else usable
        if faulty := [str(array.channel_map[i]) for i in np.setdiff1d(usable, live)]:
            notices["faulty"] = (
                f"Left out as dead or far louder than the others: channel {', '.join(faulty)}; check the wiring."
            )
        if middle > 10 ** (_ROUNDING_DBFS / 10) and not np.ptp(powers):
            notices["identical"] = "All channels are identical; check that the driver does not mix to mono."
        if not np.array_equal(live, self._focus.live):
            self._focus = _Focus(self, live)
        return means if len(live) == array.size else means.take(self._focus.entries, axis=1)

    def _peaks(self, positions: np.ndarray, levels_db: np.ndarray, notices: dict[str, str]) -> tuple[MapPeak, ...]:
        loud, shown = levels_db >= self.settings.min_level_db, self.view.shows(positions)
        if len(positions) and loud[0] and not shown[0]:
            x, y, z = self.view.rays_to(positions)[0].round(2) + 0.0
            notices["outside"] = f"The loudest source is outside the view, towards [{x:g}, {y:g}, {z:g}]."
        rows = zip(positions[loud & shown], levels_db[loud & shown].tolist())
        peaks = (
            MapPeak(tuple(at.tolist()), level, tuple(self.view.pixels(at[None])[0].tolist())) for at, level in rows
        )
        return tuple(peaks)[: self.settings.max_peaks]

    def _decibels(self, powers: np.ndarray) -> np.ndarray:
        return np.maximum(10 * np.log10(np.maximum(powers, 1e-37)) + self._offset_db, SILENCE_DB)
