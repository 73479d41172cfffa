"""Threads that share a kernel's tiles. The kernels release the GIL and call no BLAS, so nothing else competes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any


class Workers:
    """Runs ``kernel(first, last, *scratch, *arguments)`` over all tiles. The caller's thread takes a share."""

    def __init__(self, threads: int, tiles: int) -> None:
        self.count = max(1, min(threads, tiles))
        self._edges = [-(-tiles * i // self.count) for i in range(self.count + 1)]
        self._pool = ThreadPoolExecutor(self.count - 1) if self.count > 1 else None

    def run(self, kernel: Callable[..., None], scratch: Sequence[tuple[Any, ...]], *arguments: Any) -> None:
        """``scratch`` has one entry for each thread."""
        edges = self._edges
        if self._pool is None:
            kernel(0, edges[1], *scratch[0], *arguments)
            return
        jobs = [self._pool.submit(kernel, *edges[i : i + 2], *scratch[i], *arguments) for i in range(1, self.count)]
        try:
            kernel(0, edges[1], *scratch[0], *arguments)
        finally:
            for job in jobs:
                job.result()
