"""Ego-motion compensation of the DOA histogram: maps over the grid are resampled when the array has turned."""

import numpy as np

from ..compiling import Doubles2, Floats3, Indices, kernel, routine


@routine
def gap(points: Doubles2, index: int, x: float, y: float, z: float) -> float:
    """The distance from a grid point."""
    return np.sqrt((points[index, 0] - x) ** 2 + (points[index, 1] - y) ** 2 + (points[index, 2] - z) ** 2)


@kernel
def turn_maps(
    points: Doubles2, around: Indices, reach: float, rotation: Doubles2, given: Floats3, out: Floats3
) -> None:
    """out(p) = given(rotation^T p), linear between the two nearest points, and 0 if none is within ``reach``.

    ``around`` lists equally many neighbours for each of the (G, 3) points. The maps are (maps, rows, G), and their
    first three rows are a vector, which turns too.
    """
    each = len(around) // len(points)
    for i in range(len(points)):
        x = rotation[0, 0] * points[i, 0] + rotation[1, 0] * points[i, 1] + rotation[2, 0] * points[i, 2]
        y = rotation[0, 1] * points[i, 0] + rotation[1, 1] * points[i, 1] + rotation[2, 1] * points[i, 2]
        z = rotation[0, 2] * points[i, 0] + rotation[1, 2] * points[i, 1] + rotation[2, 2] * points[i, 2]
        first, near = i, gap(points, i, x, y, z)
        while True:
            second, far = first, 1e9
            for k in range(first * each, (first + 1) * each):
                distance = gap(points, around[k], x, y, z)
                if distance < far:
                    second, far = around[k], distance
            if far >= near:
                break
            first, near = second, far
        scale = 1.0 / (near + far) if near < reach else 0.0
        for which in range(len(given)):
            for row in range(given.shape[1]):
                out[which, row, i] = scale * (far * given[which, row, first] + near * given[which, row, second])
            x, y, z = out[which, 0, i], out[which, 1, i], out[which, 2, i]
            for row in range(3):
                out[which, row, i] = rotation[row, 0] * x + rotation[row, 1] * y + rotation[row, 2] * z
