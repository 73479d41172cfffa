"""Reads the zip of transfer functions that HARK's harktool writes."""

from __future__ import annotations

import lzma
import re
import struct
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..text import MAX_TEXT_BYTES, unreadable
from .measurement import Measurement, check_unpacked_size
from .xml_positions import elements, hark_positions, numbered_positions, parse_xml

_HEADER = struct.Struct("<32s32siii")
"""A matrix's header: the format's name, the type of its numbers, 2, its rows and its columns."""
_MAX_MEMBERS = 50_000
_AGAIN = "export it again with harktool"


def read_hark(path: Path) -> Measurement:
    """The localisation functions, or where there are none those for separation. Raises ``InputError``."""
    try:
        check_unpacked_size(path.name, path.stat().st_size)
        with zipfile.ZipFile(path) as archive:
            return _read(archive, path.name)
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, UnicodeDecodeError) as error:
        raise InputError(f"{path.name} is a damaged zip ({error}); copy it again") from None
    except (NotImplementedError, RuntimeError) as error:
        raise InputError(f"{path.name} cannot be unpacked ({error}); zip it again, without a password") from None
    except OSError as error:
        raise unreadable(path, error) from None


def _read(archive: zipfile.ZipFile, name: str) -> Measurement:
    members = archive.infolist()
    check_unpacked_size(name, sum(member.file_size for member in members))
    if len(members) > _MAX_MEMBERS:
        raise InputError(f"{name} holds {len(members)} files, over the limit of {_MAX_MEMBERS}; {_AGAIN}")
    files = {member.filename.replace("\\", "/").lower(): member for member in members}
    found = sorted((key for key in files if key.rpartition("/")[2] == "source.xml"), key=len)
    if not found:
        raise InputError(
            f"{name} has no source.xml, so it is no HARK transfer function; give the zip that harktool wrote"
        )
    folder = found[0].removesuffix("source.xml")
    sources = parse_xml(_text(archive, files[found[0]], name), f"{name}: source.xml")
    ids, places = numbered_positions(sources, f"{name}: source.xml")
    if not len(ids):
        raise InputError(f"{name}: source.xml lists no <position>; {_AGAIN}")
    numbered = (
        re.fullmatch(re.escape(folder) + r"(localization|separation)/tf([0-9]{1,9})\.mat", key) for key in files
    )
    matrices = {(match[1], int(match[2])): files[match[0]] for match in numbered if match}
    kind = "localization" if any(kind == "localization" for kind, _ in matrices) else "separation"
    if absent := [number for number in ids if (kind, number) not in matrices]:
        raise InputError(f"{name} lacks {kind}/tf{absent[0]:05.0f}.mat, which source.xml lists; {_AGAIN}")
    spectra = [_matrix(archive, matrices[kind, number], name) for number in ids]
    if len({each.shape for each in spectra}) > 1:
        raise InputError(f"{name}: its matrices differ in size; {_AGAIN}")
    given = "".join((element.text or "").strip() for element in elements(sources, "samplingrate")[:1])
    rate = float(given) if re.fullmatch(r"[0-9]{1,7}(\.[0-9]*)?", given) else 0.0
    # HARK runs at 16 kHz unless it is told otherwise, and some of its files leave the rate at 0.
    assumed_rate = 0.0 if rate else 16000.0
    frequencies_hz = np.linspace(0, (rate or assumed_rate) / 2, spectra[0].shape[1])
    stacked = np.stack(spectra).swapaxes(1, 2)
    listed = files.get(folder + "microphones.xml") or files.get(folder + "microphone.xml")
    stated = _stated_positions(_text(archive, listed, name), name) if listed else None
    signed = stacked if kind == "localization" else stacked.conj()
    return Measurement(places, frequencies_hz, signed, stated, rate, assumed_rate=assumed_rate)


def _text(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> str:
    if member.file_size > MAX_TEXT_BYTES:
        raise InputError(f"{name}: {member.filename} is over {MAX_TEXT_BYTES >> 20} MiB; {_AGAIN}")
    return _bytes(archive, member).decode("utf-8-sig", "replace")


def _bytes(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """No more than the size that the zip declares, which is what was checked."""
    with archive.open(member) as file:
        return file.read(member.file_size)


def _stated_positions(text: str, name: str) -> np.ndarray | None:
    """They are only a hint, so a list that cannot be read is passed over."""
    try:
        return hark_positions(parse_xml(text, name), name)
    except InputError:
        return None


def _matrix(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> np.ndarray:
    """(microphones, bins) complex."""
    data = _bytes(archive, member)
    magic, kind, dimensions, rows, columns = _HEADER.unpack(data[: _HEADER.size].ljust(_HEADER.size))
    if not magic.startswith(b"HARK") or not kind.startswith(b"complex") or dimensions != 2:
        raise InputError(f"{name}: {member.filename} is not a complex matrix in HARK's format; {_AGAIN}")
    if min(rows, columns) < 1 or len(data) < _HEADER.size + 8 * rows * columns:
        raise InputError(f"{name}: {member.filename} is cut short of its {rows} x {columns} numbers; {_AGAIN}")
    return np.frombuffer(data, "<c8", rows * columns, _HEADER.size).reshape(rows, columns)
