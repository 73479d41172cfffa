"""The onset detector's kernels against float64 twins."""

import numpy as np
import pytest

from krylov_beam_ros.dsp.array.steering import pack
from krylov_beam_ros.kernels import packing
from krylov_beam_ros.kernels.speech import onsets

BINS, DIRECTIONS = 16, 9


def tiles(values):
    return pack(values[:, None]).vectors


@pytest.mark.parametrize("m", [2, 4, 7])
def test_the_response_is_its_formula(m):
    random = np.random.default_rng(m)
    steering = np.exp(2j * np.pi * random.random((BINS, DIRECTIONS, m)))
    past = random.standard_normal((6, 4, BINS, m, 2)) @ [1, 1j] * np.array([1, 1, 1, 1, 1, 40])[:, None, None, None]
    scms, work, expected = packing.zeros(2, m * (m + 1) // 2), packing.zeros(2, DIRECTIONS), np.zeros((BINS, m, m))
    for count, batch in enumerate(past):
        onsets.update_scms(np.concatenate([tiles(frame) for frame in batch]), 0.8 * bool(count), 30.0, work, scms)
        bounds = np.minimum(30 * np.einsum("fii->f", expected).real / np.sum(np.abs(batch) ** 2, axis=2), 1)
        new = np.einsum("tf,tfi,tfj->fij", bounds if count else bounds + 1, batch, batch.conj()) / 4
        expected = 0.8 * expected + 0.2 * new if count else new
    assert packing.unpack(scms, BINS) == pytest.approx(expected[(slice(None), *np.tril_indices(m))], rel=1e-3, abs=1e-3)

    frame = past[0, 0] + 30 * steering[:, 3] * random.random((BINS, 1))
    factors, gains, found = np.zeros_like(scms), packing.zeros(2, DIRECTIONS, 1), np.zeros(DIRECTIONS, np.float32)
    onsets.whiten(scms, pack(steering).vectors, m, 0.01, work, factors, gains)
    onsets.respond(tiles(frame), scms, factors, gains, pack(steering).vectors, work, found)
    inverse = np.linalg.inv(expected + 0.01 * np.einsum("fii->f", expected)[:, None, None] * np.eye(m))
    power = np.einsum("fi,fij,fj->f", frame.conj(), inverse, frame).real
    norms = np.einsum("fgi,fij,fgj->fg", steering.conj(), inverse, steering).real
    fits = np.abs(np.einsum("fgi,fij,fj->fg", steering.conj(), inverse, frame)) ** 2 / norms / power[:, None]
    weights = np.maximum(1 - 2 * m / power, 0)
    sums = weights @ np.maximum(fits - 1 / m, 0) ** 2
    by_chance = 2 * weights.sum() * np.mean(np.maximum(random.beta(1, m - 1, 10**6) - 1 / m, 0) ** 2)
    assert found == pytest.approx((sums - max(sums.mean(), by_chance)) / (1 - 1 / m) ** 2, abs=0.03)
    assert found.argmax() == 3
