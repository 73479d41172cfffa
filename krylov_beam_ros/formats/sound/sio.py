"""SIO files, as SWellEx-96 is distributed: a header record, then groups of one record for each channel."""

from __future__ import annotations

import gzip
import io
import itertools
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...dsp.limits import MAX_BLOCK_VALUES, MAX_CHANNELS
from ...errors import InputError
from ..text import PathLike, unreadable
from .recording import Gap, Recording, reblocked

GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARK = 32677
_FIELDS_BYTES = 32
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile)


def byte_order(head: bytes) -> str | None:
    """``>`` or ``<`` if these are the first bytes of an SIO file."""
    return next((order for order in "><" if head[28:32] == struct.pack(order + "i", _BYTE_ORDER_MARK)), None)


@dataclass(frozen=True)
class _Layout:
    record_bytes: int
    channels: int
    frames: int
    dtype: np.dtype

    @property
    def record_frames(self) -> int:
        return self.record_bytes // self.dtype.itemsize

    @property
    def group_bytes(self) -> int:
        return self.record_bytes * self.channels

    def frames_in(self, data_bytes: int) -> int:
        """The samples that every channel has within this many bytes of data."""
        groups, rest = divmod(max(data_bytes, 0), self.group_bytes)
        of_last_channel = max(0, rest - self.group_bytes + self.record_bytes)
        return groups * self.record_frames + of_last_channel // self.dtype.itemsize


def _parse_header(head: bytes, name: str) -> _Layout:
    order = byte_order(head)
    if order is None:
        raise InputError(f"{name} is not an SIO file (its header lacks the byte-order mark); check the download")
    _, records, record_bytes, channels, width, real, frames = struct.unpack_from(order + "7i", head)
    checks = (
        (1 <= channels <= MAX_CHANNELS, f"{channels} channels (the limit is {MAX_CHANNELS})"),
        (width in (2, 4), f"{width} bytes a sample (2 or 4 are read)"),
        (record_bytes >= _FIELDS_BYTES and record_bytes % max(width, 1) == 0, f"records of {record_bytes} bytes"),
        (
            record_bytes * channels <= MAX_BLOCK_VALUES * width,
            f"{channels} records of {record_bytes} bytes in a group (the limit is {MAX_BLOCK_VALUES} samples)",
        ),
        (records >= 0 and frames >= 0, f"{records} records and {frames} samples a channel"),
    )
    for holds, stated in checks:
        if not holds:
            raise InputError(f"{name} is not a usable SIO file: its header claims {stated}; check the download")
    return _Layout(record_bytes, channels, frames, np.dtype(f"{order}{'f' if real and width == 4 else 'i'}{width}"))


def _read_up_to(file: io.BufferedIOBase, size: int) -> bytes:
    """As ``read``, but a damaged gzip stream gives what came before the damage."""
    parts = []
    try:
        while size and (part := file.read1(size)):
            parts.append(part)
            size -= len(part)
    except _DAMAGE:
        pass
    return b"".join(parts)


