"""The noise SCM's update with its released arguments, for kernels that were written against it."""

from ..kernels.compiling import routine
from ..kernels.simd import Cursor, Real
from ..kernels.sources.noise_whitening import update_noise_scm


@routine
def learn(scm: Cursor, own: Cursor, snapshot: Cursor, m: int, energy: Real, excess: Real, frame: int) -> None:
    """As ``update_noise_scm``, which needs no ``excess``."""
    update_noise_scm(scm, own, snapshot, m, energy, frame)
