"""``AudioFrame`` as the CDR bytes that travel between nodes.

rclpy would build three Python objects for each block and convert them field by field, which costs more than its STFT.
"""

from __future__ import annotations

import struct
from functools import lru_cache

import numpy as np
from rclpy.serialization import deserialize_message

from krylov_beam_ros.msg import AudioFrame

from ...dsp.limits import check_sample_rate
from ...errors import InputError
from ...formats.messages import AUDIO_FRAME, Fields, decode_audio
from ...stream.block import Block
from ...stream.pcm import check_shape

_SAMPLE = np.dtype("<f4")
_ENCAPSULATION = b"\0\1"
"""What plain little-endian CDR starts with. Two bytes of options follow, and alignment counts from there."""
_HEADER = struct.Struct("<2s2xiII")
"""The encapsulation, the stamp, and the length of the frame's name with its closing zero."""
_LAYOUT = struct.Struct("<QdH2xI")
"""``first_sample``, ``sample_rate``, ``channels`` and the length of ``data``."""


def encode(fields: Fields) -> bytes:
    """The message with the fields of ``audio_fields``. Raises ``KeyError`` if one is missing."""
    header, data = fields["header"], fields["data"].astype(_SAMPLE, copy=False)
    name = header["frame_id"].encode() + b"\0"
    return b"".join(
        (
            _HEADER.pack(_ENCAPSULATION, header["stamp"]["sec"], header["stamp"]["nanosec"], len(name)),
            name.ljust(_layout_offset(len(name)) - _HEADER.size, b"\0"),
            _LAYOUT.pack(fields["first_sample"], fields["sample_rate"], fields["channels"], len(data)),
            data.tobytes(),
        )
    )


def decode(content: bytes) -> Block:
    """``decode_audio`` of a serialised message. Raises ``InputError``."""
    try:
        encapsulation, sec, nanosec, length = _HEADER.unpack_from(content)
        if encapsulation == _ENCAPSULATION:
            first_sample, *layout = _LAYOUT.unpack_from(content, offset := _layout_offset(length))
            rate, shape, frame_id = _checked_format(content[_HEADER.size : _HEADER.size + length], *layout)
            samples = np.ndarray(shape, _SAMPLE, bytearray(content), offset + _LAYOUT.size)
            if first_sample < 2**52:  # ``decode_audio`` judges an index that a float64 barely holds.
                return Block(samples, rate, sec * 10**9 + nanosec, first_sample, frame_id)
        message = deserialize_message(content, AudioFrame)
    except (struct.error, TypeError, RuntimeError):
        raise InputError(f"an audio message is cut short or is no {AUDIO_FRAME}; check the publisher") from None
    return decode_audio(AUDIO_FRAME, message)


@lru_cache(maxsize=8)
def _checked_format(name: bytes, rate: float, channels: int, count: int) -> tuple[float, tuple[int, int], str]:
    check_shape(count, channels)
    return check_sample_rate(rate), (count // channels, channels), name.partition(b"\0")[0].decode(errors="replace")


def _layout_offset(name_length: int) -> int:
    return _HEADER.size + name_length + (4 - name_length) % 8
