"""Numba kernels: arrays in, arrays out, vectorised across frequency bins.

Bins are grouped in tiles of ``LANES``. A complex array has the shape (tiles, items, 2 * LANES), real parts
first; a real one (tiles, items, LANES). A Hermitian matrix is its lower triangle, row by row.
"""

from ..dependencies import import_numba

import_numba()

from .building import preparing  # noqa: E402  It imports Numba, so it must follow import_numba().


def warm() -> None:
    """Compile every kernel, or load it from the cache. Nothing compiles afterwards."""
    preparing.prepare(preparing.PARTS)


def prepare(*parts: str) -> None:
    """``warm`` for some of ``building.preparing.PARTS``. Any other kernel is compiled by its first call."""
    preparing.prepare(parts)
