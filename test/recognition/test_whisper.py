import json
import pickle
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from krylov_beam_ros import InputError
from krylov_beam_ros.recognition.checkpoints import as_float32, read_tensors
from krylov_beam_ros.recognition.conversion import converted_folder
from krylov_beam_ros.recognition.dialogue import Dialogue, DialogueSettings
from krylov_beam_ros.recognition.features import log_mel
from krylov_beam_ros.recognition.models import ModelFiles, model_name
from krylov_beam_ros.recognition.phrases import Expected
from krylov_beam_ros.recognition.whisper import Whisper

from ..conftest import ROOT
from ..conversation import MODEL, needs_ctranslate2, needs_transformers, needs_whisper, sentence, talk, words

WATER = "and I would like a glass of cold water"
BACKENDS = [
    pytest.param("ctranslate2", marks=needs_ctranslate2),
    pytest.param("transformers", marks=needs_transformers),
]


@pytest.fixture(scope="module")
def whisper():
    return Whisper("tiny", threads=1)


@pytest.fixture
def folder(tmp_path):
    """The model's files as links, which a test may replace."""
    for path in ModelFiles(MODEL).folder.iterdir():
        (tmp_path / path.name).symlink_to(path.resolve())
    return tmp_path


def _replace(path, content):
    path.unlink()
    path.write_text(json.dumps(content))


@pytest.mark.parametrize("backend", BACKENDS)
def test_each_back_end_gives_a_faint_sentence_and_a_command(backend):
    whisper = Whisper("tiny", threads=1, backend=backend)
    found = whisper.transcribe(1e-4 * sentence(1))
    assert words(found.text) == words(WATER) and found.language == "en" and 0.6 < found.confidence <= 1
    found = whisper.transcribe(sentence(-1), Expected(("en",), commands=("go", "stop"), wake_words=("robot",)))
    assert (found.wake_word, found.command) == ("robot", "stop") and 0.5 < found.command_confidence < 1


@needs_transformers
@pytest.mark.parametrize("bands", [80, 128])
def test_the_features_are_those_of_transformers(bands):
    from transformers import WhisperFeatureExtractor

    expected = WhisperFeatureExtractor(bands)(sentence(1), sampling_rate=16000).input_features[0]
    np.testing.assert_allclose(log_mel(sentence(1), bands, 3000), expected, atol=1e-3)


@needs_ctranslate2
def test_the_light_back_end_imports_no_torch():
    code = "import sys; from krylov_beam_ros.recognition.whisper import Whisper; Whisper('tiny'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "ctranslate2" in loaded and not {"torch", "transformers"} & set(loaded)


@needs_whisper
def test_noises_get_no_words_and_are_no_commands(whisper):
    slam = np.random.default_rng(0).normal(size=8000) * np.exp(-np.arange(8000) / 900)
    beep = np.sin(0.2 * np.arange(12000))
    for sound in (talk(9)[:20000, 0], slam, beep, np.zeros(16000), np.full(16000, np.nan), np.ones(3)):
        assert whisper.transcribe(sound).text == ""
        assert whisper.transcribe(sound, Expected(commands=("yes", "no", "stop"))).command == ""


@needs_whisper
def test_words_after_many_repeats_are_kept(whisper):
    stop = sentence(-1)[-11000:]
    assert words(whisper.transcribe(np.concatenate([*[stop] * 6, sentence(1)])).text)[-2:] == ["cold", "water"]
    assert whisper.transcribe(np.tile(stop, 3), Expected(commands=("go", "stop"))).command == "stop"


@needs_whisper
def test_the_vocabulary_sets_a_spelling(whisper):
    assert "Coldwater" in whisper.transcribe(sentence(1), Expected(vocabulary=("Coldwater",))).text
    assert whisper.warning(Expected(vocabulary=tuple(map(str, range(200))))) and not whisper.warning(Expected())


@needs_whisper
@pytest.mark.parametrize(
    ("listed", "is_it"),
    [
        ("Now please open the door to the garden", True),
        ("Now please open the door", False),
        ("open the door to the garden", False),
        ("Now please close the door to the garden", False),
        ("Now please open the door to the kitchen", False),
    ],
)
def test_a_command_is_the_whole_utterance_and_nothing_like_it(whisper, listed, is_it):
    found = whisper.transcribe(sentence(5), Expected(commands=("stop", listed)))
    assert found.command == listed * is_it and words(found.text) == words("now please open the door to the garden")


@needs_whisper
def test_a_wake_word_is_found_at_either_end_and_an_exempt_command_needs_none(whisper):
    dialogue = Dialogue(whisper, DialogueSettings.read({"wake_words": "robot", "exempt_commands": WATER}))
    assert dialogue.process(np.concatenate([sentence(2), sentence(4)]), (1, 0), 0.0) is None
    assert dialogue.process(sentence(1), (1, 0), 10.0).command == WATER
    assert dialogue.process(sentence(2), (1, 0), 14.0) is None
    assert "kitchen" in dialogue.process(np.concatenate([sentence(0), sentence(2)]), (2, 0), 20.0).text
    assert "keys" in dialogue.process(np.concatenate([sentence(2), sentence(-1)]), (3, 0), 20.0).text
    assert dialogue.process(sentence(2), (2, 0), 30.0) and not dialogue.process(sentence(2), (2, 0), 0.0)


