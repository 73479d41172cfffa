"""Where the benchmark finds its recordings, and keeps what is slow to make: rooms and the peers' results."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

RATE = 16000
SHARED_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "krylov_beam_ros" / "accuracy"
_VERSION = 1
"""Raise it with any change to what a cached function computes."""


def cached(name: str, inputs: tuple[object, ...], make: Callable[[], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The arrays that ``make`` returns, from disk if they were made before from the same inputs."""
    digest = hashlib.sha256(str(_VERSION).encode())
    for item in inputs:
        digest.update(item.tobytes() if isinstance(item, np.ndarray) else repr(item).encode())
    path = CACHE / f"{name}-{digest.hexdigest()[:16]}.npz"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(partial, **make())  # type: ignore[arg-type]
        partial.replace(path)
    with np.load(path) as arrays:
        return dict(arrays)
