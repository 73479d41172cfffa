"""SlidingMpdr against its float64 twin, and the floor as a property."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from krylov_beam_ros import InputError, Settings, SlidingMpdr
from krylov_beam_ros.dsp.array.geometry import steering_vectors
from krylov_beam_ros.dsp.array.steering import pack, paired
from krylov_beam_ros.dsp.plan import make_plan
from krylov_beam_ros.dsp.settings import LOADINGS

from ... import twin
from ...scenes import CUBE, LINE, RING, SQUARE

SHAPES = [(2, 5), (3, 2), (4, 20), (7, 7), (15, 37), (16, 5), (28, 20), (33, 70), (64, 16)]


def fed(snapshots, window, **options):
    mpdr = SlidingMpdr(snapshots.shape[2], snapshots.shape[1], window, **options)
    for snapshot in snapshots:
        mpdr.update(snapshot)
    return mpdr


def grid(bins, channels, count=41):
    return np.tile(twin.line_steering(channels, np.linspace(-1, 1, count)), (bins, 1, 1))


@pytest.mark.parametrize("kind", ["lanczos", "evd", "gershgorin", "trace", "fixed"])
@pytest.mark.parametrize(("channels", "window"), SHAPES)
def test_each_loading_equals_its_twin(kind, channels, window):
    snapshots = twin.narrowband(np.random.default_rng(channels), 2 * window + 3, 11, channels, [8, 0])
    mpdr = fed(snapshots, window, loading=kind, wng_guard=False, fixed_loading=0.1)
    matrices, steering = twin.scm(snapshots[-window:]), grid(11, channels)
    mu = twin.loading(matrices, 3.0, kind, share=0.1)
    weights, power = twin.mpdr(matrices, mu, steering)
    scan = mpdr.scan(steering, exact_wng=True)
    np.testing.assert_allclose(scan.mu, mu, rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(scan.power, power, rtol=2e-3)
    np.testing.assert_allclose(scan.min_wng_db, twin.wng_db(weights).min(axis=1), atol=0.01)
    np.testing.assert_allclose(mpdr.weights(steering), weights, atol=1e-3 * np.abs(weights).max())
    np.testing.assert_allclose(mpdr.mu, scan.mu)


@pytest.mark.parametrize("options", [{"loading": "delay_and_sum"}, {"wng_loss_db": 0}])
@pytest.mark.parametrize(("channels", "window"), [(4, 9), (16, 5)])
def test_delay_and_sum_gives_the_conventional_beam(options, channels, window):
    snapshots = twin.narrowband(np.random.default_rng(1), 20, 3, channels, [10])
    mpdr, steering = fed(snapshots, window, **options), grid(3, channels)
    power = np.einsum("bgi,bij,bgj->bg", steering.conj(), twin.scm(snapshots[-window:]), steering).real / channels**2
    np.testing.assert_allclose(mpdr.weights(steering), steering / channels, atol=1e-6)
    np.testing.assert_allclose(mpdr.scan(steering).power, power, rtol=1e-4)


def awkward(rng, kind, frames, bins, channels):
    snapshots = twin.narrowband(rng, frames, bins, channels, rng.uniform(-10, 50, rng.integers(0, 4)))
    if kind == "identical":
        snapshots[:] = snapshots[..., :1]
    elif kind == "twins":
        snapshots[..., 1] = snapshots[..., 0]
    elif kind == "blind":  # Noiseless, in a null of the uniform start vector.
        snapshots = twin.noise(rng, frames, bins, 1) * twin.line_steering(channels, 2 / channels)
    elif kind == "bursts":
        snapshots *= 10 ** rng.uniform(-3, 3, (frames, bins, 1))
    elif kind == "uneven":
        snapshots *= 10 ** rng.uniform(-3, 1, channels)
    return (snapshots * 10 ** rng.uniform(-7, 7)).astype(np.complex64).astype(np.complex128)


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(
    channels=st.integers(2, 64),
    ratio=st.sampled_from([0.01, 0.3, 0.7, 1.0, 1.3, 2.5, 6.0]),
    loss_db=st.sampled_from([0.01, 1.0, 3.0, 6.0, 10.0, 20.0, 30.0]),
    loading=st.sampled_from(["lanczos"] * 4 + list(LOADINGS)),
    steps=st.sampled_from([1, 2, 4, 4, 9]),
    kind=st.sampled_from(["plain", "plain", "identical", "twins", "blind", "bursts", "uneven"]),
    seed=st.integers(0, 2**31),
)
def test_no_beam_and_no_scanned_direction_is_under_the_floor(channels, ratio, loss_db, loading, steps, kind, seed):
    rng, window, bins = np.random.default_rng(seed), max(1, round(ratio * channels)), 3
    snapshots = awkward(rng, kind, 2 * window + 2, bins, channels)
    mpdr = SlidingMpdr(channels, bins, window, loss_db, loading, steps)
    floor_db = 10 * np.log10(channels) - loss_db
    for frame, snapshot in enumerate(snapshots):
        mpdr.update(snapshot)
        if frame not in (0, window // 2, window, 2 * window + 1):
            continue
        matrices = twin.scm(snapshots[max(0, frame + 1 - window) : frame + 1])
        # Mixtures of the two extreme eigenvectors are where the Kantorovich bound is reached.
        vectors, angles = np.linalg.eigh(matrices)[1], np.geomspace(0.01, 1.5, 12)[:, None]
        worst = np.cos(angles) * vectors[:, None, :, -1] + np.sin(angles) * vectors[:, None, :, 0]
        steering = np.concatenate([np.sqrt(channels) * worst, grid(bins, channels, 15)], axis=1)
        weights, scan = mpdr.weights(steering[:, ::3]), mpdr.scan(steering)
        assert twin.wng_db(weights).min() >= floor_db - 0.01
        np.testing.assert_allclose(np.sum(weights.conj() * steering[:, ::3], axis=2), 1, atol=1e-3)
        scanned = twin.wng_db(twin.mpdr(matrices, scan.mu, steering)[0]).min(axis=1)
        assert scanned.min() >= floor_db - 0.01
        assert (scan.min_wng_db <= scanned + 0.05).all() and scan.min_wng_db.min() >= floor_db - 0.01


@pytest.mark.parametrize(("channels", "window", "loss_db"), [(28, 20, 6), (64, 16, 3), (16, 15, 10), (6, 3, 3)])
@pytest.mark.parametrize("levels_db", [[], [-10, -10], [7, 7, -5]])
def test_guarded_loading_is_near_the_exact_one_with_few_snapshots(channels, window, loss_db, levels_db):
    snapshots = twin.narrowband(np.random.default_rng(2), window + 4, 64, channels, levels_db)
    scan = fed(snapshots, window, wng_loss_db=loss_db).scan(grid(64, channels))
    assert np.median(scan.mu / twin.loading(twin.scm(snapshots[-window:]), loss_db)) == pytest.approx(1, abs=0.15)


def test_the_guard_mends_what_the_papers_algorithm_lets_through():
    snapshots = twin.narrowband(np.random.default_rng(3), 12, 256, 8, [20])
    options, steering = {"wng_loss_db": 3.0, "lanczos_steps": 1}, grid(256, 8, 181)
    plain, guarded = fed(snapshots, 12, wng_guard=False, **options), fed(snapshots, 12, loading="fixed", **options)
    assert twin.wng_db(plain.weights(steering)).min() < plain.wng_floor_db - 1 and plain.guard_actions == 0
    assert twin.wng_db(guarded.weights(steering)).min() > guarded.wng_floor_db - 0.01 and guarded.guard_actions > 0


@pytest.mark.parametrize(("channels", "window"), [(4, 6), (15, 37), (16, 10)])
def test_tight_sits_on_the_floor_for_each_beam(channels, window):
    snapshots = twin.narrowband(np.random.default_rng(4), window, 16, channels, [25, 10])
    mpdr, steering = fed(snapshots, window, loading="tight"), grid(16, channels, 5)
    matrices = twin.scm(snapshots)
    least = 2e-6 * np.einsum("bii->b", matrices).real  # What float32 needs to keep the matrix regular.
    unloaded = twin.wng_db(twin.mpdr(matrices, least, steering)[0])
    reached = twin.wng_db(mpdr.weights(steering))
    np.testing.assert_allclose(reached, np.maximum(unloaded, mpdr.wng_floor_db), atol=0.06)


@pytest.mark.parametrize(("channels", "window"), [(4, 10), (16, 33), (16, 6)])
@pytest.mark.parametrize("bang_db", [40, 100, 200])
def test_a_bang_is_forgotten_once_it_leaves_the_window(channels, window, bang_db):
    quiet = twin.narrowband(np.random.default_rng(5), 2 * window + 3, 9, channels, [5])
    loud = quiet.copy()
    loud[window : window + 3] *= 10 ** (np.array([bang_db, bang_db - 15, bang_db - 30]) / 20)[:, None, None]
    steering = grid(9, channels, 5)
    np.testing.assert_allclose(fed(loud, window).weights(steering), fed(quiet, window).weights(steering), atol=1e-5)


@pytest.mark.parametrize("loading", LOADINGS)
@pytest.mark.parametrize("guard", [True, False])
@pytest.mark.parametrize("window", [4, 20])
def test_silence_and_unusable_values_give_delay_and_sum(loading, guard, window):
    snapshots = np.zeros((3 * window, 4, 8), complex)
    snapshots[:window] = twin.noise(np.random.default_rng(6), window, 4, 8)
    snapshots[-1] = np.array([np.nan, np.inf, 1e-40, 1e300])[:, None]
    mpdr, steering = fed(snapshots, window, loading=loading, wng_guard=guard), grid(4, 8)
    scan = mpdr.scan(steering)
    np.testing.assert_allclose(mpdr.weights(steering), steering / 8, atol=1e-6)
    assert not scan.power.any() and not scan.mu.any()


def test_no_loading_on_a_singular_matrix_stays_finite():
    snapshots = twin.narrowband(np.random.default_rng(7), 3, 8, 24, [30])
    mpdr = fed(snapshots, 3, loading="fixed", fixed_loading=0, wng_guard=False)
    assert np.isfinite(mpdr.weights(grid(8, 24))).all() and np.isfinite(mpdr.scan(grid(8, 24)).power).all()


@pytest.mark.parametrize(("array", "window"), [(SQUARE, 9), (RING, 3), (RING, 20), (LINE, 9), (CUBE, 9)])
def test_opposite_directions_share_their_arithmetic_and_change_nothing(array, window):
    plan, rng = make_plan(array, 16000, Settings(band_hz=(1000, 1600))), np.random.default_rng(9)
    own = paired(plan.steering_model(np.arange(array.size)).towards(plan.grid.directions, plan.bins))
    steering = steering_vectors(array.positions, plan.bins * 31.25, plan.grid.directions)
    snapshots = (
        twin.noise(rng, window, len(plan.bins), array.size)
        + 9 * twin.noise(rng, window, len(plan.bins), 1) * steering[:, 7]
    )
    scan = fed(snapshots, window).scan(own, exact_wng=True)
    weights, power = twin.mpdr(twin.scm(snapshots), scan.mu, steering)
    assert own.pairs is not None and paired(pack(steering)).pairs is not None
    assert paired(pack(steering * np.exp(1e-4j))).pairs is None
    np.testing.assert_allclose(scan.power, power, rtol=1e-3)
    np.testing.assert_allclose(scan.min_wng_db, twin.wng_db(weights).min(axis=1), atol=0.01)


def test_threads_and_shared_steering_change_nothing():
    snapshots = twin.narrowband(np.random.default_rng(8), 30, 43, 6, [10])
    one, three = fed(snapshots, 12), fed(snapshots, 12, threads=3)
    shared = three.prepare(grid(1, 6))
    np.testing.assert_array_equal(one.weights(grid(43, 6)), three.weights(shared))
    np.testing.assert_array_equal(one.scan(one.prepare(grid(43, 6))).power, three.scan(shared).power)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda mpdr: mpdr.update(np.zeros((4, 3))), "snapshots have shape"),
        (lambda mpdr: mpdr.weights(np.ones((2, 1, 4))), "steering has shape"),
        (lambda mpdr: mpdr.scan(np.ones((3, 4))), "steering has shape"),
        (lambda mpdr: mpdr.weights(np.zeros((3, 1, 4))), "zero or not finite"),
        (lambda mpdr: mpdr.scan(np.full((3, 1, 4), np.nan)), "zero or not finite"),
        (lambda mpdr: SlidingMpdr(4, 3, 0), "window"),
        (lambda mpdr: SlidingMpdr(4, 3, 5, loading="magic"), "choose from"),
        (lambda mpdr: SlidingMpdr(1024, 30000, 4096), "GiB"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call(SlidingMpdr(4, 3, 5))


@pytest.mark.parametrize(("channels", "window"), [(4, 7), (5, 20), (16, 8)])
def test_stored_snapshots_scan_as_slid_ones_do(channels, window):
    random, rows = np.random.default_rng(window), np.arange(11)
    slid, stored = (SlidingMpdr(channels, 11, window) for _ in range(2))
    steering = np.exp(6j * random.random((11, 3, channels)))
    for frame in range(3 * window):
        snapshot = (random.standard_normal((11, channels, 2)) @ [1, 1j]).astype(np.complex64)
        slid.step(snapshot, rows)
        (stored.store if frame % 9 else stored.step)(snapshot, rows)
        if frame % 5 == 2:
            np.testing.assert_allclose(stored.scan(steering).power, slid.scan(steering).power, rtol=2e-3)
