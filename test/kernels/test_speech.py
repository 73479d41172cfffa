"""The speech kernels against float64 twins."""

import numpy as np
import pytest

from krylov_beam_ros import Settings
from krylov_beam_ros.dsp.array.steering import FreeField
from krylov_beam_ros.dsp.speech.framing import Framing
from krylov_beam_ros.dsp.speech.held_beams import HeldBeams
from krylov_beam_ros.dsp.speech.separation import Separator
from krylov_beam_ros.dsp.speech.wpe import Dereverberator
from krylov_beam_ros.kernels import packing, warm
from krylov_beam_ros.kernels.simd import LANES
from krylov_beam_ros.kernels.speech import cacgmm, mvdr, wpe

from ..scenes import SQUARE
from ..twin import noise

FRAMING, BINS, M = Framing(4000.0, 32, 4), 65, 4
SPREAD = FreeField(SQUARE.centred * 4, 2 * np.pi * FRAMING.spacing_hz / 343, 0.0)
TOWARDS = np.array([[1.0, 0, 0], [0, 1.0, 0]])


@pytest.fixture(autouse=True)
def _compiled():
    warm()


def read(tiles):
    values = packing.unpack(tiles, BINS)
    return values.astype(np.result_type(values, np.float64))


def tiled(values):
    tiles = packing.zeros(packing.tiles_for(BINS), values.shape[1])
    padded = np.pad(values, ((0, -BINS % LANES), (0, 0))).reshape(len(tiles), LANES, -1).transpose(0, 2, 1)
    tiles[:, :, :LANES], tiles[:, :, LANES:] = padded.real, padded.imag
    return tiles


