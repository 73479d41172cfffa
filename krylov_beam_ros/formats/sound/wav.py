"""The RIFF layer of WAV files: its header, the samples of a damaged file, and writing one of any length."""

from __future__ import annotations

import os
import struct
from dataclasses import dataclass
from types import TracebackType
from typing import BinaryIO

import numpy as np

from ..text import PathLike
from .raw import RawFormat

PADDED_24 = "S24_LE"
"""What ``arecord -f S24_LE`` writes, and libsndfile misreads."""

_PROBED_BYTES = 16 << 20
_MAX_RIFF_BYTES = 0xFFFFFFFF
_RF64_FROM_BYTES = _MAX_RIFF_BYTES
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SUBTYPES = {
    (_PCM, 1): ("PCM_U8", "U8"),
    (_PCM, 2): ("PCM_16", "S16_LE"),
    (_PCM, 3): ("PCM_24", "S24_3LE"),
    (_PCM, 4): ("PCM_32", "S32_LE"),
    (_FLOAT, 4): ("FLOAT", "FLOAT_LE"),
    (_FLOAT, 8): ("DOUBLE", "FLOAT64_LE"),
}


@dataclass(frozen=True)
class RawSamples:
    """Where the samples of a WAV with wrong lengths lie, and what they are."""

    offset: int
    frames: int
    stated_frames: int
    frame_bytes: int
    channels: int
    sample_rate: int
    subtype: str
    """As libsndfile names it."""


@dataclass(frozen=True)
class Header:
    """The sample layout in the header of a PCM or float WAV."""

    offset: int
    stated_bytes: int
    form: RawFormat
    subtype: str
    """As libsndfile names it, which takes any 4 bytes for 32 bits."""


def is_wav(head: bytes) -> bool:
    """Whether these are the first bytes of a WAV."""
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_header(file: BinaryIO) -> Header | None:
    """The header of a PCM or float WAV; None for any other file."""
    file.seek(0)
    head = file.read(12)
    if not is_wav(head):
        return None
    bodies: dict[bytes, bytes] = {}
    for _ in range(1000):
        header = file.read(8)
        if len(header) < 8 or header[:4] == b"data":
            break
        length = int.from_bytes(header[4:], "little")
        bodies[header[:4]] = file.read(min(length, 40))
        file.seek(length + length % 2 - len(bodies[header[:4]]), os.SEEK_CUR)
    form = bodies.get(b"fmt ", b"")
    if len(header) < 8 or header[:4] != b"data" or len(form) < 16:
        return None
    offset, stated = file.tell(), int.from_bytes(header[4:], "little")
    if head[:4] != b"RIFF" and stated == _MAX_RIFF_BYTES:
        stated = int.from_bytes(bodies.get(b"ds64", b"")[8:16], "little")
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", form)
    extensible = tag == _EXTENSIBLE
    if extensible:
        tag, bits = int.from_bytes(form[24:26], "little"), int.from_bytes(form[18:20], "little")
    if not channels or frame_bytes % channels or (tag, frame_bytes // channels) not in _SUBTYPES:
        return None
    subtype, name = _SUBTYPES[tag, frame_bytes // channels]
    if (subtype, bits) == ("PCM_32", 24) and _fills_low_bytes(file, stated, usually=not extensible):
        name = PADDED_24
    return Header(offset, stated, RawFormat(name, channels, rate), subtype)


def _fills_low_bytes(file: BinaryIO, stated: int, usually: bool) -> bool:
    """Whether 24-bit samples lie in the low three of their four bytes, as ALSA has them, or in the high three.

    One of the outer bytes is only padding, which shows in the samples. If both could be, returns ``usually``.
    """
    left = min(stated or _PROBED_BYTES, _PROBED_BYTES)
    while left > 0 and len(data := file.read(min(left, 1 << 16))) >= 4:
        left -= len(data)
        words = np.frombuffer(data, "<i4", len(data) // 4)
        if (words & 0xFF).any():
            return usually or bool(((words >> 23 >= -1) & (words >> 23 <= 1)).all())
        if ((words >> 23 < -1) | (words >> 23 > 1)).any():
            return False
    return usually


def find_misstated_samples(file: BinaryIO) -> RawSamples | None:
    """The samples of a PCM or float WAV whose header misstates their length; None for any other file."""
    size = file.seek(0, os.SEEK_END)
    header = read_header(file)
    if header is None:
        return None
    form, end = header.form, header.offset + header.stated_bytes
    if end <= size and (size - end < max(2, form.frame_bytes) or _is_trailer(file, end, size)):
        return None
    frames, stated_frames = (size - header.offset) // form.frame_bytes, header.stated_bytes // form.frame_bytes
    rate = int(form.sample_rate)
    return RawSamples(header.offset, frames, stated_frames, form.frame_bytes, form.channels, rate, header.subtype)


def _is_trailer(file: BinaryIO, position: int, size: int) -> bool:
    """Whether a chunk or a tag follows the stated end of the samples, rather than more samples."""
    for start in (position, position + position % 2):
        file.seek(start)
        header = file.read(8)
        named = all(32 <= byte < 127 for byte in header[:4])
        if header[:3] in (b"ID3", b"TAG") or (named and start + 8 + int.from_bytes(header[4:], "little") <= size):
            return True
    return False


class WavWriter:
    """Writes float32 blocks as a WAV, which becomes RF64 past 4 GiB. The header holds the rate rounded to a hertz."""

    def __init__(self, path: PathLike, sample_rate: float, channels: int) -> None:
        self.frames = 0
        self._rate, self._channels = round(sample_rate), channels
        self._file = open(path, "wb")
        self._file.write(self._header())

    def _header(self) -> bytes:
        frame_bytes = 4 * self._channels
        data_bytes = self.frames * frame_bytes
        riff_bytes = data_bytes + 86
        large = riff_bytes >= _RF64_FROM_BYTES
        lengths = (riff_bytes, data_bytes, self.frames)
        riff, data, frames = (_MAX_RIFF_BYTES,) * 3 if large else lengths
        form = (_FLOAT, self._channels, self._rate, self._rate * frame_bytes, frame_bytes, 32, 0)
        return b"".join(
            (
                struct.pack("<4sI4s", b"RF64" if large else b"RIFF", riff, b"WAVE"),
                struct.pack("<4sI3QI", b"ds64" if large else b"JUNK", 28, *(lengths if large else (0, 0, 0)), 0),
                struct.pack("<4sIHHIIHHH", b"fmt ", 18, *form),
                struct.pack("<4sII4sI", b"fact", 4, frames, b"data", data),
            )
        )

    def write(self, block: np.ndarray) -> None:
        """Append (n, channels) samples."""
        self._file.write(np.asarray(block, "<f4").reshape(len(block), self._channels).tobytes())
        self.frames += len(block)

    def close(self) -> None:
        """Write the lengths and close the file."""
        if not self._file.closed:
            with self._file:
                self._file.seek(0)
                self._file.write(self._header())

    def __enter__(self) -> WavWriter:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self.close()
