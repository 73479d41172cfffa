"""The paper's sea-trial comparison on one recording: conventional, batch Capon, exact EVD and Lanczos."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..dsp import limits
from ..dsp.array.geometry import MicArray, steering_vectors, unit_vectors
from ..dsp.beams.mpdr import SlidingMpdr
from ..dsp.settings import Settings
from ..dsp.stft import Analysis, frame_sizes, select_bins
from ..errors import InputError
from . import sea
from .baselines import capon

METHODS = ("delay_and_sum", "batch_capon", "evd", "lanczos")
SETTINGS = Settings(
    fft_size=4096,
    hop_size=2048,
    frequencies_hz=tuple(sorted(sea.DEEP_TONES_HZ + sea.SHALLOW_TONES_HZ)),
    window=20,
    wng_loss_db=6.0,
    beam_azimuths_deg=(47.0,),
    scan_rate_hz=0.4,
    scan_azimuth_step_deg=0.25,
    scan_elevations_deg=(0.0,),
    source_threshold=0.5,
    sound_speed=sea.SOUND_SPEED,
)
"""Those of config/swellex.yaml."""

_GATE_DEG, _ALPHA, _BETA = 1.5, 0.2, 0.01


@dataclass(frozen=True, eq=False)
class Record:
    """One method's results. Powers are the beams' output, summed over the bins, in full scale squared."""

    scan_power: np.ndarray
    """(scans, bearings), the mean over the window."""
    beam_power: np.ndarray
    """(frames, 2) at the chosen bearing and at broadside."""
    beam_wng_db: np.ndarray
    """(frames, 2) the lowest of any bin."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """Every method's results. Times are those of the newest frame's centre, from the first sample read."""

    bearing_deg: np.ndarray
    beam_bearings_deg: tuple[float, float]
    scan_time_s: np.ndarray
    frame_time_s: np.ndarray
    hop_s: float
    wng_floor_db: float
    records: dict[str, Record]

    def track_deg(self, method: str, from_deg: float | None = None) -> np.ndarray:
        """Follow one ridge of the record with an alpha-beta filter, which carries it through a faster crossing.

        It starts on the highest peak near ``from_deg``, or near the conventional beamformer's first highest peak.
        """
        if from_deg is None:
            from_deg = self.bearing_deg[self.records["delay_and_sum"].scan_power[0].argmax()]
        gate_deg = max(_GATE_DEG, self.bearing_deg[1])
        track, position, rate = [], float(from_deg), 0.0
        for scan, power in enumerate(self.records[method].scan_power):
            offsets = (self.bearing_deg - position - rate + 180) % 360 - 180
            miss = offsets[np.where(np.abs(offsets) <= gate_deg * (1 if scan else 3), power, -1).argmax()]
            position, rate = position + rate + miss * (_ALPHA if scan else 1), rate + miss * (_BETA if scan else 0)
            track.append(position % 360)
        return np.array(track)


def broadside_deg(array: MicArray) -> float:
    """The bearing square to the array's length, on its northern side."""
    east, north, _ = array.axes[0]
    return float((np.round(np.degrees(np.arctan2(east, north)), 2) % 180.0 - 90.0) % 360.0)


def _snapshots(
    blocks: Iterable[np.ndarray], array: MicArray, fft_size: int, hop_size: int, bins: np.ndarray
) -> Iterator[np.ndarray]:
    """The (bins, M) snapshot of each whole frame, by the engine's own STFT."""
    analysis = Analysis(array.channel_map, fft_size, hop_size, 1)
    for block in blocks:
        samples, done = np.ascontiguousarray(block, np.float32), 0
        while done < len(samples):
            count = min(len(samples) - done, hop_size - (analysis.taken - fft_size) % hop_size)
            analysis.append(samples, done, count)
            done += count
            if analysis.taken >= fft_size and (analysis.taken - fft_size) % hop_size == 0:
                yield analysis.spectrum(analysis.taken)[bins]


