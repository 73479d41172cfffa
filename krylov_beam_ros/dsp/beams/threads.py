"""Threads that share a kernel's tiles. The kernels release the GIL and call no BLAS, so nothing else competes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np


class Workers:
    """Runs ``kernel(counter, *scratch, *arguments)`` on the caller's thread and on others.

    Each takes the next free tile, so a thread that wakes late, or has a slower core, holds nobody up.
    """

    def __init__(self, threads: int, tiles: int) -> None:
        self.count = max(1, min(threads, tiles))
        self._counter = np.zeros(1, np.int64)
        self._pool = ThreadPoolExecutor(self.count - 1) if self.count > 1 else None

    def run(self, kernel: Callable[..., None], scratch: Sequence[tuple[Any, ...]], *arguments: Any) -> None:
        """``scratch`` has one entry for each thread."""
        self._counter[0] = 0
        if self._pool is None:
            kernel(self._counter, *scratch[0], *arguments)
            return
        jobs = [self._pool.submit(kernel, self._counter, *arrays, *arguments) for arrays in scratch[1:]]
        try:
            kernel(self._counter, *scratch[0], *arguments)
        finally:
            for job in jobs:
                if not job.cancel():
                    job.result()
