"""One run of ``krylov-beam map``: the view, a pass over the recording, and the files."""

from __future__ import annotations

import argparse
import dataclasses
import json
import math
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ... import __version__
from ...display.console import progress
from ...display.report.clips import write_clip
from ...display.report.page import SoundRow, render_map
from ...display.sound_map_plot import METHOD_NAMES, save_film, save_map
from ...display.sound_overlay import describe_band
from ...dsp.array.geometry import MicArray
from ...dsp.camera.advice import advise, points_per_beam
from ...dsp.camera.band import BandAnalysis, Frames
from ...dsp.camera.lens import Lens
from ...dsp.camera.listening import focused_beams
from ...dsp.camera.mapper import Mapper, SoundMap, usable_microphones
from ...dsp.camera.settings import MapSettings
from ...dsp.camera.view import PLAIN_FIELD_DEG, PLAIN_SIZE, View
from ...dsp.wiring.sync import SyncMeter, sync_warning
from ...errors import InputError
from ...formats.camera_info import lens_of, read_camera_info
from ...formats.images import read_picture
from ...formats.inputs import Gap, Recording
from ...formats.results import sound_maps
from ...formats.results import writer as results
from ...formats.results.speech_files import page_name
from ...formats.sound.recording import reblocked
from ._options import numbers

_WIDTHS = 128, 320
_POINTS_PER_BEAM = 10
"""MPDR is at its sharpest with this many points across a delay-and-sum beam. A film takes the least of ``_WIDTHS``."""
_BLOCK_S = 0.5
_EXCERPT_S = 5.0
"""The length of the clips, which are cut where the band is loudest. Longer makes the report larger."""
_SYNC_PERIOD, _SYNC_S = 48, 3.0
_MAX_FILM_FRAMES = 1200
_CLIP_RATES = 16000, 48000


def _view(args: argparse.Namespace, array: MicArray, settings: MapSettings) -> tuple[View, np.ndarray | None]:
    """The view that the options ask for, and its photo."""
    photo = read_picture(os.path.expanduser(args.photo)) if args.photo else None
    if args.region:
        region = numbers("--region", args.region)
        if len(region) != 4 or not all(1e-3 <= abs(b - a) < 1e5 for a, b in (region[:2], region[2:])):
            raise InputError(
                f"--region cannot be {args.region}; give from, to, from, to in metres, as in -1,1,-0.5,0.5"
            )
        if args.camera_info or args.field_of_view_deg or args.camera_pose:
            raise InputError("--region sets the view by itself; leave out --camera-info, --fov and --camera-pose")
        view = View.facing(array, settings).cropped(region)
        size = view.lens.width, view.lens.height
        return view, None if photo is None else np.asarray(Image.fromarray(photo).resize(size))
    if args.rectified and not args.camera_info:
        raise InputError("--rectified chooses a part of the calibration; add --camera-info")
    if args.camera_info:
        info = read_camera_info(os.path.expanduser(args.camera_info))
        size = (info.width or PLAIN_SIZE[0], info.height or PLAIN_SIZE[1]) if photo is None else photo.shape[1::-1]
        lens = lens_of(info, args.rectified, *size)
    elif photo is not None and not settings.field_of_view_deg:
        raise InputError(
            "the photo's camera is not calibrated; add --camera-info FILE, its horizontal field of view as --fov DEG, "
            "or the part of the plane that it shows as --region"
        )
    else:
        size = PLAIN_SIZE if photo is None else photo.shape[1::-1]
        lens = Lens.pinhole(*size, settings.field_of_view_deg or PLAIN_FIELD_DEG)
    return View.facing(array, settings, lens), photo


