"""The canceller's kernels beside their formulas in float64."""

import numpy as np
import pytest

from krylov_beam_ros.dsp.echo.kalman import EchoFilter
from krylov_beam_ros.dsp.echo.loudspeaker import Loudspeaker
from krylov_beam_ros.dsp.ring import FINE, Ring
from krylov_beam_ros.kernels import packing, warm
from krylov_beam_ros.kernels.echo import kalman, residual, samples

HOP, M, RATE = 32, 3, 500.0
MIC_WEIGHTS = np.array([0.5, 0.2, 0.3], np.float32)


@pytest.fixture(autouse=True)
def _compiled():
    warm()


def emphasised(sound, by):
    return sound - by * np.concatenate([0 * sound[:1], sound[:-1]])


def twin(played, heard, variances, emphasis):
    """The last hop's error spectra, weights and a posteriori error, for (n, channels) and (n, M)."""
    played, heard = np.pad(emphasised(played, emphasis), ((HOP, 0), (0, 0))), emphasised(heard, emphasis)
    s, channels = variances.astype(float), played.shape[1]
    x, w = np.zeros(s.shape, complex), np.zeros((*s.shape, M), complex)
    recent = 0
    for hop in range(len(heard) // HOP):
        x = np.hstack([np.fft.rfft(played[hop * HOP :][: 2 * HOP], axis=0), x[:, :-channels]])
        error = heard[hop * HOP :][:HOP] - np.fft.irfft(np.einsum("kt,ktm->km", x, w), axis=0)[HOP:]
        e = np.fft.rfft(np.pad(error, ((HOP, 0), (0, 0))), axis=0)
        recent = (recent + abs(e) ** 2 @ MIC_WEIGHTS) / 2
        d = (recent + np.convolve((s * abs(x) ** 2).sum(1), [0.02, 0, 0.2, 0.5, 0.2, 0, 0.02], "same"))[:, None]
        w += (s * x.conj() / d)[..., None] * e[:, None]
        left = heard[hop * HOP :][:HOP] - np.fft.irfft(np.einsum("kt,ktm->km", x, w), axis=0)[HOP:]
        s = s * (1 - kalman.VARIANCE_DECAY * s * abs(x) ** 2 / d) + kalman.PROCESS_NOISE * abs(w) ** 2 @ MIC_WEIGHTS
        first = channels * ((1 + (hop + 1) // 2 % (s.shape[1] // channels - 1)) if hop % 2 else 0)
        w[:, first:][:, :channels] = np.fft.rfft(np.fft.irfft(w[:, first:][:, :channels], axis=0)[:HOP], 2 * HOP, 0)
    return e, w, left


@pytest.mark.parametrize("channels", [1, 2])
def test_the_filter(channels, monkeypatch):
    monkeypatch.setattr("krylov_beam_ros.dsp.echo.kalman._CHANGED", np.inf)
    random = np.random.default_rng(channels)
    played = random.normal(0, 0.1, (40 * HOP, channels)).astype(np.float32)
    paths = random.normal(0, 0.2, (M, 50))
    heard = np.column_stack([np.convolve(played.sum(1), path)[: len(played)] for path in paths])
    heard = (heard + random.normal(0, 0.01, heard.shape)).astype(np.float32)
    echo = EchoFilter(M, channels, HOP, RATE, False, 1.0)
    errors, weights, left = twin(played, heard, packing.unpack(echo._variances, HOP + 1), echo.emphasis)
    for start in range(0, len(played), HOP):
        echo.predict(played[start:][:HOP])
        echo.cancel(out := heard[start:][:HOP].copy())
        echo.adapt(MIC_WEIGHTS, 0)
        echo.cancel_a_posteriori(out)
    np.testing.assert_allclose(emphasised(out, echo.emphasis)[1:], left[1:], atol=1e-4)
    np.testing.assert_allclose(echo.errors[:, :M], errors, atol=2e-4)
    np.testing.assert_allclose(packing.unpack(echo.weights, HOP + 1).reshape(weights.shape), weights, atol=2e-4)
    assert out.std() < 0.25 * heard.std()

    echo.loudspeaker.sums[:] = 0
    given = (echo._frequencies, echo.weights, echo.powers, echo._work, echo.loudspeaker.sums)
    kalman.regress(echo._terms, echo.errors, np.arange(HOP + 1), 1, *given)
    terms = echo._terms.reshape(HOP + 1, channels, -1)[:, :, : samples.TERMS]
    slope = 1j * np.arange(HOP + 1) * np.pi * RATE / HOP * echo.errors[:, M + 1]
    rows = np.column_stack([np.einsum("kct,kc->kt", terms, weights[:, :channels, 1]), slope, errors[:, 1]])
    normal = (rows.conj().T / (echo.powers[kalman.MISALIGNMENT] + echo.powers[kalman.ERROR])[: HOP + 1] @ rows).real
    scale = np.sqrt(np.outer(*2 * [np.diag(normal)]))[np.tril_indices(len(normal))]
    assert np.abs((echo.loudspeaker.sums[0].sum(1) - normal[np.tril_indices(len(normal))]) / scale).max() < 2e-3


@pytest.mark.parametrize("rows", [3, 100])
def test_the_loudspeaker_s_update(rows):
    model, size, lower = Loudspeaker(own_clock=True), kalman.REGRESSORS, np.tril_indices(kalman.REGRESSORS)
    regressors = np.random.default_rng(0).normal(size=(rows, size)) * ([1] * samples.TERMS + [1e5, 1])
    model.sums[0, :, 1] = (normal := regressors.T @ regressors)[lower]
    gradient = np.append(normal[-1, :-1], 0)
    normal[-1] = normal[:, -1] = 0
    transition = np.eye(size)
    transition[-2, -1] = 0.1
    prior = transition @ model._covariance @ transition.T + 0.1 * np.diag(model._process_noise)
    step = np.linalg.solve(np.eye(size) + prior @ normal, prior) @ gradient
    assert (model.update(0.1), model.drift) == pytest.approx(tuple(step[-2:]), rel=1e-4) and not model.sums.any()
    np.testing.assert_allclose(model.curve, (np.eye(size)[0] + step)[:-2], atol=2e-4)


def test_the_curve():
    x, curve = np.linspace(-1, 1, HOP, dtype=np.float32), np.linspace(1, -0.5, samples.TERMS, dtype=np.float32)
    frames = np.zeros((2 * HOP, samples.TERMS + 1), np.float32)
    samples.apply_curve(x[:, None], curve, 0.9, frames[0].copy(), frames)
    terms = np.column_stack([x, abs(x), *(x / np.hypot(1, x / knee) - x for knee in samples.KNEES)])
    np.testing.assert_allclose(frames[HOP:], emphasised(np.column_stack([terms, terms @ curve]), 0.9), atol=1e-6)


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_resampling_keeps_a_tone_and_drops_what_would_alias(rate):
    ring, time_s = Ring(2, rate, 0.1), np.arange(rate // 4) / rate
    tones = np.sin(2 * np.pi * np.outer(time_s, [2500, 11000 * (rate > 22000)])).astype(np.float32)
    ring.put(0, tones, 0, len(tones), np.arange(2))
    ring.read(0.18731, 16000, FINE, out := np.empty((600, 2), np.float32))
    expected = np.sin(2 * np.pi * np.outer(0.18731 + np.arange(600) / 16000, [2500, 0]))
    np.testing.assert_allclose(out, expected, atol=6e-3)
    assert ring.power(0.2, 0.3) == pytest.approx(0.5, rel=0.01) and ring.power(0.0, 0.1) == 0


def test_the_residual():
    random, bins = np.random.default_rng(0), 20
    spectrum = random.normal(size=(bins, M, 2)).astype(np.float32).view(np.complex64)[..., 0]
    powers, causes = (random.uniform(0, 2, shape).astype(np.float32) for shape in ((7, bins), (bins, 4)))
    leaks, floors = (random.uniform(0.11, 0.13, shape).astype(np.float32) for shape in ((bins, 4), bins))
    heard, echo = abs(spectrum.astype(complex)) ** 2 @ MIC_WEIGHTS, powers[kalman.ECHO]
    new = np.maximum(
        np.column_stack([powers[kalman.MISALIGNMENT], echo, echo, 0 * echo + echo[2:9].mean()]), 0.5 * causes
    )
    new[:, 2] = 0.9 * causes[:, 2] + 0.1 * echo
    expected = (leaks * new).sum(1)
    modelled = (expected + 2 * floors)[:, None]
    learned = leaks * (1 + 0.1 * np.minimum(heard[:, None] / modelled - 1, 1) * leaks * new / modelled)
    explained = np.minimum(residual.MARGIN * (expected + np.minimum(floors, 10 * expected)), heard)
    given = (np.arange(bins), np.ones(bins, np.float32), np.array([2, 9]), np.array([0.5, 0.9, 0.1], np.float32))
    share = residual.estimate_shares(
        spectrum, MIC_WEIGHTS, powers, *given, causes, leaks, floors, shares := np.zeros_like(floors)
    )
    assert share == pytest.approx(explained[2:9].sum() / heard[2:9].sum(), rel=1e-5)
    np.testing.assert_allclose(np.column_stack([shares, leaks]), np.column_stack([explained / heard, learned]), 1e-5)


def test_coherence_tells_a_changed_path_from_a_talker():
    echo, talker = np.random.default_rng(0).normal(size=(2, 256, M, 2)).astype(np.float32).view(np.complex64)[..., 0]
    turned = (echo * np.exp(0.03j * np.arange(256))[:, None]).astype(np.complex64)
    assert residual.echo_coherence(np.hstack([turned, echo]), MIC_WEIGHTS, 0, 256) == pytest.approx(1, abs=0.1)
    assert residual.echo_coherence(np.hstack([talker, echo]), MIC_WEIGHTS, 0, 256) == pytest.approx(
        1 / residual.RUN, abs=0.03
    )
