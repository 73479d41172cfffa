"""The released way to compile kernels, from before they were prepared in parts."""

from ..kernels.building.cache import _pending
from ..kernels.building.preparing import build_all


def compile_all() -> None:
    """Compile the declared kernels and close them to any other signature."""
    build_all(list(_pending))
