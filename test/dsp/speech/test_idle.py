"""A quiet room costs little, and loses no word."""

import numpy as np
import pytest

from krylov_beam_ros import Engine
from krylov_beam_ros.kernels.sources import bin_doa
from krylov_beam_ros.kernels.speech import onsets, wpe

from ...scenes import RATE, SQUARE, hiss, turn_deg
from .voices import gathered, listen, room, speech, voice


def noise(seconds):
    return hiss(2, seconds, channels=4, level=1e-3).astype(np.float32)


@pytest.fixture
def calls(monkeypatch):
    """The names of the costly kernels, as they are called."""
    names = []
    for module, name in ((wpe, "dereverberate"), (onsets, "respond"), (bin_doa, "choose")):
        kernel = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, k=kernel, n=name: names.append(n) or k(*given))
    return names


@pytest.mark.parametrize("fan", [False, True])
def test_only_diffuse_noise_lets_the_engine_idle(calls, fan):
    samples = noise(5.0) + fan * room((hiss(1, 5.0, level=0.01).ravel(), 200))
    engine = Engine(SQUARE, RATE, speech(follow_sources=True))
    engine.push(samples[: -64 * 256])
    calls.clear()
    engine.push(samples[-64 * 256 :])
    counts = [calls.count(name) for name in ("dereverberate", "respond", "choose")]
    assert counts[0] == 64 * fan and (counts[1] >= 32 if fan else not counts[1]) and counts[2] == (16 if fan else 4)


@pytest.mark.parametrize("over_noise_db", [6, 30])
def test_a_word_that_ends_the_idling_is_given_as_without_it(monkeypatch, over_noise_db):
    word = room((voice(1, [(4.0, 4.4)], 5.5), 45))
    samples = noise(5.5) + word * np.float32(1e-3 * 10 ** (over_noise_db / 20) / word[4 * RATE :][:6400].std())
    engine = Engine(SQUARE, RATE, speech(follow_sources=True))
    [found] = gathered([*map(engine.push, np.array_split(samples, 37)), engine.flush()])[1]
    monkeypatch.setattr("krylov_beam_ros.dsp.sources.localiser._QUIET_S", np.inf)
    [expected] = listen(samples, follow_sources=True)[1]
    assert found.start_s < 3.9 and turn_deg(found.azimuth_deg, 45) < 5
    assert (found.start_s, found.end_s) == pytest.approx((expected.start_s, expected.end_s), abs=0.07)
    assert np.sum(found.samples**2) == pytest.approx(np.sum(expected.samples**2), rel=0.2)


@pytest.mark.parametrize("values", [{"band_hz": (4000, 8000)}, {"frequencies_hz": (300, 7000)}, {"fft_size": 4096}])
def test_a_scan_that_could_miss_a_word_never_idles(calls, values):
    engine = Engine(SQUARE, RATE, speech(follow_sources=True, hop_size=256, **values))
    engine.push(noise(4.0))
    assert calls.count("dereverberate") == 4 * RATE // 256
