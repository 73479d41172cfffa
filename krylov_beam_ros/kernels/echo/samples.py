"""The AEC's time-domain ends: the loudspeaker's non-linear curve, and the subtraction of the echo estimate."""

import numpy as np

from ..compiling import Doubles2, Floats, Floats2, kernel

KNEES = (0.03, 0.1, 0.3, 0.9)
"""The levels at which the curve's terms saturate."""
TERMS = len(KNEES) + 2
# The rows of ``subtract``'s state, a column a microphone.
LAST_INPUT, LAST_ECHO, INPUT_ENERGY, ERROR_ENERGY, GAIN, STATE_SIZE = range(6)
_DIVERGENCE = 1.5
"""A microphone that cancelling makes so much louder passes as it is. Nearer 1, double talk trips this by chance."""


@kernel
def apply_curve(reference: Floats2, curve: Floats, emphasis: float, last: Floats, frames: Floats2) -> None:
    """Slide a hop into ``frames``, pre-emphasised. Each channel has ``TERMS`` columns and then their sum by ``curve``.

    The terms are x, |x|, and for each knee k what x / sqrt(1 + (x / k)^2) differs from x by.
    """
    hop = len(reference)
    for n in range(hop):
        for column in range(frames.shape[1]):
            frames[n, column] = frames[hop + n, column]
        for channel in range(reference.shape[1]):
            x, total, first = reference[n, channel], np.float32(0.0), channel * (TERMS + 1)
            for term in range(TERMS):
                value = x if term == 0 else abs(x)
                if term > 1:
                    ratio = x / np.float32(KNEES[term - 2])
                    value = x / np.sqrt(np.float32(1.0) + ratio * ratio) - x
                change = value - np.float32(emphasis) * last[first + term]
                frames[hop + n, first + term], last[first + term] = change, value
                total += curve[term] * change
            frames[hop + n, first + TERMS] = total


@kernel
def subtract(
    echo: Floats2, emphasis: float, state: Doubles2, microphones: Floats2, errors: Floats2
) -> tuple[float, float]:
    """Take the second half of the pre-emphasised ``echo`` from a hop of ``microphones``, unless it has diverged.

    The second half of ``errors`` gets the pre-emphasised errors and, in M more columns, the echo. Returns the
    energy before and after.
    """
    hop, m = microphones.shape
    before = after = 0.0
    for i in range(m):
        last, energy, left = state[LAST_INPUT, i], 0.0, 0.0
        for n in range(hop):
            value, last = microphones[n, i] - emphasis * last, microphones[n, i]
            error = value - echo[hop + n, i]
            errors[hop + n, i], errors[hop + n, m + i] = error, echo[hop + n, i]
            energy, left = energy + value * value, left + error * error
        state[LAST_INPUT, i] = last
        state[INPUT_ENERGY, i], state[ERROR_ENERGY, i] = (
            0.5 * state[INPUT_ENERGY, i] + energy + 1e-30,
            0.5 * state[ERROR_ENERGY, i] + left + 1e-30,
        )
        wanted = 1.0 if state[ERROR_ENERGY, i] < _DIVERGENCE * state[INPUT_ENERGY, i] else 0.0
        gain, last = state[GAIN, i] if energy > 0.0 else 0.0, state[LAST_ECHO, i]
        slope = (wanted - gain) / hop if energy > 0.0 else 0.0
        for n in range(hop):
            last, gain = echo[hop + n, i] + emphasis * last, gain + slope
            before += microphones[n, i] ** 2
            microphones[n, i] -= gain * last
            after += microphones[n, i] ** 2
        state[LAST_ECHO, i], state[GAIN, i] = last if abs(last) > 1e-15 else 0.0, wanted
    return before, after


@kernel
def subtract_more(echo: Floats2, emphasis: float, state: Doubles2, microphones: Floats2) -> float:
    """Take a further ``echo`` from the channels that ``subtract`` has cancelled. Returns their energy."""
    hop, after = len(microphones), 0.0
    for i in range(microphones.shape[1]):
        if state[GAIN, i] > 0.0 and (microphones[0, i] != 0.0 or microphones[hop - 1, i] != 0.0):
            last = 0.0
            for n in range(hop):
                last = echo[hop + n, i] + emphasis * last
                microphones[n, i] -= last
                after += microphones[n, i] ** 2
            state[LAST_ECHO, i] += last
    return after


@kernel
def is_clipped(microphones: Floats2, full_scale: Floats) -> bool:
    """Whether a microphone of the (hop, M) samples has its greatest magnitude three times, at its (M,) full scale."""
    for i in range(len(full_scale)):
        top, count = np.float32(0.99) * full_scale[i], 0
        for n in range(len(microphones)):
            if abs(microphones[n, i]) >= top:
                top, count = abs(microphones[n, i]), count + 1 if abs(microphones[n, i]) == top else 1
        if count > 2 and top < 1.0001 * full_scale[i]:
            return True
    return False
