"""The onset detector's kernels against float64 twins."""

import numpy as np
import pytest

from krylov_beam_ros.dsp.array.steering import pack, paired
from krylov_beam_ros.kernels import packing
from krylov_beam_ros.kernels.speech import onsets

BINS, DIRECTIONS = 16, 9
TILES = packing.tiles_for(BINS)


def tiles(values):
    return pack(values[:, None]).vectors


@pytest.mark.parametrize("m", [2, 4, 7])
@pytest.mark.parametrize("opposites", [False, True])
def test_the_response_is_its_formula(m, opposites):
    random = np.random.default_rng(m)
    steering = np.exp(2j * np.pi * random.random((BINS, DIRECTIONS, m)))
    if opposites:
        steering[:, 4:8], steering[:, 8] = steering[:, :4].conj(), 1
    past = random.standard_normal((6, 4, BINS, m, 2)) @ [1, 1j] * np.array([1, 1, 1, 1, 1, 40])[:, None, None, None]
    scms, work, expected = packing.zeros(TILES, m * (m + 1) // 2), packing.zeros(2, 28), np.zeros((BINS, m, m))
    for count, batch in enumerate(past):
        onsets.update_scms(np.concatenate([tiles(frame) for frame in batch]), 0.8 * bool(count), 30.0, work, scms)
        bounds = np.minimum(30 * np.einsum("fii->f", expected).real / np.sum(np.abs(batch) ** 2, axis=2), 1)
        new = np.einsum("tf,tfi,tfj->fij", bounds if count else bounds + 1, batch, batch.conj()) / 4
        expected = 0.8 * expected + 0.2 * new if count else new
    assert packing.unpack(scms, BINS) == pytest.approx(expected[(slice(None), *np.tril_indices(m))], rel=1e-3, abs=1e-3)

    frame = past[0, 0] + 30 * steering[:, 3] * random.random((BINS, 1))
    factors, gains, found = np.zeros_like(scms), packing.zeros(TILES, DIRECTIONS, 1), np.zeros(DIRECTIONS, np.float32)
    packed, band = paired(pack(steering)), packing.zeros(len(scms), 1, 1) + 1
    assert (packed.pairs is not None) == opposites
    onsets.whiten(scms, packed.vectors, packed.twins(), 0.01, work, factors, gains)
    level = onsets.respond(tiles(frame), 0, scms, factors, gains, packed.vectors, packed.twins(), band, work, found)
    assert level == pytest.approx(np.sum(np.abs(frame) ** 2), rel=1e-4)
    inverse = np.linalg.inv(expected + 0.01 * np.einsum("fii->f", expected)[:, None, None] * np.eye(m))
    power = np.einsum("fi,fij,fj->f", frame.conj(), inverse, frame).real
    norms = np.einsum("fgi,fij,fgj->fg", steering.conj(), inverse, steering).real
    fits = np.abs(np.einsum("fgi,fij,fj->fg", steering.conj(), inverse, frame)) ** 2 / norms / power[:, None]
    weights = np.maximum(1 - 2 * m / power, 0)
    sums = weights @ np.maximum(fits - 1 / m, 0) ** 2
    by_chance = 2 * weights.sum() * np.mean(np.maximum(random.beta(1, m - 1, 10**6) - 1 / m, 0) ** 2)
    assert found == pytest.approx((sums - max(sums.mean(), by_chance)) / (1 - 1 / m) ** 2, abs=0.03)
    assert found.argmax() == 3


def test_an_onsets_beam_is_the_loaded_mvdr():
    random, m = np.random.default_rng(0), 4
    frames, steering = random.standard_normal((4, BINS, m, 2)) @ [1, 1j], np.exp(6j * random.random((BINS, m)))
    ring, work = np.concatenate([tiles(frame) for frame in frames]), packing.zeros(2, 10)
    scms, found = packing.zeros(TILES, 10), np.zeros((3, BINS), np.complex64)
    onsets.update_scms(ring, 0.0, 30.0, work, scms)
    onsets.beamform(ring, 6, scms, tiles(steering), 0.02, work, found)
    scm = np.einsum("tfi,tfj->fij", frames, frames.conj())
    weights = np.linalg.solve(scm + 0.02 * np.einsum("fii->f", scm)[:, None, None] * np.eye(m), steering[..., None])
    weights = weights[..., 0] / np.sum(steering.conj() * weights[..., 0], axis=1, keepdims=True)
    assert found == pytest.approx(np.sum(weights.conj() * frames[[2, 3, 0]], axis=2), abs=1e-3)
