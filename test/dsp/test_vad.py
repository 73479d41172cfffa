"""The two voice activity detectors."""

import numpy as np
import pytest
import soundfile

from benchmarks.real_sound import material
from krylov_beam_ros import Engine, InputError, Settings
from krylov_beam_ros.dsp import vad
from krylov_beam_ros.dsp.vad.silero import SileroVad, weights_file

from ..conftest import ROOT
from ..conversation import VADS, needs_silero
from ..scenes import RATE, SQUARE

SENTENCE = soundfile.read(ROOT / "resource" / "conversation.flac", start=88000, frames=512 * 80, dtype="f4")[0][:, 1]


@needs_silero
@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_silero_in_numpy_is_its_makers_model():
    torch = pytest.importorskip("torch")
    model = torch.jit.load(weights_file().with_name("silero_vad.jit"))
    expected = [model(torch.from_numpy(chunk.copy())[None], RATE).item() for chunk in SENTENCE.reshape(-1, 512)]
    found = vad.load_vad("silero").probabilities(SENTENCE.copy(), np.zeros((2, 128), np.float32))
    assert found == pytest.approx(expected, abs=1e-3) and min(expected) < 0.1 < 0.9 < max(expected)


@pytest.mark.parametrize("name", VADS)
def test_the_level_does_not_matter_and_no_input_fails(name):
    detector = vad.load_vad(name)
    loud, faint = (detector.detect(np.float32(gain) * SENTENCE) for gain in (1e4, 1e-6))
    assert loud.is_speech and loud.probability == pytest.approx(faint.probability, abs=1e-3)
    noise = np.random.default_rng(0).standard_normal(RATE).astype(np.float32)
    for samples in (noise, noise[:1], noise[:0], 0 * noise, 0 * noise + 1):
        decision = detector.detect(samples)
        assert decision.reason and 0 <= decision.probability < 0.5


@pytest.mark.parametrize("name", VADS)
def test_real_words_are_speech(shared_data, name):
    words = [np.pad(clip.samples, RATE // 3).astype(np.float32) for clip in material.calls(tuning=False)]
    assert np.mean([vad.load_vad(name).detect(word).is_speech for word in words]) > 0.95


@pytest.fixture
def _without_silero(monkeypatch):
    monkeypatch.setattr(vad, "weights_file", lambda: None)
    vad.load_vad.cache_clear()
    yield
    vad.load_vad.cache_clear()


@pytest.mark.usefixtures("_without_silero")
def test_without_silero_auto_is_builtin_and_silero_is_refused():
    engine = Engine(SQUARE, RATE, Settings(beam_mode="speech"))
    with pytest.raises(InputError, match=r"pip install .*--no-deps 'silero-vad"):
        engine.configure(Settings(beam_mode="speech", vad="silero"))
    assert engine.vad == "builtin" and Engine(SQUARE, RATE, Settings(vad="silero")).vad is None


@needs_silero
@pytest.mark.parametrize("size", [0, 100, 700000])
def test_damaged_weights_are_refused(tmp_path, size):
    (tmp_path / "cut").write_bytes(weights_file().read_bytes()[:size])
    with pytest.raises(InputError, match="install silero-vad again"):
        SileroVad(tmp_path / "cut")


@needs_silero
def test_most_whispered_words_are_speech_to_silero(shared_data):
    detect = vad.load_vad("silero").detect
    whispers = [material.whispered(clip, 0).samples for clip in material.calls(tuning=True)[::2]]
    assert np.mean([detect(np.pad(word, RATE // 3).astype(np.float32)).is_speech for word in whispers]) > 0.85


@needs_silero
def test_few_seconds_of_other_sounds_are_speech_to_silero(shared_data):
    seconds = [second for clip in material.sounds(tuning=True) for second in np.array_split(clip.samples, 5)]
    pieces = [np.pad(second, RATE // 3).astype(np.float32) for second in seconds if second.any()]
    assert np.mean([vad.load_vad("silero").detect(piece).is_speech for piece in pieces]) < 0.1
