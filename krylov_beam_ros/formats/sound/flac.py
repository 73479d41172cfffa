"""Whether a FLAC file of unstated length was cut short. Older decoders end such a file without an error."""

from __future__ import annotations

import os
import re

from ..text import PathLike

_TAIL_BYTES, _MAX_TRIES = 1 << 20, 16
_SYNC = re.compile(b"\xff[\xf8\xf9]")


def _crc_table() -> list[int]:
    table = [byte << 8 for byte in range(256)]
    for _ in range(8):
        table = [(value << 1 ^ 0x8005 * (value >> 15)) & 0xFFFF for value in table]
    return table


def ends_with_a_frame(path: PathLike) -> bool:
    """A frame starts with a sync code, which its data may hold too, and ends with the CRC-16 of the rest."""
    with open(path, "rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
        tail, table = file.read(), _crc_table()
    for start in [found.start() for found in _SYNC.finditer(tail)][: -_MAX_TRIES - 1 : -1]:
        crc = 0
        for byte in tail[start:]:
            crc = table[crc >> 8 ^ byte] ^ (crc << 8 & 0xFFFF)
        if not crc:
            return True
    return False
