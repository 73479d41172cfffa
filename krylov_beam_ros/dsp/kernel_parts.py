"""Which parts of the kernels an engine needs."""

from .beams.mpdr import iterated_beams
from .settings import Settings


def kernel_parts(microphones: int, settings: Settings) -> tuple[str, ...]:
    """The names for ``kernels.prepare``. They also cover any smaller set of microphones, as faults leave."""
    needed = {
        "beams": True,
        "iterative": any(iterated_beams(size, settings) for size in _largest(microphones, settings.window)),
        "scan": settings.scan_rate_hz > 0,
        "speech": settings.mode.separates_talkers,
    }
    return tuple(part for part, wanted in needed.items() if wanted)


def _largest(microphones: int, window: int) -> tuple[int, int]:
    """All the microphones, and the most that are too few for the Gram form."""
    return microphones, min(microphones, (4 * window - 1) // 3)
