"""The tracker's kernels against float64 twins, and against enumeration."""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from krylov_beam_ros import Engine, kernels
from krylov_beam_ros.dsp.array.geometry import unit_vectors
from krylov_beam_ros.dsp.motion.turning import MapTurner
from krylov_beam_ros.kernels.sources import imm, jpda

from ..scenes import CUBE, RATE, SQUARE


@pytest.fixture(autouse=True)
def _compiled():
    kernels.warm()


@pytest.mark.parametrize("seed", range(5))
def test_a_step_is_that_of_interacting_kalman_filters(seed):
    """At small angles about +x, the level axis is y."""
    random, step_s, noise = np.random.default_rng(seed), 0.064, 4e-6
    means, roots = random.normal(0, 0.002, (3, 2)), random.normal(0, 0.002, (3, 2, 2))
    spreads, chances = roots @ roots.swapaxes(1, 2), random.dirichlet(np.ones(3))
    switches, gaits = random.dirichlet(np.ones(3), 3).T.copy(), random.uniform(0, 1, (3, 4)) * (1, 1e-6, 0, 1e-6)
    states = np.zeros((1, imm.MODES, imm.STATE_SIZE))
    states[0, :, 0], states[0, :3, 1], states[0, :3, 4], states[0, :3, 12] = 1, *means.T, chances
    states[0, :3, 6:9], gaits[:, 3] = spreads.reshape(3, 4)[:, [0, 1, 3]], 1e-6
    heard, out = 0.003, np.zeros((1, jpda.SUMMARY_SIZE))
    peaks = np.array([[np.cos(heard), np.sin(heard), 0, noise, 1, 1]])
    imm.predict(states, switches, gaits, step_s, np.zeros(3), np.zeros((3, imm.STATE_SIZE)))
    tall = states[0, :3, 9] + noise
    jpda.correct(states, np.ones((1, 1)), peaks, np.zeros((3, 3)), np.eye(3), np.zeros(1), out)

    weights = []
    for gait, (kept, push, _, drift) in enumerate(gaits):
        shares = switches[gait] * chances / (prior := switches[gait] @ chances)
        apart = means - (mean := shares @ means)
        spread = np.einsum("g,gij->ij", shares, spreads + apart[:, :, None] * apart[:, None])
        move, pushed = np.array([[1, step_s * kept], [0, kept]]), np.array([step_s, 1])
        mean, spread = move @ mean, move @ spread @ move.T + push * np.outer(pushed, pushed) + np.diag([drift, 0])
        miss, total = heard - mean[0], spread[0, 0] + noise
        mean, spread = mean + spread[0] * miss / total, spread - np.outer(spread[0], spread[0]) / total
        np.testing.assert_allclose(states[0, gait, [1, 4]], mean, atol=1e-6)
        np.testing.assert_allclose(states[0, gait, 6:9], spread.ravel()[[0, 1, 3]], atol=1e-8)
        weights.append(prior * (1 + miss**2 / total / 6) ** -4 / np.sqrt(total * tall[gait]))
    np.testing.assert_allclose(states[0, :3, 12], np.divide(weights, sum(weights)), atol=1e-3)


@pytest.mark.parametrize(("tracks", "peaks", "tolerance"), [(1, 3, 1e-9), (3, 1, 1e-9), (3, 3, 0.15)])
def test_shares_are_the_marginals_of_all_pairings(tracks, peaks, tolerance):
    """Belief propagation is exact without loops."""
    weights, exact, total = np.random.default_rng(1).lognormal(0, 2, (tracks, peaks)), np.zeros((tracks, peaks)), 0
    for pairing in itertools.product(range(-1, peaks), repeat=tracks):
        pairs = [(track, peak) for track, peak in enumerate(pairing) if peak >= 0]
        if len({peak for _, peak in pairs}) == len(pairs):
            total += (weight := np.prod([weights[pair] for pair in pairs]))
            for pair in pairs:
                exact[pair] += weight
    rows, shares = np.ones((peaks, jpda.PEAK_SIZE)), np.zeros_like(weights)
    jpda.marginals(weights, rows, np.zeros_like(weights), shares)
    np.testing.assert_allclose(shares, exact / total, atol=tolerance)
    np.testing.assert_allclose(rows[:, jpda.FREE], 1 - shares.sum(axis=0), atol=1e-3)


@pytest.mark.parametrize(("array", "angles_deg"), [(SQUARE, (0, 0, 172)), (CUBE, (20, -35, 50))])
def test_a_map_turns_except_in_the_kept_sectors(array, angles_deg):
    grid, turn = Engine(array, RATE).grid, Rotation.from_euler("xyz", angles_deg, degrees=True)

    def lobe(towards):
        height = np.exp(20 * (grid.directions @ towards - 1))
        return np.vstack([np.outer(towards, height), height])[None].astype(np.float32)

    talker, fan = unit_vectors(30, 20), unit_vectors(270, 10)
    maps = lobe(talker) + lobe(fan)
    MapTurner(grid).turn(tuple(turn.as_quat()), (220, 320), maps)
    np.testing.assert_allclose(maps, lobe(turn.apply(talker)) + lobe(fan), atol=0.3)  # The rings lie 12 degrees apart.
