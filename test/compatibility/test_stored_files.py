"""What a release wrote opens whole, and its steered beams are still the ones that we form.

Each ``release_N`` holds the output of that release's ``process input.flac --params parameters.yaml --out results
--bag``, less the picture and the page. ``release_2/speech`` is of the demo's first voice, with words and poses.
"""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from krylov_beam_ros.cli.main import main
from krylov_beam_ros.formats.parameters import load_settings
from krylov_beam_ros.formats.results.reader import open_result
from krylov_beam_ros.formats.results.utterances import read_utterances


@pytest.fixture(params=sorted(Path(__file__).parent.glob("release_*")), ids=lambda path: path.name)
def release(request, monkeypatch):
    monkeypatch.chdir(request.param)
    return request.param


def test_the_parameter_file_opens(release):
    settings, others, warnings = load_settings("parameters.yaml")
    assert settings.beam_directions_deg == ((120, 0), (300, 10)) and settings.window == 12
    assert others["publish_pcm"] and not warnings


@pytest.mark.parametrize("name", ["results", "results/bag"])
def test_the_results_open_whole(release, name):
    stored = open_result(name)
    assert {"spectrum", "sources"} <= set(stored.tables) and "beams" in stored.sounds and not stored.warnings
    with np.load("results/spectrum.npz") as spectra:
        assert np.array_equal([row["power_db"] for row in stored.tables["spectrum"]()], spectra["power_db"])
    assert len(list(stored.tables["sources"]())) == len(Path("results/tracks.csv").read_text().splitlines()) - 1 > 0


@pytest.mark.parametrize("recording", ["input.flac", "results/bag"])
def test_steered_beams_are_as_stored(release, recording, tmp_path):
    topic = ["--topic", "/audio"] if recording.endswith("bag") else []
    assert main(["process", recording, *topic, "--params", "parameters.yaml", "--out", str(tmp_path)]) == 0
    stored, formed = (soundfile.read(folder / "beams.wav")[0] for folder in (release / "results", tmp_path))
    assert np.abs(formed - stored).max() < 1e-4 * np.abs(stored).max()


def test_result_tables_only_gain_columns_at_the_end(release, tmp_path):
    assert main(["process", "input.flac", "--params", "parameters.yaml", "--out", str(tmp_path)]) == 0
    for table in (release / "results").glob("*.csv"):
        assert (tmp_path / table.name).read_text().startswith(table.read_text().splitlines()[0])


@pytest.mark.parametrize("name", ["speech", "speech/bag"])
def test_release_2s_utterances_and_words_open_whole(name):
    folder = Path(__file__).parent / "release_2"
    stored, [row, _] = open_result(folder / name), read_utterances(folder / "speech")
    [utterance, _], [transcript] = (list(stored.tables[table]()) for table in ("utterances", "transcripts"))
    assert np.array_equal(utterance["samples"], soundfile.read(folder / "speech" / row.file, dtype="float32")[0])
    assert transcript["text"] == row.text and len(row.text) > 10 and not stored.warnings
    assert main(["compare", str(folder / "speech"), str(folder / "speech" / "bag")]) == 0
    assert main(["score", str(folder / "speech"), "--labels", str(folder / "speech" / "utterances.csv")]) == 0
