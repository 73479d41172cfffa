"""What the speech kernels share: exponentially weighted SCMs, four frames at a time, and base-2 logarithms."""

from ..compiling import Microphones, routine
from ..linear import triangle
from ..simd import (
    AHEAD,
    Complex,
    Cursor,
    Real,
    abs2,
    add_conj,
    bits_float,
    float_bits,
    larger,
    prefetch,
    smaller,
    spread,
    whole,
)

BATCH = 4
"""Frames that enter a sum together. Tiles take turns, so every hop does a quarter of them."""
SILENT = 1e-26
"""A bin with less power is digital silence, which neither updates nor decays the sums."""

_MANTISSA = 2.0**23


@routine
def power_of(vector: Cursor, n: Microphones) -> Real:
    """|v|^2"""
    total = spread(0.0)
    for i in range(n):
        total += abs2(vector[i])
    return total


@routine
def push(weights: Cursor, newest: Real) -> None:
    """Keep the weights of a batch's frames, newest first."""
    for b in range(BATCH - 1, 0, -1):
        weights[b] = weights[b - 1]
    weights[0] = newest


@routine
def absorb_row(row: Cursor, n: int, keep: Real, gains: tuple[Complex, ...], frames: Cursor, stride: int) -> None:
    """row = keep row + sum over b of gains[b] v_b^H, with v_b at ``frames + b * stride``."""
    second, third, fourth = frames + stride, frames + 2 * stride, frames + 3 * stride
    for j in range(n):
        prefetch(row, j + AHEAD)
        early = add_conj(add_conj(row[j] * keep, gains[0], frames[j]), gains[1], second[j])
        row[j] = add_conj(add_conj(early, gains[2], third[j]), gains[3], fourth[j])


@routine
def weighted(frames: Cursor, stride: int, weights: Cursor) -> tuple[Complex, ...]:
    """The first entry of each of a batch's frames, times the frame's weight."""
    return (
        frames[0] * weights[0],
        frames[stride] * weights[1],
        frames[2 * stride] * weights[2],
        frames[3 * stride] * weights[3],
    )


@routine
def absorb(matrix: Cursor, n: Microphones, keep: Real, frames: Cursor, stride: int, weights: Cursor) -> None:
    """A = keep A + sum over b of weights[b] v_b v_b^H"""
    for i in range(n):
        absorb_row(matrix + triangle(i), i + 1, keep, weighted(frames + i, stride, weights), frames, stride)


@routine
def log2(x: Real) -> Real:
    """Good to 0.001 for a positive x: its exponent, and a cubic in its mantissa."""
    coarse = float_bits(x) * (1.0 / _MANTISSA)
    part = coarse - whole(coarse)
    return coarse - 127.0 + part * (1.0 - part) * (0.42286530 - 0.15638611 * part)


@routine
def exp2(x: Real) -> Real:
    """Good to 0.02% between -60 and 60, and flat outside."""
    shifted = smaller(larger(x, -60.0), 60.0) + 127.0
    part = shifted - whole(shifted)
    return bits_float((shifted - part * (1.0 - part) * (0.30410988 + 0.07924491 * part)) * _MANTISSA)
