"""``batch`` with a playback for each recording."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile

from krylov_beam_ros import InputError, load_array
from krylov_beam_ros.cli.batch.jobs import find_recordings
from krylov_beam_ros.cli.batch.pairing import pair_playback

from ..dsp.echo.rooms import echo_of, voice
from .conftest import ARRAY, RATE


@pytest.fixture
def pairs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "1_mic 1_ref 10_mic 10_ref 2_ref a/x/mic b/x/ref a/y/mic b/y/ref".split():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(f"{name}.wav").touch()

    def pairs(inputs, playback):
        found = pair_playback(inputs.split(), find_recordings(inputs.split(), tmp_path / "out"), playback)
        return {os.path.relpath(path): os.path.relpath(reference) for path, reference in found.items()}

    return pairs


def test_wildcards_stand_for_the_same_text(pairs):
    assert pairs("*_mic.wav", "./[0-9]*_ref.wav") == {"1_mic.wav": "1_ref.wav", "10_mic.wav": "10_ref.wav"}
    assert pairs("a/*/mic.wav", "b/?/ref.wav") == {"a/x/mic.wav": "b/x/ref.wav", "a/y/mic.wav": "b/y/ref.wav"}


@pytest.mark.parametrize(
    ("inputs", "playback"),
    [("*_mic.wav", None), ("*_mic.wav", "2_ref.wav"), ("*_mic.wav", "/tts/audio"), ("1_mic.wav", "?_ref.wav")],
)
def test_one_playback_for_all_stays_as_it_is(pairs, inputs, playback):
    assert pairs(inputs, playback) == {}


@pytest.mark.parametrize(
    ("inputs", "playback", "cause"),
    [
        ("*_mic.wav", "?_ref.wav", "1 of 2 recordings have no playback .*10_mic.wav"),
        ("*_mic.wav", "*_mic.wav", "must match different files"),
        ("*.wav", "*_ref.wav", "5 of 5 recordings"),
        ("*_mic.wav", "*_tts.wav", "matches no file"),
        ("1_mic.wav 10_mic.wav", "*_ref.wav", "in quotes"),
    ],
)
def test_what_cannot_be_paired_is_refused(pairs, inputs, playback, cause):
    with pytest.raises(InputError, match=cause):
        pairs(inputs, playback)


def test_each_recording_is_cancelled_with_its_reference_and_redone_when_that_changes(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    delays_s = {1: 0.12, 3: 0.05}
    for seed, delay_s in delays_s.items():
        echo = echo_of(voice(seed, 2), delay_s, array=load_array(ARRAY))
        soundfile.write(f"{seed}_mic.wav", echo + np.random.default_rng(0).normal(0, 2e-4, echo.shape), RATE, "FLOAT")
        soundfile.write(f"{seed}_ref.wav", voice(seed, 2), RATE, "FLOAT")
    words = f"batch *_mic.wav --playback *_ref.wav --array {ARRAY} --set beam_mode=speech --workers 1 --out out".split()
    assert "2 done" in command(*words).out
    for seed, delay_s in delays_s.items():
        summary = json.loads(Path(f"out/{seed}_mic/summary.json").read_text())
        assert summary["playback"]["delay_s"] == pytest.approx(delay_s, abs=3e-4) and not summary["sources"]
    os.utime("3_ref.wav", (1, 1))
    assert "1 done, 1 already done" in command(*words).out
