"""Reads and writes SOFA (AES69) files, which are netCDF-4 and so HDF5.

The standard's letters are used: M counts measurements, R receivers, N samples or frequencies, C is 3 and I is 1.
"""

from __future__ import annotations

import datetime
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...dependencies import require
from ...dsp.array.geometry import MicArray, angles_deg, unit_vectors
from ...dsp.array.responses import direct_spectra
from ...dsp.limits import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from ...errors import InputError
from ..text import unreadable
from .measurement import Measurement, check_unpacked_size
from .writer import geometry_yaml

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_APPLICATION, _GEOMETRY = "krylov-beam calibrate", "KrylovBeamGeometry"
"""The value of ``ApplicationName`` in the files that we write, and the attribute that holds their YAML geometry."""
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)
"""What h5py raises for a damaged file."""


def import_h5py() -> Any:
    """The optional package, or a refusal that says how to install it."""
    return require("h5py", "a SOFA file")


def read_sofa(path: Path) -> Measurement:
    """Impulse responses or transfer functions of one emitter, in any convention. Raises ``InputError``."""
    try:
        with path.open("rb") as file:
            start = file.read(len(HDF5_SIGNATURE))
    except OSError as error:
        raise unreadable(path, error) from None
    if start != HDF5_SIGNATURE:
        cause = "is empty" if not start else "is not netCDF-4, as a SOFA file is"
        raise InputError(f"{path.name} {cause}; download or export it again")
    h5py = import_h5py()
    try:
        with h5py.File(path, "r") as file:
            return _Reader(file, path.name).measurement()
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path.name} is damaged ({' '.join(str(error).split())[:120]}); copy it again") from None


def is_from_calibrate(path: Path) -> bool:
    """Whether ``write_sofa`` wrote this file."""
    h5py = import_h5py()
    try:
        with h5py.File(path, "r") as file:
            return _attribute(file, "ApplicationName") == _APPLICATION
    except _DAMAGE:
        return False


def _attribute(item: Any, key: str) -> str:
    value = item.attrs.get(key, "")
    value = value.flat[0] if isinstance(value, np.ndarray) and value.size else value
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace").strip()
    return value if isinstance(value, str) else ""


