"""Pictures as (height, width, 3) uint8 RGB: from files, and to and from ROS's ``Image`` and ``CompressedImage``."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from ..errors import InputError
from .messages import Fields
from .text import PathLike, unreadable

_PACKED_YUV = {"yuv422": (1, 0, 2), "uyvy": (1, 0, 2), "yuv422_yuy2": (0, 1, 3), "yuyv": (0, 1, 3)}
"""Where the first Y, the U and the V lie in four bytes."""
_OPENCV_ORDERS = {"1": "mono", "3": "bgr", "4": "bgra"}
_PIL_ERRORS = (OSError, ValueError, SyntaxError, Image.DecompressionBombError)
_JPEG_QUALITY = 85


def read_picture(path: PathLike) -> np.ndarray:
    """A photograph, upright as a viewer shows it."""
    try:
        with Image.open(path) as file:
            return _from_pil(ImageOps.exif_transpose(file))
    except _PIL_ERRORS as error:
        if isinstance(error, OSError) and error.errno:
            raise unreadable(path, error) from None
        raise InputError(f"{path} is damaged or is no picture; give a PNG or a JPEG file") from None


def decode_image(message: Any) -> np.ndarray:
    """Decode an ``Image`` or a ``CompressedImage``. Deep and floating-point pixels are scaled to their own range."""
    if not hasattr(message, "encoding"):
        try:
            return _from_pil(Image.open(io.BytesIO(bytes(message.data))))
        except _PIL_ERRORS:
            raise InputError(f"a compressed image in {message.format!r} cannot be read; publish JPEG or PNG") from None
    encoding, width = message.encoding.lower(), message.width
    if encoding in _PACKED_YUV and not width % 2:
        (y, u, v), rows = _PACKED_YUV[encoding], _rows(message, 2, "u1")
        return _from_yuv(rows[:, y::2], rows[:, u::4].repeat(2, 1), rows[:, v::4].repeat(2, 1))
    if encoding in ("nv12", "nv21") and not (width % 2 or message.height % 2):
        luma, chroma = np.split(_rows(message, 1, "u1", message.height * 3 // 2), [message.height])
        order_of_uv = (0, 1) if encoding == "nv12" else (1, 0)
        return _from_yuv(luma, *(chroma[:, first::2].repeat(2, 0).repeat(2, 1) for first in order_of_uv))
    if opencv := re.fullmatch(r"(8u|16u|16s|32s|32f|64f)c([134])", encoding):
        order, kind = _OPENCV_ORDERS[opencv[2]], opencv[1][-1].replace("s", "i") + str(int(opencv[1][:-1]) // 8)
    elif named := re.fullmatch(r"(mono|rgba?|bgra?|bayer_(?:rggb|bggr|gbrg|grbg))(8|16)", encoding):
        order, kind = named[1], f"u{int(named[2]) // 8}"
    else:
        raise InputError(
            f"an image in {message.encoding!r} cannot be read; publish rgb8, bgr8, mono8, yuv422 or a Bayer pattern"
        )
    channels = len(order) if order[:3] in ("rgb", "bgr") else 1
    pixels = _to_bytes(_rows(message, channels, kind)).reshape(message.height, width, channels)
    if order.startswith("bayer"):  # One colour for each cell of four pixels is enough for a background.
        cells = np.pad(pixels[:, :, 0], ((0, message.height % 2), (0, width % 2)), "edge")
        colours = [cells[place // 2 :: 2, place % 2 :: 2] for place in map(order[6:].index, "rgb")]
        return np.dstack(colours).repeat(2, 0).repeat(2, 1)[: message.height, :width]
    return pixels.take([0, 0, 0] if channels == 1 else [order.index(colour) for colour in "rgb"], axis=2)


def image_fields(header: Fields, pixels: np.ndarray) -> Fields:
    """An ``Image`` of an RGB picture, or of (height, width) float32 values."""
    data = np.ascontiguousarray(pixels, np.uint8 if pixels.ndim == 3 else "<f4")
    shape = {"height": data.shape[0], "width": data.shape[1], "step": data[0].nbytes}
    encoding = "rgb8" if pixels.ndim == 3 else "32FC1"
    return {"header": header, **shape, "encoding": encoding, "data": data.view(np.uint8).ravel()}


def compressed_fields(header: Fields, picture: np.ndarray) -> Fields:
    """A ``CompressedImage`` in JPEG, labelled as image_transport does."""
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=_JPEG_QUALITY)
    return {"header": header, "format": "rgb8; jpeg compressed bgr8", "data": np.frombuffer(file.getvalue(), np.uint8)}


def _rows(message: Any, channels: int, kind: str, count: int = 0) -> np.ndarray:
    """(rows, width times channels), without the padding of each row."""
    dtype, data = np.dtype(("<", ">")[bool(message.is_bigendian)] + kind), np.frombuffer(message.data, np.uint8)
    used, count = message.width * channels * dtype.itemsize, count or message.height
    step = message.step if used <= message.step <= len(data) // max(count, 1) else used  # Drivers often get it wrong.
    if not 0 < step * count <= len(data):
        raise InputError(
            f"an image of {message.width} x {message.height} in {message.encoding} has only {len(data)} bytes; "
            "check its publisher"
        )
    return np.ascontiguousarray(data[: step * count].reshape(count, step)[:, :used]).view(dtype)


def _to_bytes(values: np.ndarray) -> np.ndarray:
    if values.dtype == np.uint8:
        return values
    finite = np.nan_to_num(values.astype(np.float64), posinf=0.0, neginf=0.0)
    return (255 * (finite - finite.min()) / (np.ptp(finite) or 1.0)).astype(np.uint8)


def _from_pil(picture: Image.Image) -> np.ndarray:
    if picture.mode[0] in "IF":
        picture = Image.fromarray(_to_bytes(np.asarray(picture)))
    return np.asarray(picture.convert("RGB"))


def _from_yuv(*planes: np.ndarray) -> np.ndarray:
    return _from_pil(Image.merge("YCbCr", [Image.fromarray(np.ascontiguousarray(plane)) for plane in planes]))
