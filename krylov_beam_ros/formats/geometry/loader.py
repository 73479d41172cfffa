"""``load_array``: presets, and geometry files in CSV, YAML, ODAS, Acoular and HARK form, and measured responses."""

from __future__ import annotations

import contextlib
import difflib
import functools
import math
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...dsp.array.geometry import MicArray
from ...dsp.limits import check_sample_rate
from ...errors import InputError
from ..text import PathLike, parse_yaml, read_text
from .delimited import is_number
from .hark import read_hark
from .libconfig import parse_libconfig
from .measurement import Measurement
from .odas_facing import with_facing
from .position_tables import read_table
from .presets import PRESETS
from .sofa import HDF5_SIGNATURE, read_sofa
from .units import METRES, is_too_wide, question_scale
from .writer import geometry_yaml
from .xml_positions import elements, hark_positions, parse_xml, refuse_placeholders

__all__ = ["PRESETS", "load_array"]

_POSITION_KEYS = ("positions", "positions_m", "positions_cm", "positions_mm")
_CHANNEL_KEYS = ("channel_map", "playback_channels", "unused_channels")
_STREAM_KEYS = ("stream_channels", "sample_rate", "sample_format", "sensitivity_dbfs")
_YAML_KEYS = (*_POSITION_KEYS, *_CHANNEL_KEYS, *_STREAM_KEYS, "name", "gains", "facing", "spatial_filters", "responses")
_ODAS_FORMATS = {"8.0": "S8", "16.0": "S16_LE", "24.0": "S24_3LE", "32.0": "S32_LE"}
"""The sample format for each value of ``raw.nBits``."""
_METRES_ONLY = "this format holds metres: convert them, or for so wide an array use a CSV headed x_m, y_m, z_m"


def load_array(name_or_path: PathLike) -> MicArray:
    """The array of a preset's name or of a geometry file. Raises ``InputError``."""
    given = os.fspath(name_or_path)
    preset = given.strip().lower().replace("-", "_")
    if isinstance(name_or_path, str) and preset in PRESETS:
        return PRESETS[preset]
    path = Path(os.path.expanduser(given))
    if not given or not os.path.exists(path):
        close = difflib.get_close_matches(preset, PRESETS, 1, 0.8)
        fix = f"did you mean {close[0]}?" if close else f"give a file's path or one of {', '.join(PRESETS)}"
        where = f" in {os.getcwd()}" if path.suffix and not path.is_absolute() else ""
        raise InputError(f"the array {given!r} is neither a preset nor an existing geometry file{where}; {fix}")
    with np.errstate(all="ignore"):  # MicArray refuses whatever overflowed
        if measurement := _measurement(path):
            stored = _read_yaml(measurement.geometry, path.name, None) if measurement.geometry else None
            return _measured(measurement, path, replace(stored, name=path.name) if stored else None)
        text = read_text(path)
        return _reader(path, text)(text, path.name)


def _measurement(path: Path) -> Measurement | None:
    """What a SOFA file or a HARK zip holds, known by its name or else by its first bytes. None for any other file."""
    suffix, start = path.suffix.lower(), b""
    if path.is_file():
        with contextlib.suppress(OSError), path.open("rb") as file:
            start = file.read(len(HDF5_SIGNATURE))
    if start == HDF5_SIGNATURE or (suffix == ".sofa" and not start.startswith(b"PK")):
        return read_sofa(path)
    is_zip = suffix == ".zip" or (start.startswith(b"PK") and suffix in ("", ".sofa"))
    return read_hark(path) if is_zip else None


def _measured(measurement: Measurement, path: Path, geometry: MicArray | None) -> MicArray:
    array = measurement.array(path.name, geometry)
    assert array.responses is not None
    return replace(array, responses=replace(array.responses, source=str(path.resolve())))


def _named_measurement(value: Any, name: str, folder: Path | None) -> tuple[Measurement, Path]:
    """The file that a YAML geometry names as ``responses``. Its path counts from the geometry's ``folder``."""
    if not isinstance(value, str) or folder is None:
        raise InputError(f"{name}: responses is {repr(value)[:40]}; give the path of a SOFA file or a HARK zip")
    path = folder / os.path.expanduser(value)
    if not os.path.isfile(path):
        raise InputError(f"{name}: there are no responses at {path}; give their path, from the folder of {name}")
    if not (measurement := _measurement(path)):
        raise InputError(f"{name}: {path.name} holds no responses; give a SOFA file or a HARK zip")
    return measurement, path