class _Reader:
    def __init__(self, file: Any, name: str) -> None:
        self._file, self._name = file, name

    def measurement(self) -> Measurement:
        rate = 0.0
        if "Data.IR" in self._file:
            impulses = self._responses("Data.IR")
            rates = np.unique(self._numbers("Data.SamplingRate"))
            if len(rates) != 1:
                raise InputError(f"{self._name} has {len(rates)} sample rates; resample its responses to one")
            if not MIN_SAMPLE_RATE <= (rate := rates.item()) <= MAX_SAMPLE_RATE:
                raise InputError(f"{self._name} states a sample rate of {rate:g} Hz; correct its Data.SamplingRate")
            delays = self._fitted("Data.Delay", self._numbers("Data.Delay", 0.0), impulses.shape[:2])
            check_unpacked_size(self._name, impulses[..., 0].size * rate / 50)
            frequencies_hz, spectra = direct_spectra(impulses, rate, delays)
        elif "Data.Real" in self._file:
            real, frequencies_hz = self._responses("Data.Real"), self._numbers("N").ravel()
            spectra = (real + 1j * self._fitted("Data.Imag", self._responses("Data.Imag"), real.shape)).swapaxes(1, 2)
            frequencies_hz = self._fitted("N", frequencies_hz, real.shape[2:])
        else:
            kind = _attribute(self._file, "DataType")[:20]
            cause = f"holds data of the type {kind}" if kind not in ("", "FIR", "TF") else "has no Data.IR or Data.Real"
            raise InputError(f"{self._name} {cause}; give a SOFA file of the type FIR or TF")
        places, positions = self._places(len(spectra)), self._receivers(spectra.shape[2])
        return Measurement(places, frequencies_hz, spectra, positions, rate, _attribute(self._file, _GEOMETRY))

    def _numbers(self, key: str, default: Any = None) -> np.ndarray:
        if key not in self._file:
            if default is None:
                raise InputError(f"{self._name} lacks the variable {key}; export it again, as a whole SOFA file")
            return np.array(default, np.float64)
        # A link or external storage would read some other file, which a measurement has no need to.
        variable = self._file[key] if type(self._file.get(key, getlink=True)).__name__ == "HardLink" else None
        if not hasattr(variable, "dtype") or variable is None or variable.external or variable.dtype.kind not in "fiu":
            raise InputError(f"{self._name}: {key} is not an array of numbers within the file; export it again")
        check_unpacked_size(self._name, 8 * math.prod(variable.shape))
        values = np.asarray(variable[()], np.float64)
        if not (np.abs(values) < 1e30).all():  # netCDF marks what was never written with 1e37.
            raise InputError(f"{self._name}: {key} holds NaN, infinite or missing values; export it again")
        return values

    def _responses(self, key: str) -> np.ndarray:
        """(M, R, N). An axis of emitters may be there, if it has only one."""
        values = self._numbers(key)
        if values.ndim == 4 and 1 in values.shape[2:]:
            values = values.reshape(*values.shape[:2], values.shape[2] * values.shape[3])
        if values.ndim != 3 or not values.size:
            raise InputError(
                f"{self._name}: {key} has the shape {values.shape}; give measurements by receivers by samples, "
                "of a single emitter"
            )
        return values

    def _fitted(self, key: str, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        values = values[..., 0] if values.ndim > len(shape) and values.shape[-1] == 1 else values
        try:
            return np.broadcast_to(values, shape)
        except ValueError:
            raise InputError(
                f"{self._name}: {key} has the shape {values.shape}, where the responses need {shape}; export it again"
            ) from None

    def _cartesian(self, key: str, values: np.ndarray, typed_by: str = "") -> np.ndarray:
        """(n, 3) positions of the variable's ``Type``."""
        variable = self._file.get(typed_by or key)
        kind, units = (
            ("", "") if variable is None else (_attribute(variable, each).lower() for each in ("Type", "Units"))
        )
        if not (kind or units):  # The conventions' defaults.
            in_room = _attribute(self._file, "SOFAConventions").startswith("SingleRoom")
            kind = "spherical" if key == "SourcePosition" and not in_room else "cartesian"
        if kind == "spherical" or (not kind and "deg" in units):
            angles = np.degrees(values[:, :2]) if "rad" in units else values[:, :2]
            return unit_vectors(*angles.T) * np.where(values[:, 2:] > 0, values[:, 2:], key != "ReceiverPosition")
        if kind not in ("", "cartesian"):
            raise InputError(f"{self._name}: {key} has the type {kind[:30]!r}; give it as cartesian or spherical")
        return values

    def _points(self, key: str, count: int, default: Any = None, typed_by: str = "") -> np.ndarray:
        values = self._fitted(key, self._numbers(key, default), (count, 3))
        return self._cartesian(key, values, typed_by) if key in self._file else values

    def _places(self, count: int) -> np.ndarray:
        """(M, 3) the sources in the listener's frame, which may turn from one measurement to the next."""
        offsets = self._points("SourcePosition", count) - self._points("ListenerPosition", count, (0, 0, 0))
        ahead = self._points("ListenerView", count, (1, 0, 0))
        typed = "ListenerUp" in self._file and _attribute(self._file["ListenerUp"], "Type")
        left = np.cross(self._points("ListenerUp", count, (0, 0, 1), "" if typed else "ListenerView"), ahead)
        if np.linalg.norm(left, axis=1).min() < 1e-9:  # Some writers leave a cartesian default beside a spherical view.
            left = np.cross((0.0, 0.0, 1.0), ahead)
        axes = np.stack([ahead, left, np.cross(ahead, left)], axis=1)
        return np.einsum("mij,mj->mi", axes / np.linalg.norm(axes, axis=2, keepdims=True), offsets)

    def _receivers(self, count: int) -> np.ndarray | None:
        """(R, 3) or None. They are only a hint, so positions that cannot be read are passed over."""
        try:
            values = self._numbers("ReceiverPosition")
        except InputError:
            return None
        values = values[:, :, 0] if values.ndim == 3 and values.size else values
        return self._cartesian("ReceiverPosition", values) if values.shape == (count, 3) else None


def write_sofa(path: Path, array: MicArray, distance_m: float, comment: str) -> None:
    """Write the array's responses in the convention GeneralFIR, and its geometry as an attribute."""
    assert array.responses is not None
    responses, now = array.responses, datetime.datetime.now().strftime("%Y-%m-%d %H:%M:%S")
    taps = 2 * (len(responses.frequencies_hz) - 1)
    impulses = np.roll(np.fft.irfft(responses.spectra(), taps, axis=1), taps // 4, axis=1).swapaxes(1, 2)
    sources = np.column_stack([*angles_deg(responses.directions), np.full(len(impulses), distance_m)])
    metres, angles = {"Type": "cartesian", "Units": "metre"}, {"Type": "spherical", "Units": "degree, degree, metre"}
    variables = {
        "ListenerPosition": ("IC", [[0, 0, 0]], metres),
        "ListenerView": ("IC", [[1, 0, 0]], metres),
        "ListenerUp": ("IC", [[0, 0, 1]], {}),
        "ReceiverPosition": ("RCI", array.positions[:, :, None], metres),
        "SourcePosition": ("MC", sources, angles),
        "EmitterPosition": ("ECI", np.zeros((1, 3, 1)), metres),
        "Data.IR": ("MRN", impulses, {}),
        "Data.SamplingRate": ("I", [taps * responses.step_hz], {"Units": "hertz"}),
        "Data.Delay": ("IR", np.zeros((1, array.size)), {}),
    }
    attributes = {
        **{"Conventions": "SOFA", "Version": "2.1", "SOFAConventions": "GeneralFIR", "SOFAConventionsVersion": "1.0"},
        **{"APIName": "krylov_beam_ros", "APIVersion": __version__, "ApplicationName": _APPLICATION},
        **{"DataType": "FIR", "RoomType": "free field", "DateCreated": now, "DateModified": now},
        **{"Title": array.name, "Comment": comment, "AuthorContact": "unknown", "Organization": "unknown"},
        **{
            "License": "No license provided, ask the author for permission",
            _GEOMETRY: geometry_yaml(replace(array, responses=None)),
        },
    }
    with import_h5py().File(path, "w", track_order=True) as file:
        file.attrs.update({key: np.bytes_(text.encode()) for key, text in attributes.items()})
        for letter, size in zip("ICEMRN", (1, 3, 1, *impulses.shape)):
            scale = file.create_dataset(letter, (size,), ">f4")
            scale.make_scale(f"This is a netCDF dimension but not a netCDF variable.{size:10}")
        for key, (letters, values, notes) in variables.items():
            variable = file.create_dataset(key, data=np.asarray(values, np.float64), fletcher32=True)
            variable.attrs.update({note: np.bytes_(text) for note, text in notes.items()})
            for axis, letter in zip(variable.dims, letters):
                axis.attach_scale(file[letter])
