"""Reads the tensors of a safetensors or PyTorch checkpoint with NumPy alone."""

from __future__ import annotations

import collections
import json
import pickle
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

_TYPES = {
    "F32": "<f4",
    "F16": "<f2",
    "BF16": "<u2",
    "FloatStorage": "<f4",
    "HalfStorage": "<f2",
    "BFloat16Storage": "<u2",
}


def read_tensors(path: Path) -> dict[str, np.ndarray]:
    """Each tensor by name, as stored: bfloat16 comes as uint16. See ``as_float32``."""
    if path.suffix != ".safetensors":
        with zipfile.ZipFile(path) as archive:
            return _TensorUnpickler(archive).load()
    data = np.memmap(path, np.uint8, "r")
    start = 8 + int(data[:8].view("<u8")[0])
    header = json.loads(data[8 : min(start, len(data))].tobytes())
    return {
        name: data[start:][slice(*entry["data_offsets"])].view(_TYPES[entry["dtype"]]).reshape(entry["shape"])
        for name, entry in header.items()
        if name != "__metadata__"
    }


def as_float32(tensor: np.ndarray) -> np.ndarray:
    """A writable copy. A bfloat16 is the upper half of a float32."""
    if tensor.dtype == np.uint16:
        return (np.array(tensor, np.uint32) << 16).view(np.float32)
    return np.array(tensor, np.float32)


def _tensor(storage: np.ndarray, offset: int, shape: tuple[int, ...], strides: tuple[int, ...], *_: object) -> Any:
    return np.ndarray(shape, storage.dtype, storage, offset * storage.itemsize, [n * storage.itemsize for n in strides])


class _TensorUnpickler(pickle.Unpickler):
    """Builds only dictionaries of arrays, so a file cannot run code."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        index = next(name for name in archive.namelist() if name.endswith("/data.pkl"))
        super().__init__(archive.open(index))
        self._archive, self._root = archive, index.removesuffix(".pkl")

    def find_class(self, module: str, name: str) -> Any:
        allowed = {"OrderedDict": collections.OrderedDict, "_rebuild_tensor_v2": _tensor, **_TYPES}
        if name not in allowed:
            raise ValueError(f"its checkpoint holds a {module}.{name}, which is no tensor")
        return allowed[name]

    def persistent_load(self, pid: Any) -> np.ndarray:
        _, dtype, key, *_ = pid
        return np.frombuffer(self._archive.read(f"{self._root}/{key}"), dtype)