def matrices(tiles):
    """(bins, classes, M, M) from packed triangles."""
    packed = read(tiles).reshape(BINS, -1, M * (M + 1) // 2)
    full = np.zeros((*packed.shape[:2], M, M), complex)
    full[(..., *np.tril_indices(M))] = packed
    return full + np.tril(full, -1).conj().swapaxes(-1, -2)


def trace(matrix):
    return np.trace(matrix, axis1=-2, axis2=-1).real[..., None, None] + 1e-20


def outer(vectors):
    return vectors[..., None] * vectors[..., None, :].conj()


def test_the_prediction():
    """Bin 0, whose tile is solved at the frames that are multiples of 48."""
    random, frames = np.random.default_rng(0), 96
    heard = noise(random, frames + 20, 1) * noise(random, M) + 0.1 * noise(random, frames + 20, M)
    for frame in range(3, len(heard)):
        heard[frame] += 0.7 * np.roll(heard[frame - 3], 1)
    heard[:20] = 0
    own, out = Dereverberator(FRAMING, M), packing.zeros(packing.tiles_for(BINS), M)
    n = M * own.taps
    sums, filters = np.zeros((n, n + M), complex), np.zeros((n, M), complex)
    cross_power = predicted = coherence = count = last_weight = last_power = 0.0
    batch, kept, earlier_filters = [], 1.0, filters
    for frame in range(1, frames + 1):
        y, p = heard[19 + frame], heard[17 + frame : 17 + frame - own.taps : -1].ravel()
        guess = (earlier_filters if frame % 2 else filters).conj().T @ p  # An even frame predicts the next too.
        earlier_filters = filters
        z = y - guess * np.clip(cross_power / (predicted + 1e-9), 0, 1)
        own.process(np.tile(y.astype(np.complex64), (BINS, 1)), frame, out)
        np.testing.assert_allclose(read(out)[0], z, atol=0.003 * np.abs(y).max())
        own.states[:, wpe.WANTED] = 0.5 * np.mean(np.abs(z) ** 2)
        adaptation = np.clip(coherence / (wpe.UNCORRELATED * (1 - 1 / M) ** 2) - 1, 0, 1)
        alike = np.abs(np.vdot(y, p[:M])) ** 2 / (np.vdot(y, y).real * np.vdot(p[:M], p[:M]).real + 1e-30)
        coherence += (M * alike - 1 - coherence) / wpe.COHERENCE_FRAMES
        if batch:
            batch[-1] *= last_weight / last_power
        power = np.mean(np.abs(z) ** 2) + wpe.PAST_SHARE * np.mean(np.abs(p) ** 2)
        batch.append(np.outer(p, np.append(p, y).conj()) * adaptation / power)
        last_weight, last_power = power, 0.1 * power + 0.9 * 0.5 * np.mean(np.abs(z) ** 2)
        recent, keep = 1 - adaptation / wpe.GAIN_FRAMES, 1 - adaptation / wpe.MEMORY_FRAMES
        cross_power = recent * cross_power + np.vdot(guess, y).real * adaptation / power
        predicted = recent * predicted + np.vdot(guess, guess).real * adaptation / power
        count, kept = keep * count + adaptation, kept * keep
        if frame % 8 == 0:
            sums, batch, kept = kept * sums + sum(batch), [], 1.0
        if frame % 48 == 0:
            ridge = (wpe.RIDGE + wpe.STARTUP_RIDGE * (n / (count + 1)) ** 2) * np.trace(sums).real / n
            filters = np.linalg.solve(sums[:, :n] + ridge * np.eye(n), sums[:, n:])
    assert cross_power > 0.3 * predicted > 0


def taught(loss_db=24.0, frames=60):
    """A separator that has heard two sources in turn, the last frame, and the classes' geometric steering."""
    random = np.random.default_rng(1)
    separator = Separator(FRAMING, SPREAD, 2, Settings(speech_wng_loss_db=loss_db))
    separator.aim(SPREAD, [0, 1], TOWARDS, np.eye(2))
    steering = np.exp(1j * SPREAD.radians_per_metre * np.arange(BINS)[:, None, None] * (TOWARDS @ SPREAD.centred.T))
    worthy = packing.zeros(packing.tiles_for(BINS), wpe.STATE_SIZE, 1) + 1
    for frame in range(1, frames + 1):
        z = (frame % 5 > 0) * noise(random, BINS, 1) * steering[:, frame // 7 % 2] + 0.03 * noise(random, BINS, M)
        separator._stale |= frame == frames
        separator.adapt(tiled(z), worthy, frame)
    return separator, z, np.pad(steering, ((0, 0), (2, 0), (0, 0))), worthy


DIFFUSE = np.sinc(
    SPREAD.radians_per_metre
    * np.arange(BINS)[:, None, None, None]
    * np.linalg.norm(SPREAD.centred[:, None] - SPREAD.centred, axis=2)
    / np.pi
)


def masses(separator):
    return read(separator._states).reshape(BINS, 4, -1)[..., cacgmm.MASS, None, None]


def test_the_shares():
    separator, z, steering, _ = taught()
    separator._factorise(0, 1)
    separator.classify(tiled(z))
    shapes = matrices(separator._shapes)
    shapes *= M / trace(shapes)
    direct, diffuse, background, bound = separator._priors[[0, 1, 2, 2]].T[..., None, None]
    mass = masses(separator) / (1 + bound * masses(separator))
    models = mass * shapes + direct * outer(steering) + diffuse * DIFFUSE + background * shapes[:, :1]
    models = models * M / trace(models) + cacgmm.SHAPE_LOADING * np.eye(M)
    power = np.sum(np.abs(z) ** 2, axis=1)
    forms = np.einsum("bi,bkij,bj->bk", z.conj(), np.linalg.inv(models), z).real * M / power[:, None]
    likely = 1 / (np.linalg.det(models).real * forms**M)
    over = np.log2(power) - read(separator._levels)[:, cacgmm.LOG_FLOOR] - cacgmm.OVER_FLOOR
    likely[:, 0] *= 2 ** (-1.5 * np.clip(over, 0, 3))
    activity = np.full(4, 0.25)
    for _ in range(cacgmm.PASSES + 1):
        shares = activity * likely / np.sum(activity * likely, axis=1, keepdims=True)
        activity = shares[8:].mean(axis=0) + cacgmm.LEAST_ACTIVITY
    np.testing.assert_allclose(read(separator.shares)[:, :: cacgmm.SHARES_SIZE], shares, atol=0.005)


def test_what_a_frame_teaches():
    separator, z, _, worthy = taught()
    before, mass = matrices(separator._scms)[0], masses(separator)[0, :, 0, 0]
    added, kept = 0, 1
    for frame in range(61, 65):
        separator.adapt(tiled(z * frame), worthy, frame)
        share, activity = read(separator.shares)[0, :: cacgmm.SHARES_SIZE], separator._activity
        power = np.sum(np.abs(z[0] * frame) ** 2)
        usual, floor = 2 ** read(separator._levels)[0, :2]
        gate = activity**2 / (activity**2 + cacgmm.GATE**2)
        taken = share * gate * np.clip(0.5 * np.log2(power / floor), 0, 1)
        keep = 1 - gate / np.array(cacgmm.MEMORY_FRAMES)[[0, 1, 2, 2]]
        weight = taken * share / (usual / power + 1 / cacgmm.LOUDEST)
        added, kept = added + weight[:, None, None] * outer(z[0]) * M / np.vdot(z[0], z[0]).real, kept * keep
        mass = mass * keep + taken
    assert np.abs(added[1:]).max() > 1
    expected = kept[:, None, None] * before + added
    np.testing.assert_allclose(matrices(separator._scms)[0, 1:], expected[1:], atol=2e-3 * np.abs(added[1:]).max())
    np.testing.assert_allclose(masses(separator)[0, 1:, 0, 0], mass[1:], rtol=2e-3)


@pytest.mark.parametrize("loss_db", [2.0, 10.0, 24.0])
def test_the_steering_and_the_weights(loss_db):
    separator, _, steering, _ = taught(loss_db)
    scms, d, others = matrices(separator._scms), steering[:, 2], [0, 1, 3]
    talker = (scms * masses(separator) * M / trace(scms))[:, 2] + mvdr.STEERING_PRIOR_FRAMES * outer(d)
    rest = scms[:, others].sum(axis=1) + mvdr.DIFFUSE_FRAMES * DIFFUSE[:, 0]
    h = (talker @ np.linalg.solve(rest / trace(rest) + mvdr.STEERING_LOADING * np.eye(M), d[..., None]))[..., 0]
    h *= M / np.sum(d.conj() * h, axis=1, keepdims=True)
    np.testing.assert_allclose(read(separator.steering_vectors)[:, 2 * M : 3 * M], h, atol=0.01)
    recent = read(separator._states).reshape(BINS, 4, -1)[..., cacgmm.RECENT, None, None]
    rest += (scms * recent * M * mvdr.RECENT_WORTH_FRAMES / np.maximum(trace(scms), 1e-3))[:, others].sum(axis=1)

    def solved(mu):
        u = np.linalg.solve(rest / trace(rest) + mu[:, None, None] * np.eye(M), h[..., None])[..., 0]
        return u / np.sum(h.conj() * u, axis=1, keepdims=True)

    mu, w = read(separator._reports)[:, 2 * mvdr.REPORT_SIZE + mvdr.MU], read(separator.weights)[:, 2 * M : 3 * M]
    np.testing.assert_allclose(w, solved(mu), atol=0.02 * np.abs(w).max())
    limit = 10 ** (loss_db / 10) / M
    assert np.sum(np.abs(w) ** 2, axis=1).max() <= limit * 1.0001
    loaded = mu > 3 * mvdr.LEAST_LOADING
    assert (np.sum(np.abs(solved(mu / 2.5)) ** 2, axis=1)[loaded] > limit).all() and (loaded.any() or loss_db > 20)


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 48000])
def test_resampling_keeps_speech_and_stops_what_would_alias(rate):
    held, time_s = HeldBeams(rate, 300, 0), np.arange(6000)[:, None] / rate
    tones = np.sin(2 * np.pi * time_s * [300, 2900, 10500 if rate > 21000 else 0]).astype(np.float32)
    for first in range(0, len(tones), 300):
        held.add(tones[first : first + 300], tones, 0, first)
    expected = np.sin(2 * np.pi * np.arange(50, held.end)[:, None] / 16000 * [300, 300, 2900, 0])
    np.testing.assert_allclose(held.rows(50, held.end, slice(4)), expected, atol=0.01)
