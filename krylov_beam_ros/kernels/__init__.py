"""Numba kernels: arrays in, arrays out, vectorised across frequency bins.

Bins are grouped in tiles of ``LANES``. A complex array has the shape (tiles, items, 2 * LANES), real parts
first; a real one (tiles, items, LANES). A Hermitian matrix is its lower triangle, row by row.
"""


def warm() -> None:
    """Compile every kernel, or load it from the cache. Nothing compiles afterwards."""
    from . import beams, frames, maps, packing, scan, votes, watch  # noqa: F401  (importing registers their kernels)
    from .compiling import compile_all

    compile_all()