class _Beamformer:
    """One method: fixed (bins, directions, M) weights, or a ``SlidingMpdr`` with steering of that shape.

    The first two directions are the beams, and the rest the scan.
    """

    def __init__(self, vectors: np.ndarray, mpdr: SlidingMpdr | None = None) -> None:
        self._mpdr = mpdr
        parts = vectors[:, :2].astype(np.complex64), vectors[:, 2:].astype(np.complex64)
        self._weights: Callable[[int], np.ndarray] = parts.__getitem__
        if mpdr:
            weigh, packed = mpdr.weights, [mpdr.prepare(part) for part in parts]
            self._weights = lambda part: weigh(packed[part])
        self._rows: tuple[list[np.ndarray], ...] = ([], [], [])

    def take(self, snapshot: np.ndarray) -> None:
        if self._mpdr:
            self._mpdr.update(snapshot)
        weights = self._weights(0)
        self._rows[1].append(np.sum(np.abs(weights @ snapshot[..., None].conj())[..., 0] ** 2, axis=0))
        self._rows[2].append(-10 * np.log10(np.sum(np.abs(weights) ** 2, axis=-1).max(axis=0)))

    def scan(self, window: np.ndarray) -> None:
        outputs = (self._weights(1) @ window.conj()).view(np.float32)
        self._rows[0].append(np.einsum("bgl,bgl->g", outputs, outputs) / window.shape[-1])

    def record(self) -> Record:
        return Record(*map(np.array, self._rows))


def compare(
    blocks: Callable[[], Iterable[np.ndarray]],
    array: MicArray,
    sample_rate: float,
    settings: Settings = SETTINGS,
    bearing_deg: float = 43.0,
) -> Comparison:
    """Scan the horizontal plane. ``blocks`` is called twice, as batch Capon needs the whole recording first."""
    if not settings.scan_rate_hz:
        raise InputError("a bearing-time record needs the scan; set scan_rate_hz above 0")
    fft_size, hop_size = frame_sizes(settings, sample_rate, array.aperture_m)
    bins = select_bins(settings, sample_rate, fft_size)
    bearings = np.arange(0, 360 - 1e-6, settings.scan_azimuth_step_deg or SETTINGS.scan_azimuth_step_deg)
    limits.check_memory(
        16 * len(bins) * len(bearings) * (7 * array.size + settings.window),
        "give fewer frequencies_hz, narrow band_hz, or raise scan_azimuth_step_deg",
    )
    options = {name: getattr(settings, name) for name in ("wng_loss_db", "lanczos_steps", "wng_guard", "threads")}
    mpdrs = {name: SlidingMpdr(array.size, len(bins), settings.window, loading=name, **options) for name in METHODS[2:]}
    beams_deg = (bearing_deg % 360.0, broadside_deg(array))
    directions = unit_vectors(sea.compass_deg(np.concatenate([beams_deg, bearings])))
    frequencies_hz = bins * sample_rate / fft_size
    steering = steering_vectors(
        array.positions, frequencies_hz, directions, settings.sound_speed, settings.focus_distance_m
    )

    total, frames = np.zeros((len(bins), array.size, array.size), complex), 0
    for snapshot in _snapshots(blocks(), array, fft_size, hop_size, bins):
        total += np.einsum("bm,bn->bmn", snapshot, snapshot.conj(), dtype=complex)
        frames += 1
    needed = max(settings.window, array.size)
    if frames < needed:
        raise InputError(
            f"the recording holds {frames} frames and the comparison needs {needed}; "
            f"give at least {np.ceil((fft_size + (needed - 1) * hop_size) / sample_rate):g} s"
        )
    methods = {
        "delay_and_sum": _Beamformer(steering / array.size),
        "batch_capon": _Beamformer(capon(total / frames, steering).weights),
        **{name: _Beamformer(steering, mpdr) for name, mpdr in mpdrs.items()},
    }
    hop_s = hop_size / sample_rate
    scanned = range(settings.window - 1, frames, max(1, round(min(frames, 1 / settings.scan_rate_hz / hop_s))))
    window = np.zeros((len(bins), array.size, settings.window), np.complex64)
    for frame, snapshot in enumerate(_snapshots(blocks(), array, fft_size, hop_size, bins)):
        window[..., frame % settings.window] = snapshot
        for method in methods.values():
            method.take(snapshot)
            if frame in scanned:
                method.scan(window)
    time_s = np.arange(frames) * hop_s + fft_size / 2 / sample_rate
    records = {name: method.record() for name, method in methods.items()}
    return Comparison(bearings, beams_deg, time_s[scanned], time_s, hop_s, mpdrs["evd"].wng_floor_db, records)