@needs_whisper
def test_a_fragment_is_decoded_behind_its_talkers_last_and_gives_only_its_own_words(whisper):
    dialogue, sound = Dialogue(whisper, DialogueSettings.read({})), sentence(3)
    cut = len(sound) // 2
    cut += np.argmin(np.convolve(sound[cut : cut + 8000] ** 2, np.ones(800), "valid")) + 400
    texts = [dialogue.process(*each).text for each in ((sound[:cut], (1, 0), 0.0), (sound[cut:], (1, 0), 2.5))]
    assert [*map(words, texts)] == [words("they are on the small table"), words("next to the window")]
    said = [dialogue.process(sentence(-1)[-11000:], (2, 0), start_s).text for start_s in range(3)]
    assert [*map(words, said)] == [["stop"]] * 3


@needs_ctranslate2
def test_a_converted_folder_is_a_model_even_without_its_tokenizer(tmp_path):
    shutil.copytree(converted_folder(ModelFiles(MODEL)), tmp_path, dirs_exist_ok=True)
    assert words(Whisper(str(tmp_path), "en", 1).transcribe(sentence(1)).text) == words(WATER)


@needs_ctranslate2
def test_an_older_fine_tune_is_multilingual_and_has_its_language(folder, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
    (folder / "tokenizer.json").unlink()
    _replace(folder / "generation_config.json", {"language": "german"})
    whisper = Whisper(str(folder), threads=1)
    assert whisper.transcribe(sentence(1)).language == "de"
    assert words(whisper.transcribe(sentence(1), Expected(("fr", "en_GB"))).text) == words(WATER)
    _replace(folder / "generation_config.json", {"forced_decoder_ids": [[1, ModelFiles(MODEL).languages["hi"]]]})
    assert ModelFiles(str(folder)).tuned_language == "hi"
    (folder / "generation_config.json").unlink()
    assert ModelFiles(str(folder)).tuned_language == "" and len(ModelFiles(str(folder)).languages) == 99


@needs_transformers
def test_checkpoints_are_read_as_torch_reads_them(tmp_path):
    import torch
    from safetensors.torch import save_file

    whole = torch.arange(24.0).reshape(4, 6) / 7
    tensors = {"part": whole[1:, 2:].T, "half": whole.half(), "brain": whole.bfloat16()}
    torch.save(tensors, tmp_path / "a.bin")
    save_file({name: each.contiguous() for name, each in tensors.items()}, tmp_path / "a.safetensors", {"format": "pt"})
    for path in tmp_path.iterdir():
        for name, tensor in tensors.items():
            assert np.array_equal(as_float32(read_tensors(path)[name]), tensor.float().numpy())


def test_a_checkpoint_may_hold_nothing_but_tensors(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.bin", "w") as archive:
        archive.writestr("a/data.pkl", pickle.dumps(print))
    with pytest.raises(ValueError, match="no tensor"):
        read_tensors(tmp_path / "a.bin")


@needs_whisper
def test_a_broken_folder_and_an_unknown_language_are_refused(folder, tmp_path_factory, monkeypatch):
    with pytest.raises(InputError, match=r"has no language 'elvish'; give one of .* de,"):
        Whisper(MODEL, "en, elvish")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
    _replace(folder / "model.safetensors", "no weights")
    with pytest.raises(InputError, match=r"cannot load .* files are whole"):
        Whisper(str(folder))
    for name in ("tokenizer.json", "vocab.json"):
        (folder / name).unlink()
    with pytest.raises(InputError, match="tokenizer's files are missing"):
        Whisper(str(folder))


def test_a_library_that_cannot_be_imported_is_blamed_with_its_first_cause(tmp_path):
    (tmp_path / "torch.py").write_text("")
    (tmp_path / "transformers.py").write_text(
        "raise ImportError('lazily') from AttributeError('PIL has no Resampling')"
    )
    code = "from krylov_beam_ros.recognition.whisper import Whisper; Whisper('tiny', backend='transformers')"
    last = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    ).stderr.splitlines()[-1]
    assert "cannot be imported: AttributeError: PIL has no Resampling" in last and "network" not in last


@pytest.mark.parametrize(
    ("size", "name"),
    [("turbo", "large-v3-turbo"), ("large", "large-v3"), ("large-v1", "large"), ("whisper-base.en", "base.en")],
)
def test_sizes_mean_what_they_do_in_whisper(size, name):
    assert model_name(size) == f"openai/whisper-{name}"


@pytest.mark.parametrize(("name", "said"), [("/no/such/folder", "no folder and no name"), (ROOT, "no config.json")])
def test_what_is_no_model_is_refused_without_asking_a_server(name, said):
    with pytest.raises(InputError, match=said):
        Whisper(str(name))
