"""``process --playback``, and a bag's own playback."""

import json

import numpy as np
import pytest
import scipy.signal
import soundfile

from krylov_beam_ros import Engine, load_array
from krylov_beam_ros.formats.bags.writer import BagWriter

from ..dsp.echo.rooms import echo_of, voice
from ..formats.bags import making
from .conftest import ARRAY, RATE

PLAYED = voice(1, 2).astype(np.float32)
SAMPLES = echo_of(PLAYED, 0.12, array=load_array(ARRAY)) + np.random.default_rng(0).normal(0, 2e-4, (2 * RATE, 4))


@pytest.fixture
def process(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("in.wav", SAMPLES, RATE, "FLOAT")
    soundfile.write("played.flac", np.tile(scipy.signal.resample_poly(PLAYED, 3, 2)[:, None], 2), 24000)

    def process(*words, out="out"):
        result = command("process", *words, "--array", ARRAY, "--set", "beam_mode=speech", "--out", out)
        assert result.status == 0, result.err
        summary = json.loads((tmp_path / out / "summary.json").read_text())
        assert summary["playback"]["state"] == "cancelling" and not summary["sources"] + summary["warnings"]
        return summary["playback"]["delay_s"]

    return process


def test_a_file_and_the_bag_that_is_written_of_it(process, command):
    assert process("in.wav", "--playback", "played.flac", "--start", "0.5", "--bag") == pytest.approx(0.12, abs=3e-4)
    assert command("compare", "out", "out/bag").status == 0
    process("out/bag", out="again")
    first, second = (soundfile.read(f"{folder}/beams.wav")[0] for folder in ("out", "again"))
    np.testing.assert_allclose(first[-4000:], second[-4000:], atol=0.02 * SAMPLES.std())


def test_a_topic_of_another_driver(process, tmp_path):
    played = making.messages(PLAYED[:, None], "audio_utils_msgs/msg/AudioFrame", "/tts/audio")
    rows = [row for pair in zip(making.messages(SAMPLES.astype(np.float32)), played) for row in pair]
    making.make_bag(tmp_path / "bag", rows)
    assert process("bag", "--topic", "audio", "--playback", "/tts/audio") == pytest.approx(0.12, abs=3e-4)


@pytest.mark.parametrize(
    ("mode", "name", "words"), [("mpdr", "played.flac", "beam_mode=speech"), ("speech", "no.wav", "no.wav")]
)
def test_refusals(process, command, mode, name, words):
    result = command(
        "process", "in.wav", "--array", ARRAY, "--set", f"beam_mode={mode}", "--playback", name, "--out", "o"
    )
    assert result.status == 2 and words in result.err


@pytest.mark.parametrize(("length_s", "fades", "warns"), [(0.7, False, True), (0.7, True, False), (1.5, False, False)])
def test_a_file_that_is_cut_off_early_is_reported(process, command, length_s, fades, warns):
    played = np.random.default_rng(1).normal(0, 0.1, round(length_s * RATE))
    soundfile.write("short.wav", np.append(played, np.zeros(RATE // 10 * fades)), RATE)
    result = command(
        "process", "in.wav", "--array", ARRAY, "--set", "beam_mode=speech", "--playback", "short.wav", "--out", "o"
    )
    assert result.status == 0 and ("ends at 0.7 s while it is still sounding" in result.err) == warns
    assert ("still sounding" in result.err) == warns


@pytest.fixture
def playback_calls(monkeypatch):
    """What engines are told of the playback: the kind of each call, and its time."""
    calls = []

    def spy_on(name, method):
        def spy(*arguments):
            calls.append((name, pytest.approx(arguments[-1], abs=0.03)))
            method(*arguments)

        monkeypatch.setattr(Engine, name, spy)

    spy_on("add_playback", Engine.add_playback)
    spy_on("stop_playback", Engine.stop_playback)
    return calls


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_stop_in_a_bag_is_obeyed_and_kept(process, tmp_path, playback_calls, storage):
    first, second = voice(3, 8).astype(np.float32), PLAYED[RATE // 2 :]
    first[: RATE // 2] = PLAYED[: RATE // 2]
    rows = making.messages(SAMPLES.astype(np.float32))
    rows[49:49] = [
        ("/playback/stop", "std_msgs/msg/Empty", making.cdr(("B", 0))),
        ("/playback", making.FRAME, making.our_frame(second[:, None], RATE // 2)),
    ]
    rows.insert(1, ("/playback", making.FRAME, making.our_frame(first[:, None], 0)))
    making.make_bag(tmp_path / "bag", rows)
    process("bag", "--bag-storage", storage)
    process("out/bag", out="again")
    assert playback_calls == 2 * [("add_playback", 0.0), ("stop_playback", 0.5), ("add_playback", 0.5)]


def test_the_playback_keeps_its_place_after_the_microphones_restart(command, tmp_path, playback_calls):
    def restarted(at):
        return making.cdr(*making.header(5 * RATE + at), ("Q", at), ("d", RATE), ("H", 4), samples[at : at + 160])

    samples = SAMPLES[:RATE].astype(np.float32)
    rows = making.messages(samples) + [("/audio", making.FRAME, restarted(at)) for at in range(0, RATE, 160)]
    with BagWriter(tmp_path / "bag") as bag:
        for number, (topic, kind, data) in enumerate(rows):
            bag.write_serialized(topic, kind, data, making.time_ns(number * 160 + 4 * RATE * (number >= 100)))
        reply = making.our_frame(PLAYED[:4000, None], 88000)
        bag.write_serialized("/playback", making.FRAME, reply, making.time_ns(88000))
    words = "--array", ARRAY, "--set", "beam_mode=speech", "--out", tmp_path / "out"
    assert command("process", tmp_path / "bag", *words).status == 0
    assert playback_calls == [("add_playback", 1.5)]
