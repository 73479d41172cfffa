"""``calibrate --turn`` and ``--impulse``, and what ``--out`` may replace."""

import re

import numpy as np
import pytest
import scipy.signal
import soundfile

from krylov_beam_ros import MicArray, load_array
from krylov_beam_ros.dsp.array.geometry import unit_vectors
from krylov_beam_ros.formats.geometry.writer import geometry_yaml

from ..heads import POSITIONS, RATE, bursts, heard, impulses, mismatch, spectra

pytest.importorskip("h5py")
TURN = ("calibrate", "--turn", "turn.wav", "--array", "plain.yaml")


@pytest.fixture(scope="module")
def turn():
    """A turn of 7.2 s to the left. The source starts at azimuth 40, and two walls reflect it. Channel 0 is unused."""
    sound, samples = bursts(7.2), np.zeros((120000, 6))
    for start in range(0, len(sound), 800):
        for offset_deg, delay, gain in ((0, 0, 1.0), (130, 170, 0.5), (-80, 410, 0.4)):
            responses = impulses(unit_vectors([40 + offset_deg - (start + 400) / 320]))[0].T
            piece = scipy.signal.fftconvolve(gain * sound[start : start + 800, None], responses, axes=0)
            samples[start + delay :, 1:][: len(piece)] += piece
    return samples + np.random.default_rng(0).normal(0, 1e-4, samples.shape)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, turn):
    monkeypatch.chdir(tmp_path)
    soundfile.write("turn.wav", turn, RATE, "FLOAT")
    (tmp_path / "plain.yaml").write_text(geometry_yaml(MicArray(POSITIONS, (1, 2, 3, 4, 5), 6)))
    return tmp_path


def poses(yaw_deg_s=50.0):
    times_s = np.arange(0, 7.6, 0.1)
    halves = np.radians(100 + yaw_deg_s * times_s) / 2
    np.savetxt(
        "poses.txt", np.column_stack([times_s, np.ones((76, 3)), np.zeros((76, 2)), np.sin(halves), np.cos(halves)])
    )
    return "--poses", "poses.txt"


def error_of(array):
    responses = array.responses
    return mismatch(responses.spectra()[:, 4:110], spectra(responses.directions, responses.frequencies_hz[4:110]))


def test_one_turn_gives_the_responses_with_the_stream_and_the_heights(command, folder):
    result = command(*TURN, *poses(), "--out", "head.sofa")
    assert result.status == 0 and not result.err and re.search(r"azimuth (39|40|41) \(by the array's", result.out)
    array = load_array("head.sofa")
    assert error_of(array) < 0.02 and array.channel_map == (1, 2, 3, 4, 5) and array.dimensions == 3
    assert (folder / "head_fit.png").stat().st_size > 10000
    (folder / "more.yaml").write_text("responses: head.sofa\nfacing: +x")
    assert load_array("more.yaml").channel_map == array.channel_map
    assert "72 directions at elevation 0" in command("array", "head.sofa").out
    soundfile.write("talk.wav", np.pad(heard(bursts(3.0), 123), ((0, 0), (1, 0))), RATE, "FLOAT")
    assert "azimuth 12" in command("check", "talk.wav", "--array", "head.sofa").out


def test_impulse_responses_need_no_geometry_and_replace_an_earlier_result(command, folder):
    words = []
    for azimuth_deg in range(-180, 180, 30):
        soundfile.write(
            f"at{azimuth_deg}.wav",
            np.pad(impulses(unit_vectors([azimuth_deg], 10), 48000)[0].T, ((999, 0), (0, 0))),
            48000,
            "FLOAT",
        )
        words += ["--impulse", azimuth_deg, 10, f"at{azimuth_deg}.wav"]
    for _ in range(2):
        assert command("calibrate", *words, "--out", "head.sofa").status == 0
    assert error_of(load_array("head.sofa")) < 0.002


@pytest.mark.parametrize(
    ("yaw_deg_s", "words", "cause"),
    [
        (None, [], "no poses"),
        (2.0, [], "turns through only"),
        (50.0, ["--duration", 0.5], "too little sound"),
        (50.0, ["--elevation", 90], "--elevation from"),
        (50.0, ["--out", "head.yaml"], "ends in .sofa"),
    ],
)
def test_a_turn_that_cannot_be_used_is_refused(command, folder, yaw_deg_s, words, cause):
    result = command(*TURN, *(poses(yaw_deg_s) if yaw_deg_s else ()), "--out", "head.sofa", *words)
    assert result.status == 2 and cause in result.err and not list(folder.glob("head*"))


@pytest.mark.parametrize(("count", "cause"), [(3, "8 or more"), (8, "holds no impulse")])
def test_too_few_impulses_and_other_sound_are_refused(command, count, cause):
    words = [word for azimuth_deg in range(count) for word in ("--impulse", 40 * azimuth_deg, "turn.wav")]
    result = command("calibrate", *words, "--out", "head.sofa")
    assert result.status == 2 and cause in result.err


@pytest.mark.parametrize(
    ("present", "out"), [("robot.yaml", "robot.yaml"), ("kemar.sofa", "kemar.sofa"), ("head_fit.png", "head.sofa")]
)
def test_a_file_that_calibrate_did_not_write_is_kept(command, folder, present, out):
    (folder / present).write_text("positions: [[0, 0], [0, 0.1]]")
    method = ("--talker", 0, "turn.wav") if out.endswith("yaml") else ("--turn", "turn.wav", *poses())
    result = command("calibrate", "--array", "plain.yaml", *method, "--out", out)
    assert result.status == 2 and "--force" in result.err and (folder / present).read_text().startswith("positions")


def test_a_geometry_is_replaced_by_force_and_then_by_the_next_run(command, folder):
    (folder / "robot.yaml").write_text("wheels: 4")
    for azimuth in (30, 120):  # Without a room, one talker would not tell the head's longer paths from delays.
        soundfile.write(f"{azimuth}.wav", np.pad(heard(bursts(3.0), azimuth), ((0, 0), (1, 0))), RATE, "FLOAT")
    for more in (["--force"], []):
        words = ("--talker", 30, "30.wav", "--talker", 120, "120.wav", "--out", "robot.yaml", *more)
        assert command("calibrate", "--array", "plain.yaml", *words).status == 0
    assert load_array("robot.yaml").size == 5