class SioRecording(Recording):
    """An SIO file, plain or gzipped. Integers are scaled to a full scale of 1; reals stay as they are."""

    def __init__(self, path: PathLike, sample_rate: float | None) -> None:
        self._path = Path(path)
        try:
            with self._path.open("rb") as plain:
                head = plain.read(_FIELDS_BYTES)
            self._compressed = head.startswith(GZIP_MAGIC) and not byte_order(head)
            with self._open() as file:
                self._layout = layout = _parse_header(_read_up_to(file, _FIELDS_BYTES), str(path))
                data = _read_up_to(file, 2 * layout.record_bytes - _FIELDS_BYTES)[layout.record_bytes - _FIELDS_BYTES :]
            stored = layout.frames_in(os.path.getsize(path) - layout.record_bytes)
        except OSError as error:
            raise unreadable(path, error) from None
        if not sample_rate:
            raise InputError(
                f"{path} is an SIO file, which holds no sample rate; give --sample-rate or the parameter "
                "sample_rate (3276.8 for the horizontal arrays of SWellEx-96)"
            )
        frames = layout.frames if self._compressed else min(layout.frames, stored)
        super().__init__(str(path), sample_rate, layout.channels, frames)
        self._dtype = layout.dtype
        if layout.dtype.str[1:] == "i4" and _are_reals(data, layout.dtype.str[0]):
            self._dtype = np.dtype(layout.dtype.str[0] + "f4")
            self.warn(f"{path} is marked as integers but holds real numbers, and is read as such.")
        if frames < layout.frames:
            self._warn_truncated(frames)

    def _open(self) -> io.BufferedIOBase:
        return gzip.GzipFile(self._path) if self._compressed else self._path.open("rb")

    def _warn_truncated(self, frames: int) -> None:
        self.warn(
            f"{self.name} is truncated: it holds {frames / self.sample_rate:.6g} s of the "
            f"{self._layout.frames / self.sample_rate:.6g} s that its header promises; download it again for the rest."
        )

    def _read(self, first: int, size: int) -> Iterator[np.ndarray | Gap]:
        group, skip = divmod(first, self._layout.record_frames)
        return reblocked(self._groups(group), size, skip)

    def _groups(self, group: int) -> Iterator[np.ndarray]:
        layout = self._layout
        done = group * layout.record_frames
        batch = max(1, (1 << 18) // layout.group_bytes)
        try:
            with self._open() as file:
                try:
                    file.seek(layout.record_bytes + group * layout.group_bytes)
                except _DAMAGE:
                    raise InputError(f"{self.name} is truncated before the chosen start; start earlier") from None
                while done < layout.frames:
                    wanted = min(batch, -((done - layout.frames) // layout.record_frames)) * layout.group_bytes
                    data = _read_up_to(file, wanted)
                    count = min(layout.frames_in(len(data)), layout.frames - done)
                    done += count
                    if done == layout.frames:
                        self._verify_checksum(file)
                    elif len(data) < wanted:
                        self._warn_truncated(done)
                    yield self._decoded(data.ljust(wanted, b"\0"))[:count]
                    if len(data) < wanted:
                        return
        except OSError as error:
            raise unreadable(self._path, error) from None

    def _verify_checksum(self, file: io.BufferedIOBase) -> None:
        try:
            file.read(1)
        except _DAMAGE:
            self.warn(f"{self.name} fails its gzip checksum, so samples may be wrong; download it again.")

    def _decoded(self, data: bytes) -> np.ndarray:
        records = np.frombuffer(data, self._dtype).reshape(-1, self.channels, self._layout.record_frames)
        samples = records.transpose(0, 2, 1).astype(np.float32, order="C").reshape(-1, self.channels)
        if self._dtype.kind == "i":
            samples *= np.float32(2.0 ** (1 - 8 * self._dtype.itemsize))
        return samples


def _are_reals(data: bytes, order: str) -> bool:
    """Whether 4-byte samples are floats. Writers often leave the flag at 0; integers would give wild exponents."""
    words = np.frombuffer(data, order + "u4", len(data) // 4)
    exponents = (words[words << 1 != 0] >> 23) & 0xFF
    return len(exponents) >= 8 and bool(60 < exponents.min() and exponents.max() < 190) and bool((words >> 31).any())


def write_sio(
    path: PathLike,
    blocks: Iterable[np.ndarray],
    channels: int,
    frames: int,
    *,
    sample_type: str = ">f4",
    comment: str = "",
    record_bytes: int = 8192,
) -> None:
    """Write the first ``frames`` samples of (n, channels) blocks; gzipped if the name ends in ``.gz``.

    ``sample_type`` is a NumPy type: ``>f4``, ``<f4``, or ``>i2`` and ``<i2``, which clip at a full scale of 1.
    """
    if sample_type not in (">f4", "<f4", ">i2", "<i2") or record_bytes < 128 or record_bytes % 4:
        raise InputError(f"cannot write SIO samples of type {sample_type!r} in records of {record_bytes} bytes")
    dtype = np.dtype(sample_type)
    record_frames = record_bytes // dtype.itemsize
    groups = -(-frames // record_frames)
    fields = (0, groups * channels, record_bytes, channels, dtype.itemsize, dtype.kind == "f", frames, _BYTE_ORDER_MARK)
    labels = (Path(path).name.encode("ascii", "replace"), comment.encode("ascii", "replace"))
    left = frames
    with gzip.GzipFile(path, "wb", 1, mtime=0) if str(path).endswith(".gz") else open(path, "wb") as file:
        file.write(struct.pack(sample_type[0] + "8i24s72s", *fields, *labels).ljust(record_bytes, b"\0"))
        for block in itertools.islice(reblocked(iter(blocks), record_frames), groups):
            assert isinstance(block, np.ndarray)
            block = block[:left]
            left -= len(block)
            records = np.zeros((channels, record_frames), dtype)
            records[:, : len(block)] = block.T if dtype.kind == "f" else np.rint(block.T * 32768).clip(-32768, 32767)
            file.write(records.tobytes())
    if left:
        raise InputError(f"{path}: the blocks ended {left} samples short of the {frames} in its header")
