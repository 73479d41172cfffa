"""Upper limits on sizes, checked before anything is allocated."""

from ..errors import InputError

MAX_CHANNELS = 1024
MAX_FFT_SIZE = 65536
MAX_WINDOW = 4096
MAX_BEAMS = 64
MAX_DIRECTIONS = 20000
MAX_BLOCK_VALUES = 1 << 24
"""Samples times channels in one message or one read from a file."""
MIN_SAMPLE_RATE = 1.0
MAX_SAMPLE_RATE = 1e6
MAX_MEMORY_BYTES = 4 << 30
MAX_CLOCK_DRIFT = 5e-4
"""The most by which a playback's clock is taken to run fast or slow, as a share."""


def check_memory(needed_bytes: float, fix: str) -> None:
    """Refuse work whose arrays would pass ``MAX_MEMORY_BYTES``; ``fix`` says what to lower."""
    if needed_bytes > MAX_MEMORY_BYTES:
        raise InputError(
            f"these settings need {needed_bytes / 2**30:.1f} GiB of memory, over the limit of "
            f"{MAX_MEMORY_BYTES >> 30} GiB; {fix}"
        )


def check_sample_rate(sample_rate: float) -> float:
    """Return the rate as a float, or refuse it."""
    if not MIN_SAMPLE_RATE <= sample_rate <= MAX_SAMPLE_RATE:
        raise InputError(
            f"a sample rate of {sample_rate} Hz cannot be used; give one from "
            f"{MIN_SAMPLE_RATE:.0f} to {MAX_SAMPLE_RATE:.0f} Hz"
        )
    return float(sample_rate)
