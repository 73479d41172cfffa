"""The acoustic camera's settings. The node's parameters and the options of ``krylov-beam map`` derive from them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from .. import limits
from ..array.facing import checked_facing
from ..motion.rigid import Transform
from ..settings import Spec, _check_fields, _setting, unknown_name

METHODS = ("delay_and_sum", "mpdr", "clean_sc")


@dataclass(frozen=True)
class MapSettings:
    """What is mapped, and how."""

    band_hz: tuple[float, ...] = _setting(
        (2000.0, 4000.0), "[low, high], or [centre] for a third octave.", 0, limits.MAX_SAMPLE_RATE, max_items=2
    )
    distance_m: float = _setting(2.0, "From the array's centroid to the plane of the sources.", 0.01, 10000)
    method: str = _setting(
        "mpdr", "The picture's: 'mpdr' is sharp, 'clean_sc' has no sidelobes. The peaks are the same.", choices=METHODS
    )
    dynamic_range_db: float = _setting(15.0, "The picture shows levels down to this far under its highest.", 1, 60)
    min_level_db: float = _setting(-200.0, "Fainter sources are not listed, and alone show no spot.", -200, 300)
    max_peaks: int = _setting(8, "The most sources that are listed.", 1, 32)
    map_width: int = _setting(64, "Points across the map. Its rows follow from the view's shape.", 8, 1024)
    sensitivity_dbfs: tuple[float, ...] = _setting(
        (), "The level of 94 dB SPL, for levels in dB SPL. Empty takes the array's, else dBFS.", -200, 60, max_items=1
    )
    exclude_channels: tuple[float, ...] = _setting(
        (), "Channels of the stream to leave out, counted from 0.", 0, limits.MAX_CHANNELS - 1
    )
    field_of_view_deg: float = _setting(
        0.0, "Across an uncalibrated camera's picture, or a map without a camera. 0 gives that map 90.", 0, 150
    )
    facing: tuple[float, ...] = _setting(
        (), "Where a map without a camera looks: [x, y, z], or +x, -y, up... Empty takes the array's.", -1000, 1000
    )
    up: tuple[float, ...] = _setting(
        (), "[x, y, z] towards that map's top. Empty is +z, or +y for a map that looks along z.", -1000, 1000
    )
    camera_pose: tuple[float, ...] = _setting(
        (),
        "In place of TF, in the array's frame: [x, y, z] of a camera that looks as facing and up say, or "
        "[x, y, z, qx, qy, qz, qw] of its optical frame.",
        -1000,
        1000,
    )
    wng_loss_db: float = _setting(
        15.0, "MPDR's WNG floor lies this far under 10 log10(M). More is sharper, and needs a truer geometry.", 1, 25
    )
    fft_size: int = _setting(
        0, "STFT frame in samples, even and at least 16. 0 suits the band.", 0, limits.MAX_FFT_SIZE
    )
    sound_speed: float = _setting(343.0, "Metres per second.", 50, 10000)

    def __post_init__(self) -> None:
        if isinstance(self.up, str) and self.up.strip()[:1] != "[":
            object.__setattr__(self, "up", checked_facing(self.up, "up"))
        _check_fields(self, MAP_SPECS)
        if not self.band_hz or self.edges_hz[0] >= self.edges_hz[1]:
            raise InputError(
                f"band_hz cannot be {list(self.band_hz)}; give [low, high] with low under high, "
                "or the centre of a third octave"
            )
        if 0 < self.field_of_view_deg < 1:
            raise InputError(f"field_of_view_deg cannot be {self.field_of_view_deg:g}; give degrees, from 1 to 150")
        checked_facing(list(self.up), "up")
        if len(self.camera_pose) not in (0, 3, 7):
            raise InputError(
                f"camera_pose has {len(self.camera_pose)} numbers; give x, y, z in metres, and perhaps qx, qy, qz, qw"
            )
        if len(self.camera_pose) == 7:
            Transform.checked(self.camera_pose[:3], self.camera_pose[3:])

    @property
    def edges_hz(self) -> tuple[float, float]:
        """The band's lowest and highest frequency."""
        half = 2 ** (1 / 6) if len(self.band_hz) == 1 else 1.0
        return self.band_hz[0] / half, self.band_hz[-1] * half

    def updated(self, values: Mapping[str, Any]) -> MapSettings:
        """Return a copy with ``values`` applied. An unknown name is refused with the nearest known one."""
        for name in values:
            if name not in MAP_SPECS:
                raise InputError(unknown_name(str(name), MAP_SPECS))
        return dataclasses.replace(self, **values)


MAP_SPECS: dict[str, Spec] = {
    field.name: Spec(field.name, type(field.default), field.default, **field.metadata)
    for field in dataclasses.fields(MapSettings)
}
