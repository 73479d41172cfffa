"""Conjugate gradients give large arrays the weights that Cholesky would."""

import numpy as np
import pytest

from krylov_beam_ros import Settings, SlidingMpdr
from krylov_beam_ros.dsp.beams.mpdr import FEWEST_TO_ITERATE, BeamSet, iterated_beams
from krylov_beam_ros.dsp.kernel_parts import kernel_parts

BINS = 11


def noise(random, *shape):
    return random.standard_normal(shape) + 1j * random.standard_normal(shape)


def scene(kind, m, count):
    """(count, BINS, m) snapshots, and (BINS, 1, m) steering."""
    random = np.random.default_rng(m)
    steering = np.exp(2j * np.pi * random.random((BINS, 1, m)))
    snapshots = noise(random, count, BINS, m)
    if kind == "loud":
        snapshots += 300 * noise(random, count, BINS, 1) * np.exp(2j * np.pi * random.random((BINS, m)))
    elif kind == "near":  # just beside the look direction, which strains the floor
        snapshots += 30 * noise(random, count, BINS, 1) * steering[:, 0] * np.exp(2j * np.arange(m) / m)
    elif kind == "gaps":
        snapshots[:, 3], snapshots[:, :, 5], snapshots[:20] = 0, 0, 0
    return snapshots.astype(np.complex64), steering


@pytest.mark.parametrize("kind", ["white", "loud", "near", "gaps"])
@pytest.mark.parametrize(("m", "loading"), [(96, "lanczos"), (97, "trace"), (101, "gershgorin")])
def test_the_weights_solve_the_loaded_scm_with_unit_gain_over_the_floor(kind, m, loading):
    snapshots, steering = scene(kind, m, 2 * m + 9)
    mpdr = SlidingMpdr(m, BINS, 2 * m, loading=loading)
    mpdr._most_products = 40
    for snapshot in snapshots:
        mpdr.update(snapshot)
    weights, d = mpdr.weights(steering)[:, 0].astype(complex), steering[:, 0]
    assert (mpdr._products > 0).all()
    held = snapshots[-2 * m :].astype(complex).transpose(1, 2, 0)
    mu = np.where(mpdr.mu > 0, mpdr.mu, 1.0)[:, None, None]
    solved = np.linalg.solve(held @ held.conj().transpose(0, 2, 1) / (2 * m) + mu * np.eye(m), d[..., None])[..., 0]
    wanted = solved / np.sum(d.conj() * solved, axis=1, keepdims=True)
    assert np.linalg.norm(weights - wanted, axis=1).max() < 6e-5 / np.sqrt(m)
    assert np.abs(np.sum(weights.conj() * d, axis=1) - 1).max() < 2e-6
    assert -10 * np.log10(np.sum(np.abs(weights) ** 2, axis=1).max()) > mpdr.wng_floor_db - 1e-3


def run(kind, m, **changes):
    snapshots, steering = scene(kind, m, 2 * m + 20)
    mpdr = SlidingMpdr(m, BINS, 2 * m)
    vars(mpdr).update(changes)
    beam_set, outputs, products = BeamSet(mpdr._packed(steering), mpdr.tiles), [], []
    for snapshot in snapshots:
        mpdr.step(snapshot, np.arange(BINS), beam_set)
        outputs.append(beam_set.outputs.copy())
        products.append(mpdr._products.copy())
    return np.array(outputs), np.array(products)


@pytest.mark.parametrize("kind", ["white", "loud", "near", "gaps"])
@pytest.mark.parametrize("m", [48, 96])
def test_warm_started_beams_are_within_compares_tolerance_of_choleskys(kind, m):
    iterated, products = run(kind, m, _most_products=40, _iterated_beams=1)
    factorised, _ = run(kind, m, _iterated_beams=0)
    assert np.abs(iterated - factorised).max() < 1e-4 * np.abs(factorised).max()
    assert 0 < products[-20:].mean() < 16


def test_a_tile_that_does_not_converge_is_left_to_cholesky():
    (given_up, products), (factorised, _) = run("white", 96, _most_products=1), run("white", 96, _iterated_beams=0)
    assert (products <= 0).all() and (products == 0).any()
    assert np.array_equal(given_up, factorised)


def test_the_switch_goes_by_size_and_loading():
    full = Settings(window=1024)
    assert iterated_beams(FEWEST_TO_ITERATE - 1, full) == 0 < iterated_beams(FEWEST_TO_ITERATE, full)
    assert iterated_beams(512, full) > iterated_beams(128, full)
    assert iterated_beams(512, full.updated({"loading": "fixed"})) == 0
    assert "iterative" in kernel_parts(200, Settings(window=150))  # 199 microphones would keep the SCM
    assert "iterative" not in kernel_parts(1024, Settings(window=32))
