"""The demo as a user starts it, without a terminal."""

import contextlib
import re
import subprocess
import sys

import numpy as np
import pytest
import soundfile

pytest.importorskip("rclpy")

import rclpy
from rosbags.highlevel import AnyReader

from krylov_beam_ros import Engine, Settings, load_array
from krylov_beam_ros.formats.bags.writer import BagWriter
from krylov_beam_ros.formats.results.utterances import read_utterances
from krylov_beam_ros.formats.results.writer import maker_of
from krylov_beam_ros.nodes.demo.recorder import Recorder

from ..conftest import ROOT
from ..conversation import needs_ctranslate2


def demo(folder, *words):
    command = [sys.executable, ROOT / "scripts" / "demo", *words]
    return subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=600)


def test_the_scene_ends_by_itself_and_leaves_a_picture_a_beam_and_a_bag(tmp_path):
    done = demo(tmp_path, "--scene", "birth_death", "--duration", "2", "--speed", "2")
    assert done.returncode == 0, done.stderr
    assert "holds its floor" in done.stdout and "lost 0 samples" in done.stdout and "\x1b" not in done.stdout
    out = tmp_path / "demo_output"
    assert (out / "bearing_time.png").read_bytes().startswith(b"\x89PNG")
    assert soundfile.info(out / "beams.wav").duration == pytest.approx(2, abs=0.05)
    with AnyReader([out / "bag"]) as bag:
        assert {"/audio", "/beams", "/spectrum", "/sources", "/status", "/truth", "/markers"} <= set(bag.topics)
        audio = [bag.deserialize(data, c.msgtype) for c, _, data in bag.messages(bag.topics["/audio"].connections)]
    assert sum(len(each.data) // each.channels for each in audio) == 2 * 16000
    assert "would be replaced" in demo(tmp_path, "demo_output/bag", "--array", "minidsp_uma16").stderr
    assert maker_of(out) == "demo"


def test_the_conversation_gives_each_talkers_utterances_and_points_at_its_page(tmp_path):
    done = demo(tmp_path, "--duration", "7.5", "--speed", "0", "--no-words")  # It stops within a sentence.
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1].endswith("open demo_output/report.html")
    spoken = read_utterances(tmp_path / "demo_output")
    assert [spoken[0].azimuth_deg, spoken[-1].azimuth_deg] == pytest.approx([40, 140], abs=10)
    assert spoken[0].start_s < 1.5 and spoken[-1].end_s > 7.2
    page = (tmp_path / "demo_output" / "report.html").read_text()
    assert "synthetic voices" in page
    assert page.partition("Sounds that gave no utterance")[0].count("<audio ") == 2 * len(spoken)
    with AnyReader([tmp_path / "demo_output" / "bag"]) as bag:
        assert bag.topics["/utterances"].msgcount == len(spoken) and bag.topics["/voice"].msgcount


@needs_ctranslate2
def test_the_plain_demo_shows_a_wake_word_and_a_command(tmp_path):
    done = demo(tmp_path, "--speed", "0")
    assert done.returncode == 0, done.stderr
    assert 'Wake word "robot". Command "stop"' in done.stdout
    passed = [row for row in read_utterances(tmp_path / "demo_output") if row.text]
    assert passed[-1].command == "stop" and all(abs(row.azimuth_deg - 40) < 10 for row in passed)


def test_the_simulator_gets_its_go_only_when_the_beamformer_has_found_the_recorder(rig, tmp_path):
    with contextlib.ExitStack() as stack:
        rclpy.init(args=["--ros-args", "-r", f"__ns:={rig.namespace}"])
        stack.callback(rclpy.shutdown)
        recorder = Recorder("", tmp_path, stack, [])
        stack.callback(recorder.destroy_node)

        def takes_audio():
            rclpy.spin_once(recorder, timeout_sec=0)
            return any(each.topic_name.endswith("/audio") for each in recorder.subscriptions)

        assert not takes_audio()
        rig.start("beamformer")
        rig.until(takes_audio)
        rig.until(lambda: rig.figures().get("subscribed_outputs") == "beams status spectrum sources")


def test_mono_files_with_odd_names_give_the_engines_beam(tmp_path):
    samples = np.random.default_rng(0).normal(0, 0.1, (16000, 4)).astype(np.float32)
    names = [f"take [{letter}] $x.wav" for letter in "dbca"]
    for name, channel in zip(names, samples.T):
        soundfile.write(tmp_path / name, channel, 16000, "FLOAT")
    done = demo(tmp_path, *names, "--array", "ps3_eye", "--steer", "40", "--speed", "0", "--out", "my results")
    assert done.returncode == 0, done.stderr
    expected = Engine(load_array("ps3_eye"), 16000.0, Settings(beam_azimuths_deg=(40.0,))).push(samples).beams[:, 0]
    beam, _ = soundfile.read(tmp_path / "my results" / "beams.wav")
    np.testing.assert_allclose(beam[: len(expected)], expected, atol=1e-6)


def test_without_steering_a_recording_gives_each_talker_a_named_channel(tmp_path):
    array = load_array("respeaker_4mic_hat")
    rng = np.random.default_rng(0)
    talker = rng.normal(0, 0.1, 48000) * (np.arange(48000) % 8000 > 3000)
    lead_s = array.positions @ [np.cos(np.radians(130)), np.sin(np.radians(130)), 0] / 343
    shifts = np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(48000, 1 / 16000), lead_s))
    samples = np.fft.irfft(np.fft.rfft(talker)[:, None] * shifts, axis=0) + rng.normal(0, 0.003, (48000, 4))
    soundfile.write(tmp_path / "talk.wav", samples, 16000, "FLOAT")
    done = demo(tmp_path, "talk.wav", "--array", "respeaker_4mic_hat", "--speed", "0")
    assert done.returncode == 0, done.stderr
    azimuth = re.search(r"Channel 0 of beams.wav: source \d+ at azimuth (\d+),.* heard for ([\d.]+) s", done.stdout)
    assert int(azimuth[1]) == pytest.approx(130, abs=2) and 2 < float(azimuth[2]) < 3
    beam, _ = soundfile.read(tmp_path / "demo_output" / "beams.wav")
    assert beam.ndim == 1 and np.corrcoef(beam[24000:47000], talker[24000:47000])[0, 1] > 0.9


def test_a_bag_that_another_command_wrote_is_not_replaced(tmp_path):
    with BagWriter(tmp_path / "bag"):
        pass
    assert "not from a demo" in demo(tmp_path, "--out", ".").stderr


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["beams.wav"], "needs its array"),
        (["beams.wav", "--array", "ps3_eye"], "has 2 channels"),
        (["--out", "."], "not from a demo"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_touched(tmp_path, words, said):
    soundfile.write(tmp_path / "beams.wav", np.zeros((100, 2)), 16000)
    done = demo(tmp_path, *words)
    assert done.returncode == 2
    assert said in done.stderr and "Traceback" not in done.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["beams.wav"]
