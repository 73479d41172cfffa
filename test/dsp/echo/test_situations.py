"""What users' robots meet: the robot never answers itself, and a talker is never lost to a bad reference."""

import json
import shutil

import numpy as np
import pytest
import scipy.signal
import soundfile

from benchmarks.echo import ours
from benchmarks.speech import readers
from krylov_beam_ros import Engine, Settings
from krylov_beam_ros.cli.main import main
from krylov_beam_ros.formats.results.utterances import read_utterances

from ...scenes import RATE, SQUARE, heard, level_db, syllables, turn_deg
from .rooms import ROBOT_DEG, TALKER_DEG, echo_of, room


def processed(shared_data, tmp_path, name, array="respeaker_4mic_hat"):
    """The utterances, the sources' azimuths and the warnings."""
    faults = shared_data / "faults"
    options = ["--array", array, "--set", "beam_mode=speech", "--set", "follow_sources=true", "--out", str(tmp_path)]
    if (playback := faults / f"{name}_playback.flac").exists():
        options += ["--playback", str(playback)]
    assert main(["process", str(faults / name if (faults / name).exists() else faults / f"{name}.flac"), *options]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    return read_utterances(tmp_path), [own["azimuth_deg"] for own in summary["sources"]], " ".join(summary["warnings"])


def only_the_talker(utterances, azimuths_deg):
    azimuths_deg = [*azimuths_deg, *(own.azimuth_deg for own in utterances)]
    return utterances and all(turn_deg(azimuth_deg, TALKER_DEG) < 6 for azimuth_deg in azimuths_deg)


def covered(utterances, start_s, end_s):
    times_s = np.arange(start_s, end_s, 0.05) + 0.025
    return all(any(own.start_s <= time_s <= own.end_s for own in utterances) for time_s in times_s)


def test_a_reply_that_is_cut_short_unannounced(shared_data, tmp_path):
    utterances, sources, _ = processed(shared_data, tmp_path, "interrupted")
    assert len(utterances) == 1 and only_the_talker(utterances, sources)
    assert json.loads((tmp_path / "summary.json").read_text())["playback"]["removed_db"] > 12


def test_a_muted_loudspeaker(shared_data, tmp_path):
    utterances, sources, warnings = processed(shared_data, tmp_path, "muted")
    assert only_the_talker(utterances, sources) and covered(utterances, 2.3, 3.1) and covered(utterances, 4.9, 7.8)
    assert "no echo" in warnings and any("No echo" in utterance.warning for utterance in utterances)


def test_hiss_on_an_idle_loopback(shared_data, tmp_path):
    utterances, sources, warnings = processed(shared_data, tmp_path, "hiss", "respeaker_usb_v2")
    assert only_the_talker(utterances, sources) and covered(utterances, 0.4, 1.2) and covered(utterances, 2.8, 5.7)
    assert "playback" not in warnings


def test_the_first_reply(shared_data, tmp_path):
    assert not any(processed(shared_data, tmp_path, "first_reply")[:2])


def test_a_slow_player(shared_data, tmp_path):
    assert only_the_talker(*processed(shared_data, tmp_path, "slow_player")[:2])


def test_the_microphones_as_their_own_reference(shared_data, tmp_path):
    utterances, sources, warnings = processed(shared_data, tmp_path, "own_reference")
    assert len(sources) == 1 and only_the_talker(utterances, sources)
    assert "reference" in warnings and "polarity" not in warnings


def test_a_batch_gives_each_recording_its_reference(shared_data, tmp_path):
    for path in (shared_data / "faults" / "pairs").glob("take[01]_*"):
        shutil.copy(path, tmp_path)
    inputs, playback = (str(tmp_path / f"*_{kind}.flac") for kind in ("mic", "ref"))
    options = ["--array", "respeaker_4mic_hat", "--set", "beam_mode=speech", "--workers", "1", "--out", str(tmp_path)]
    assert main(["batch", inputs, "--playback", playback, *options]) == 0
    found = [json.loads(path.read_text())["sources"] for path in tmp_path.glob("*/summary.json")]
    assert len(found) == 2 and all(len(own) == 1 and turn_deg(own[0]["azimuth_deg"], TALKER_DEG) < 6 for own in found)


@pytest.fixture
def reply(shared_data):
    """Six seconds of a real voice."""
    sound = readers.babble(readers.readers(0)[1], 6 * RATE, np.random.default_rng(0))
    return 0.1 * sound / sound.std()


def listen(echo, *playback, beside=0):
    engine = Engine(SQUARE, RATE, Settings(beam_mode="speech", follow_sources=True))
    for block in playback:
        engine.add_playback(*block)
    outputs = engine.push(echo + room(len(echo) / RATE, talks=False) + beside), engine.flush()
    return engine, [own for output in outputs for own in output.utterances], outputs


@pytest.mark.parametrize(("delay_s", "gain_db"), [(1.95, 0), (0.1, -50)])
def test_a_long_delay_and_a_faint_reference(reply, delay_s, gain_db):
    engine, utterances, _ = listen(
        echo_of(np.pad(reply, (0, RATE)), delay_s), (reply * 10 ** (gain_db / 20), RATE, 0.0)
    )
    assert engine.playback_status.delay_s == pytest.approx(delay_s, abs=1e-3)
    assert not utterances and not engine.heard_sources()


@pytest.mark.parametrize("ppm", [100, -50])
def test_a_drifting_reference_after_a_long_pause(reply, ppm):
    played = np.concatenate([reply[: 4 * RATE], np.zeros(25 * RATE), reply[3 * RATE :]])
    own = scipy.signal.resample(played, round(len(played) * (1 + ppm * 1e-6)))
    engine, utterances, _ = listen(echo_of(played, 0.1), (own, RATE, 0.0))
    assert not utterances and not engine.heard_sources()


def test_a_loudspeaker_whose_echo_path_changes(reply):
    before, after = echo_of(reply, 0.05), echo_of(reply, 0.0503, azimuth_deg=ROBOT_DEG + 25)
    engine, utterances, _ = listen(np.concatenate([before[: 3 * RATE], after[3 * RATE :]]), (reply, RATE, 0.0))
    assert not utterances and not engine.heard_sources()


def test_utterances_after_a_reference_that_ends_early_carry_a_warning(reply):
    cut = 2 * RATE + int(np.abs(reply[2 * RATE : 3 * RATE]).argmax())
    utterances = listen(echo_of(reply, 0.05), (reply[:cut], RATE, 0.0))[1]
    assert utterances and all("ended" in own.warning for own in utterances)


def test_a_stopped_reply_makes_way_for_the_next(reply):
    played = np.concatenate([reply[: 2 * RATE], np.zeros(RATE), reply[3 * RATE :][::-1]])
    engine = Engine(SQUARE, RATE, Settings(beam_mode="speech"))
    engine.add_playback(reply, RATE, 0.0)
    engine.stop_playback(2.0)
    engine.add_playback(played[3 * RATE :], RATE, 3.0)
    outputs = engine.push(echo_of(played, 0.05) + room(6, talks=False)), engine.flush()
    assert not any(output.utterances or output.notices for output in outputs)
    assert engine.playback_status.removed_db > 15


def test_residual_echo_is_suppressed_and_a_talker_is_not(reply):
    echo, playback = echo_of(np.tanh(reply), 0.05), (reply, RATE, 0.0)
    words = readers.babble(readers.readers(0)[0], 6 * RATE, np.random.default_rng(1)) * (np.arange(6 * RATE) > 3 * RATE)
    talker = heard(SQUARE, (0.05 * words / words.std(), TALKER_DEG), floor=0)
    _, utterances, outputs = listen(echo, playback, beside=talker)
    voice = np.concatenate([output.voice.samples for output in outputs if output.voice])
    assert level_db(voice[RATE : 3 * RATE - 2000]) < level_db(echo[RATE : 3 * RATE]) - 40
    assert level_db(voice[4 * RATE :]) > level_db(talker[4 * RATE :]) - 4 and only_the_talker(utterances, [])


@pytest.mark.parametrize("has_echo", [True, False])
def test_a_word_over_the_start_of_a_reply_is_heard(reply, has_echo):
    word = readers.babble(readers.readers(0)[0], RATE, np.random.default_rng(1))
    talker = heard(SQUARE, (np.pad(0.03 * word / word.std(), (3 * RATE // 2, RATE)), TALKER_DEG), floor=0)
    played = np.pad(reply[: 5 * RATE // 2], (RATE, 0))
    utterances = listen(has_echo * echo_of(np.tanh(played), 0.05), (played, RATE, 0.0), beside=talker)[1]
    assert only_the_talker(utterances, []) and covered(utterances, 1.7, 2.3)


def test_silence_before_the_first_reply_is_no_fault_of_the_run(reply, tmp_path, capsys):
    played = np.pad(reply[: 2 * RATE], (4 * RATE, 0))
    for name, sound in (
        ("mics", echo_of(played, 0.05) + room(6, talks=False)),
        ("played", played),
        ("mute", 0 * played),
    ):
        soundfile.write(tmp_path / f"{name}.wav", sound, RATE, "FLOAT")
    np.savetxt(tmp_path / "array.csv", SQUARE.positions, delimiter=",", header="x,y,z", comments="")
    for name in ("played", "mute"):
        options = ["--array", tmp_path / "array.csv", "--playback", tmp_path / f"{name}.wav", "--out", tmp_path / name]
        assert main(["process", *map(str, [tmp_path / "mics.wav", "--set", "beam_mode=speech", *options])]) == 0
        assert ("not cancelled" in "".join(capsys.readouterr())) == (name == "mute")


def test_a_stream_that_opens_with_the_echo_of_an_earlier_reply(shared_data):
    """The reference holds nothing for the first 0.3 s, so that part must not outweigh the rest of a sound."""
    speech = readers.babble(readers.readers(0)[0], 4 * RATE, np.random.default_rng(0))[RATE:].astype(np.float32)
    samples = (echo_of(speech, 0.3) + room(3.0, talks=False)).astype(np.float32)
    canceller = ours.cancelled(SQUARE, samples, [(speech, RATE, 0.0)], RATE)[2]
    sound = samples[: round(0.9 * RATE), 0].copy()
    sound[: RATE // 4] = 10 * sound.std() * syllables(3, 1.0)[: RATE // 4] / syllables(3, 1.0)[: RATE // 4].std()
    assert canceller.is_echo(sound, 0.0) and not canceller.is_echo(sound, 1.2)