def _reader(path: Path, text: str) -> Callable[[str, str], MicArray]:
    suffix = path.suffix.lower()
    if suffix == ".xml" or text.lstrip().startswith("<"):
        return _read_xml
    if suffix == ".cfg" or re.search(r"^general\s*[:=]", text, re.MULTILINE):
        return _read_odas
    if suffix in (".yaml", ".yml", ".json") or re.search(r"^positions\w*:[ ]*(\[|\n *-)", text, re.MULTILINE):
        return functools.partial(_read_yaml, folder=path.parent)
    return read_table


def _number(value: Any, what: str) -> float:
    if isinstance(value, str) and is_number(value.strip()):
        value = float(value.replace(",", "."))
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not abs(value) < 1e30:
        raise InputError(f"{what} is {repr(value)[:40]}; give a number")
    return float(value)


def _whole(value: Any, what: str) -> int:
    number = _number(value, what)
    if number != math.floor(number):
        raise InputError(f"{what} is {value}; give a whole number")
    return int(number)


def _list(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list) or not value:
        raise InputError(f"{what} is missing, empty or not a list; give one entry for each microphone")
    return value


def _channels(value: Any, what: str) -> tuple[int, ...]:
    return tuple(_whole(channel, f"an entry of {what}") for channel in (value if isinstance(value, list) else [value]))


def _positions(points: list[Any], name: str) -> np.ndarray:
    rows = []
    for index, point in enumerate(points, 1):
        what = f"{name}: position {index} of {len(points)}"
        if isinstance(point, dict):
            named = {str(axis).lower(): value for axis, value in point.items()}
            point = [named[axis] for axis in sorted(named)] if "".join(sorted(named)) in ("xy", "xyz") else point
        if not isinstance(point, list) or len(point) not in (2, 3):
            raise InputError(f"{what} is {repr(point)[:60]}; give x, y and z, with decimal points")
        rows.append([_number(value, f"{what}: {axis}") for axis, value in zip("xyz", point)])
        if len(rows[-1]) != len(rows[0]):
            raise InputError(f"{what} has {len(point)} values and the first has {len(rows[0])}; give x, y, z for all")
    return np.array(rows)


def _cones(value: Any, what: str) -> tuple[Any, ...]:
    if not isinstance(value, list) or not all(isinstance(cone, list) for cone in value):
        raise InputError(f"{what} is {repr(value)[:40]}; give a list of [x, y, z, degrees]")
    return tuple([_number(number, f"an entry of {what}") for number in cone] for cone in value)


def _rate(value: Any, what: str) -> float:
    rate = _number(value, what)
    return rate and check_sample_rate(rate)


def _read_yaml(text: str, name: str, folder: Path | None) -> MicArray:
    document = parse_yaml(text, name)
    if isinstance(document, list):
        document = {"positions": document}
    if not isinstance(document, dict):
        raise InputError(f"{name} holds no geometry; write 'positions:' and under it '- [x, y, z]' for each microphone")
    fields = {str(key).lower(): value for key, value in document.items() if value is not None}
    for key in fields:
        if key not in _YAML_KEYS:
            known = difflib.get_close_matches(key, _YAML_KEYS, 1) or _YAML_KEYS
            raise InputError(f"{name}: a geometry file has no key {key!r}; use {', '.join(known)}")
    if "responses" not in fields:
        return _from_fields(fields, name)
    measurement, path = _named_measurement(fields["responses"], name, folder)
    inherited = _fields_of(_read_yaml(measurement.geometry, path.name, None)) if measurement.geometry else {}
    if any(key in fields for key in _POSITION_KEYS):
        return _measured(measurement, path, _from_fields(inherited | fields, name))
    array = _measured(measurement, path, None)
    geometry = _from_fields(
        {"sample_rate": array.sample_rate, "positions_m": array.positions.tolist()} | inherited | fields, name
    )
    return replace(geometry, responses=array.responses)