class MapJob:
    """Its constructor refuses what cannot be mapped."""

    def __init__(
        self, args: argparse.Namespace, array: MicArray, settings: MapSettings, has_width: bool, recording: Recording
    ) -> None:
        usable_microphones(array, settings)
        view, self._photo = _view(args, array, settings)
        if not has_width:
            wanted = _POINTS_PER_BEAM * settings.map_width / points_per_beam(array, settings, view)
            width = np.clip(wanted, _WIDTHS[0], _WIDTHS[not args.film]) * min(1.0, view.lens.width / view.lens.height)
            settings = settings.updated({"map_width": 8 * math.ceil(width / 8)})
        self._array, self._recording, self._film_s = array, recording, args.film
        self._band = BandAnalysis(array, recording.sample_rate, settings)
        self._mapper = Mapper(self._band, settings, view)
        self._warnings = advise(array, settings, view)
        self._film: list[tuple[float, SoundMap]] = []
        self._excerpt = np.zeros((0, recording.channels), np.float32)
        self._duration_s = 0.0
        self.facts: list[str] = []
        """Sentences on what has been mapped."""
        if args.film and args.film * recording.sample_rate < self._band.fft_size:
            least_s = self._band.fft_size / recording.sample_rate
            raise InputError(
                f"--film {args.film:g} is shorter than an STFT frame of this band; give {least_s:.3g} or more"
            )

    def run(self, scratch: Path, folder: Path) -> dict[str, Any]:
        """Write the results for ``folder`` into ``scratch``. Returns the summary."""
        recording, title = self._recording, Path(self._recording.name).name
        with progress("Mapping (the first run compiles the kernels)", recording.frames) as advance:
            sound_map = self._mapper.process(self._read(advance))
        self._check_timing(sound_map.settings.sound_speed)
        self.facts = self._facts(sound_map)
        warnings = [*recording.warnings, *(self._warnings | sound_map.notices).values()]
        sound_maps.write_map(scratch, sound_map, self._film)
        pictures = [scratch / sound_maps.PICTURE, *[scratch / sound_maps.FILM] * bool(self._film)]
        save_map(pictures[0], sound_map, self._photo, title)
        if self._film:
            save_film(pictures[1], self._film, self._photo, self._film_s)
        with tempfile.TemporaryDirectory(dir=scratch) as clips:
            page = render_map(title, self.facts, warnings, pictures, self._clips(Path(clips), sound_map))
        (scratch / page_name(folder)).write_text(page, encoding="utf-8", errors="replace")
        summary = {
            "format_version": results.FORMAT_VERSION,
            "peaks": [sound_maps.peak_row(peak) for peak in sound_map.peaks],
            "unit": sound_map.unit,
            "warnings": warnings,
            "input": recording.name,
            "start_s": recording.first_frame / recording.sample_rate,
            "duration_s": self._duration_s,
            "sample_rate": recording.sample_rate,
            "version": __version__,
            "array": self._array.name,
            "settings": dataclasses.asdict(sound_map.settings) | {"fft_size": self._band.fft_size},
            "files": sorted(entry.name for entry in scratch.iterdir()),
        }
        (scratch / results.SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="ascii")
        return summary

    def _read(self, advance: Any) -> Frames:
        """The frames of the whole recording. It also makes the film, and keeps the loudest excerpt."""
        recording, band, rate = self._recording, self._band, self._recording.sample_rate
        size = max(1, round(min(self._film_s or _BLOCK_S, _BLOCK_S) * rate))
        blocks_per_frame = round(self._film_s * rate / size) if self._film_s else 0
        size = round(self._film_s * rate / blocks_per_frame) if blocks_per_frame else size
        total, shown, position, loudest = band.collect(), [], 0, -1.0
        recent: list[tuple[float, np.ndarray]] = []
        for piece in reblocked(recording.pieces(size), size):
            if isinstance(piece, Gap):
                position += piece.frames
                band.restart()
                continue
            if band.process(piece):
                self._warnings["not_finite"] = "NaN, infinite or huge samples were taken as 0; check the recording."
            frames = band.collect()
            total, position = Frames.total([total, frames]), position + len(piece)
            recent = [*recent, (frames.energy, piece)][-max(1, round(_EXCERPT_S * rate / size)) :]
            if (energy := sum(energy for energy, _ in recent)) >= loudest:
                loudest, excerpt = energy, recent
            shown += [frames] * bool(blocks_per_frame)
            if shown and len(shown) == blocks_per_frame:
                self._add_to_film((recording.first_frame + position) / rate - self._film_s / 2, shown)
                shown = []
            advance(len(piece))
        if not total.count:
            raise InputError(
                f"{recording.name} has no {band.fft_size / rate:.3g} s of unbroken audio in the chosen span, "
                "which this band needs; give more audio, or a wider band"
            )
        self._duration_s, self._excerpt = position / rate, np.concatenate([piece for _, piece in excerpt])
        if self._film_s and not self._film:
            self._warnings["film"] = "The recording is shorter than one frame of --film, so there is no film."
        return total

    def _check_timing(self, sound_speed: float) -> None:
        """Warn if the channels of the loudest excerpt are out of step."""
        array, rate = self._array.part(self._mapper.live), self._recording.sample_rate
        meter = SyncMeter(array, rate, _SYNC_PERIOD, sound_speed)
        samples = self._excerpt[: min(len(self._excerpt), round(_SYNC_S * rate)) // _SYNC_PERIOD * _SYNC_PERIOD]
        if len(samples):
            meter.process(np.nan_to_num(samples[:, array.channel_map], posinf=0, neginf=0))
            if clause := meter.describe(meter.finish()):
                self._warnings["sync"] = sync_warning(clause)

    def _add_to_film(self, time_s: float, parts: list[Frames]) -> None:
        if len(self._film) < _MAX_FILM_FRAMES:
            self._film.append((time_s, self._mapper.process(Frames.total(parts))))
        else:
            self._warnings["film"] = f"The film ends after {_MAX_FILM_FRAMES} frames; raise --film, or use --start."

    def _facts(self, sound_map: SoundMap) -> list[str]:
        settings, (rows, columns) = sound_map.settings, sound_map.level_db.shape
        x, y, z = sound_map.view.axes[2].round(2) + 0.0
        facts = [
            f"Mapped {self._duration_s:.3g} s at {describe_band(sound_map)} by {METHOD_NAMES[settings.method]}, on "
            f"{columns} x {rows} points, {settings.distance_m:g} m away towards [{x:g}, {y:g}, {z:g}]."
        ]
        if self._array.dimensions == 2 and not (settings.facing or self._array.facing or settings.camera_pose[3:]):
            facts.append(
                "A flat array cannot tell its two sides apart; if the sources are on the other, give --facing."
            )
        return facts + ["Levels are dBFS; for dB SPL, give --sensitivity."] * (not sound_map.calibrated)

    def _clips(self, folder: Path, sound_map: SoundMap) -> list[SoundRow]:
        """One microphone, and a beam on each peak."""
        if not sound_map.peaks:
            return []
        array, live, rate = self._array, self._mapper.live, self._recording.sample_rate
        (low, high), speed = sound_map.settings.edges_hz, sound_map.settings.sound_speed
        clip_rate = _CLIP_RATES[2 * high > _CLIP_RATES[0]]
        points = np.array([peak.position_m for peak in sound_map.peaks])
        beams = focused_beams(array, live, self._excerpt, rate, points, speed, clip_rate / 2)
        channel = array.channel_map[live[0]]
        sounds = [("Microphone", f"Channel {channel}", np.nan_to_num(self._excerpt[:, channel], posinf=0, neginf=0))]
        for number, (peak, beam) in enumerate(zip(sound_map.peaks, beams.T), 1):
            place = ", ".join(f"{axis} = {round(value, 2) + 0.0:.2f}" for axis, value in zip("xyz", peak.position_m))
            sounds.append((f"{number}: {peak.level_db:.1f} {sound_map.unit}", f"{place} m", beam))
        hertz, rows = np.fft.rfftfreq(len(beams), 1 / rate), []
        for index, (name, place, sound) in enumerate(sounds):
            rows.append(SoundRow(name, place, folder / f"{index}_band.wav", folder / f"{index}.wav"))
            in_band = np.fft.irfft(np.fft.rfft(sound) * ((hertz >= low) & (hertz <= high)), len(sound))
            write_clip(rows[-1].in_band, in_band, rate, clip_rate)
            write_clip(rows[-1].whole, sound, rate, clip_rate)
        return rows
