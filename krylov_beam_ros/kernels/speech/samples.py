"""What speech beams do with samples: the search for clipping, and holding the beams beside a microphone."""

import numpy as np

from ..compiling import Floats, Floats2, GivenFloats2, kernel


@kernel
def reaches(history: Floats2, start: int, count: int, limits: Floats) -> bool:
    """Whether a channel's magnitude reaches its limit, in ``count`` rows of the circular (n, M) ``history``."""
    row = start % len(history)
    for _ in range(count):
        for i in range(len(limits)):
            if abs(history[np.uint64(row), i]) >= limits[i]:
                return True
        row = row + 1 if row + 1 < len(history) else 0
    return False


@kernel
def hold(beams: GivenFloats2, history: Floats2, microphone: int, first: int, ring: Floats2) -> None:
    """Write the samples from ``first`` on to a ``ring``: a microphone of the ring ``history``, the beams, and zeros."""
    for column in range(ring.shape[1]):
        source, target = first % len(history), first % len(ring)
        for k in range(len(beams)):
            if column == 0:
                ring[np.uint64(target), 0] = history[np.uint64(source), np.uint64(microphone)]
                source = source + 1 if source + 1 < len(history) else 0
            else:
                ring[np.uint64(target), column] = beams[k, np.uint64(column - 1)] if column <= beams.shape[1] else 0.0
            target = target + 1 if target + 1 < len(ring) else 0