def _fields_of(array: MicArray) -> dict[str, Any]:
    """What a YAML geometry takes over from the one that is stored with its responses."""
    fields = parse_yaml(geometry_yaml(array), array.name)
    return {key: value for key, value in fields.items() if key not in ("name", *_POSITION_KEYS)}


def _from_fields(fields: dict[str, Any], name: str) -> MicArray:
    keys = [key for key in _POSITION_KEYS if key in fields]
    if len(keys) != 1:
        raise InputError(f"{name} must have exactly one of {', '.join(_POSITION_KEYS)}")
    unit = keys[0].partition("_")[2]
    channels = _list(fields["channel_map"], f"{name}: channel_map") if "channel_map" in fields else []
    playback, unused = (_channels(fields.get(key, []), f"{name}: {key}") for key in _CHANNEL_KEYS[1:])
    gains = _list(fields["gains"], f"{name}: gains") if "gains" in fields else []
    sensitivity = fields.get("sensitivity_dbfs")
    array = MicArray(
        _positions(_list(fields[keys[0]], f"{name}: {keys[0]}"), name) * METRES[unit or "m"],
        tuple(_whole(channel, f"{name}: an entry of channel_map") for channel in channels),
        _whole(fields.get("stream_channels", 0), f"{name}: stream_channels"),
        " ".join(str(fields.get("name", name)).split()),
        _rate(fields.get("sample_rate", 0), f"{name}: sample_rate"),
        sample_format=str(fields.get("sample_format", "")),
        playback_channels=playback,
        unused_channels=unused,
        gains=tuple(_number(gain, f"{name}: an entry of gains") for gain in gains),
        facing=fields.get("facing", ()),
        spatial_filters=_cones(fields.get("spatial_filters", []), f"{name}: spatial_filters"),
        sensitivity_dbfs=None if sensitivity is None else _number(sensitivity, f"{name}: sensitivity_dbfs"),
    )
    return array if unit else question_scale(array, "write positions_mm, or positions_m if they are metres")


def _read_odas(text: str, name: str) -> MicArray:
    config = parse_libconfig(text, name)

    def member(group: Any, key: str, default: Any = None) -> Any:
        items = group.items() if isinstance(group, dict) else ()
        found = [value for spelling, value in items if spelling.lower() == key.lower()]
        return found[0] if found else default

    config = {key: member(config, key, {}) for key in ("general", "mapping", "raw")}
    for key in ("mapping", "raw"):
        if not isinstance(config[key], dict):
            raise InputError(f"{name}: {key} is not a group; put its settings between {{ and }}")
    mics = _list(member(config.get("general"), "mics"), f"{name}: general.mics")
    mapped = _list(member(config.get("mapping"), "map", list(range(1, len(mics) + 1))), f"{name}: mapping.map")
    channels = tuple(_whole(channel, f"{name}: an entry of mapping.map") - 1 for channel in mapped)
    if min(channels) < 0 or len(channels) != len(mics):
        raise InputError(f"{name}: mapping.map must give each of the {len(mics)} microphones a channel, from 1 up")
    array = MicArray(
        _positions([member(mic, "mu") for mic in mics], name),
        channels,
        _whole(member(config.get("raw"), "nChannels", 0), f"{name}: raw.nChannels"),
        name,
        _rate(member(config.get("raw"), "fS", 0), f"{name}: raw.fS"),
        sample_format=_ODAS_FORMATS.get(str(member(config.get("raw"), "nBits")), ""),
    )
    return with_facing(question_scale(array, _METRES_ONLY), mics, member(config.get("general"), "spatialfilters"))


def _read_xml(text: str, name: str) -> MicArray:
    root = parse_xml(text, name)
    if elements(root, "position") and not elements(root, "pos"):
        refuse_placeholders(positions := hark_positions(root, name), name)
        array = MicArray(positions, name=name)
        # HARK's manual says millimetres, while files in use hold metres.
        return replace(array, positions=array.positions * METRES["mm"]) if is_too_wide(array) else array
    points = [
        {key: value for key, value in element.attrib.items() if key.lower() in ("x", "y", "z")}
        for element in elements(root, "pos")
    ]
    positions = _positions(_list(points, f"{name}: the list of <pos x= y= z=/> elements"), name)
    return question_scale(MicArray(positions, name=name), _METRES_ONLY)
