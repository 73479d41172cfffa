"""``krylov-beam process``."""

import csv
import json
import os
import pty
import shutil
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread

from krylov_beam_ros import Engine, Settings, load_array
from krylov_beam_ros.formats.inputs import open_recording

from ..formats.bags.making import BLOCK, make_bag, messages
from ..formats.results.test_folder import contents
from ..formats.signals import read_all
from ..formats.sound.test_sio import sio_bytes
from .conftest import ARRAY, AZIMUTH_DEG, RATE

ROOT = Path(__file__).parents[2]
STEERED = Settings(beam_azimuths_deg=(120, -60), beam_elevations_deg=(0, 10))


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def beams_of(folder):
    return soundfile.read(folder / "beams.wav", dtype="float32", always_2d=True)[0]


def table(path):
    return [{name: float(cell) for name, cell in row.items()} for row in csv.DictReader(path.read_text().splitlines())]


def whole(samples):
    engine = Engine(load_array(ARRAY), RATE, STEERED)
    output = engine.push(samples)
    return np.concatenate([output.beams, engine.flush().beams]), output.spectra


def test_the_files_hold_what_the_engine_gives(scene):
    beams, spectra = whole(scene.samples)
    np.testing.assert_array_equal(beams_of(scene.out), beams)
    with np.load(scene.out / "spectrum.npz") as stored:
        for name in ("time_s", "power_db", "evidence"):
            np.testing.assert_array_equal(stored[name], [getattr(spectrum, name) for spectrum in spectra])
        np.testing.assert_array_equal(stored["elevation_deg"], spectra[0].elevation_deg)
        assert abs(stored["azimuth_deg"][stored["power_db"].mean(axis=0).argmax()] - AZIMUTH_DEG) <= 5
        assert stored["format_version"] == 1
    assert imread(scene.out / "bearing_time.png").shape[1] > 1000


def test_the_beam_is_the_source_in_length_and_time(scene):
    beam = beams_of(scene.out)[:, 0]
    assert len(beam) == len(scene.source) and np.corrcoef(beam, scene.source)[0, 1] > 0.9


def test_the_summary_and_the_tables_name_the_source(scene):
    summary = summary_of(scene.out)
    assert summary["wng_floor_db"] == pytest.approx(10 * np.log10(4) - STEERED.wng_loss_db)
    assert summary["min_wng_db"] >= summary["wng_floor_db"] - 0.01
    assert summary["realtime_factor"] > 0 and summary["warnings"] == []
    (source,) = summary["sources"]
    assert abs(source["azimuth_deg"] - AZIMUTH_DEG) < 3 and 0.5 < source["active_s"] <= 2.1
    assert table(scene.out / "sources.csv") == [source]
    assert {row["id"] for row in table(scene.out / "tracks.csv")} == {source["id"]}


def test_the_bag_holds_the_input_and_the_beams(scene):
    for topic, expected in (("/audio", scene.samples), ("/beams", beams_of(scene.out))):
        np.testing.assert_array_equal(read_all(open_recording(scene.out / "bag", topic=topic)), expected)


def test_a_real_talker_in_mono_files(command, shared_data, tmp_path):
    folder = shared_data / "kinect4"
    done = command("process", *sorted(folder.glob("*.wav")), "--array", folder / "geometry.csv", "--out", tmp_path)
    assert done.status == 0 and abs(summary_of(tmp_path)["sources"][0]["azimuth_deg"] - 74.85) < 10


def test_an_sio_span_with_array_and_rate_from_the_parameter_file(command, scene, tmp_path):
    (tmp_path / "a.sio").write_bytes(sio_bytes(scene.samples[:12000], code="f"))
    (tmp_path / "p.yaml").write_text(f"array: {ARRAY}\nsample_rate: {RATE}\nwindow: 3\nbeam_azimuths_deg: [5]\n")
    options = ["--params", tmp_path / "p.yaml", "--set", f"window={STEERED.window}", *scene.options[2:]]
    assert command("process", tmp_path / "a.sio", *options, "--start", 0.25, "--out", tmp_path).status == 0
    np.testing.assert_array_equal(beams_of(tmp_path), whole(scene.samples[4000:12000])[0])
    with np.load(tmp_path / "spectrum.npz") as stored:
        assert 0.25 < stored["time_s"][0] < 0.4


def test_gaps_restarts_and_bad_samples_in_a_bag_are_bridged_and_told(command, scene, tmp_path):
    samples = scene.samples[: 2 * RATE].copy()
    spoilt = samples.copy()
    spoilt[100, 2] = np.nan
    rows = messages(spoilt)
    bag = make_bag(tmp_path / "in", rows[:30] + rows[33:] + messages(samples))
    done = command("process", bag, *scene.options, "--out", tmp_path / "out")
    beams, clean, summary = beams_of(tmp_path / "out"), whole(samples)[0], summary_of(tmp_path / "out")
    np.testing.assert_allclose(beams[-2 * RATE - 4000 :], np.vstack([clean[-4000:], clean]), atol=1e-3)
    assert len(beams) == 4 * RATE and len(summary["sources"]) == 1
    for cause in (f"{3 * BLOCK} samples were lost", "jumped back", "NaN"):
        assert cause in done.err and sum(cause in sentence for sentence in summary["warnings"]) == 1


def test_what_a_parameter_file_has_in_vain_is_told(command, scene, tmp_path):
    (tmp_path / "p.yaml").write_text("beam_former:\n  ros__parameters:\n    window: 9\n    colour: red\n")
    options = ["--params", tmp_path / "p.yaml", "--duration", 0.1, "--out", tmp_path]
    done = command("process", scene.wav, *scene.options, *options)
    for cause in ("/beam_former", "'colour'"):
        assert cause in done.err and any(cause in sentence for sentence in summary_of(tmp_path)["warnings"])


@pytest.mark.parametrize(
    ("frames", "setting"), [(1, "window=5"), (4000, "scan_rate_hz=0"), (4000, "follow_sources=true")]
)
def test_silence_gives_silence_under_a_name_that_stays_text(command, tmp_path, frames, setting):
    path = tmp_path / "$\\frac$ [bold]\x1b[2J \u97f3.wav"
    soundfile.write(path, np.zeros((frames, 4)), RATE)
    assert command("process", path, "--array", ARRAY, "--set", setting, "--out", tmp_path).status == 0
    assert len(beams_of(tmp_path)) == frames and not beams_of(tmp_path).any()
    assert summary_of(tmp_path)["sources"] == [] and "NaN" not in (tmp_path / "summary.json").read_text()
    refusal = command("process", path, "--array", "minidsp_uma8", "--out", tmp_path)
    assert "[bold]\\x1b[2J" in refusal.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--array", "respeaker_usb_v2"], "has 4 channels but respeaker_usb_v2 needs 6"),
        (["--array", "nothing"], "neither a preset nor"),
        (["--set", "wng_los_db=3"], "did you mean wng_loss_db"),
        (["--set", "window"], "NAME=VALUE"),
        (["--set", "band_hz=[1,"], "--set band_hz=[1,"),
        (["--set", "fft_size=1e9"], "fft_size cannot be"),
        (["--set", "fft_size=65536", "--set", "window=4096"], "GiB"),
        (["--steer", "north"], "AZ,EL"),
        (["--steer", "nan"], "cannot be nan"),
        (["--params", "absent.yaml"], "absent.yaml: No such file"),
        (["--sample-rate", "-1"], "--sample-rate"),
        (["--start", "99"], "start before its end"),
        (["--colour"], "unrecognized arguments: --colour"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_nothing(command, scene, tmp_path, words, cause):
    done = command("process", scene.wav, "--array", ARRAY, *words, "--out", tmp_path / "out")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1) and cause in done.err
    assert contents(tmp_path) == {}


def test_only_an_earlier_runs_bag_is_replaced_and_never_the_input(command, scene, tmp_path):
    out = shutil.copytree(scene.out, tmp_path / "out")
    assert "would be replaced" in command("process", out / "bag", "--topic", "audio", *scene.options, "--out", out).err
    assert command("process", scene.wav, *scene.options, "--duration", 0.1, "--out", out).status == 0
    assert not (out / "bag").exists()
    (out / "bag").mkdir()
    assert "not from an earlier run" in command("process", scene.wav, *scene.options, "--bag", "--out", out).err


def launch(*words, prelude="", **streams):
    code = f"import sys\n{prelude}\nfrom krylov_beam_ros.cli.main import main\nsys.exit(main())"
    return subprocess.Popen([sys.executable, "-c", code, *map(str, words)], cwd=ROOT, **streams)


def test_a_pattern_of_mono_files_and_the_channel_of_a_followed_source(command, scene, tmp_path):
    for number, channel in zip((8, 9, 10, 11), scene.samples.T):
        soundfile.write(tmp_path / f"mic{number}.wav", channel, RATE, "FLOAT")
    done = command(
        "process", tmp_path / "mic*.wav", "--array", ARRAY, "--set", "follow_sources=true", "--out", tmp_path
    )
    (source,) = table(tmp_path / "sources.csv")
    assert source["azimuth_deg"] == pytest.approx(AZIMUTH_DEG, abs=2) and source["beam"] == 0
    assert "on channel 0" in done.out and table(scene.out / "sources.csv")[0]["beam"] == -1


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("summary.json", '{"mine": 1}', "another program"),
        ("summary.json", '{"format_version": 1, "methods": {}}', "of swellex"),
        ("bag/notes.txt", "mine", "notes.txt would be lost"),
    ],
)
def test_what_is_not_an_earlier_runs_is_not_replaced(command, scene, tmp_path, name, text, cause):
    out = shutil.copytree(scene.out, tmp_path / "out")
    (out / name).write_text(text)
    before, done = contents(out), command("process", scene.wav, *scene.options, "--out", out)
    assert done.status == 2 and cause in done.err and contents(out) == before


def test_swellex_does_not_replace_a_part_of_these_results(command, scene):
    assert "results of process" in command("swellex", "--synthetic", "--out", scene.out).err


def test_a_terminal_shows_progress_and_a_kill_spoils_no_earlier_result(scene, tmp_path):
    out = shutil.copytree(scene.out, tmp_path / "out")
    with (tmp_path / "long.sio").open("wb") as file:
        file.write(struct.pack(">8i", 0, 4 * 2**15, 8192, 4, 2, 0, 2**27, 32677))
        file.truncate(2**30 + 8192)
    screen, terminal = pty.openpty()
    words = ("process", tmp_path / "long.sio", *scene.options, "--out", out)
    with launch(*words, prelude="import os; os.environ['TERM'] = 'xterm'", stderr=terminal) as process:
        os.close(terminal)
        try:
            shown, deadline = b"", time.monotonic() + 120
            while b"%" not in shown.partition(b"Processing")[2] and time.monotonic() < deadline:
                shown += os.read(screen, 4096)
        finally:
            process.send_signal(signal.SIGTERM)
    os.close(screen)
    assert process.returncode == 130 and b"Processing" in shown
    assert contents(out) == contents(scene.out)


def test_a_write_that_fails_spoils_no_earlier_result(scene, tmp_path):
    out = shutil.copytree(scene.out, tmp_path / "out")
    prelude = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (150000, 150000))"
    with launch("process", scene.wav, *scene.options, "--bag", "--out", out, prelude=prelude, stderr=-1) as process:
        message = process.stderr.read().decode()
    assert (process.returncode, message.count("\n")) == (2, 1) and "free some space" in message
    assert contents(out) == contents(scene.out)


def test_a_refusal_does_not_wait_for_the_heavy_imports(scene, tmp_path):
    prelude = "sys.modules.update(dict.fromkeys(['numba', 'scipy', 'matplotlib', 'rosbags', 'rclpy']))"
    with launch("process", scene.wav, "--array", "minidsp_uma8", "--out", tmp_path, prelude=prelude, stderr=-1) as run:
        assert b"needs 8" in run.stderr.read()


@pytest.mark.parametrize("spare_mb", [2, 60])
def test_running_out_of_memory_gives_the_cause_and_no_traceback(scene, tmp_path, spare_mb):
    """The limit is reached while Python's modules are imported, or when Numba's compiler is loaded."""
    code = f"""
import resource, sys, numpy, scipy.fft, scipy.linalg
from krylov_beam_ros.executables import command_line
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + ({spare_mb} << 20)
resource.setrlimit(resource.RLIMIT_AS, (size, size))
sys.exit(command_line())
"""
    words = [sys.executable, "-c", code, "process", scene.wav, *scene.options, "--out", tmp_path / "out"]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and "not enough memory" in done.stderr and "Traceback" not in done.stderr
    assert contents(tmp_path) == {}


@pytest.mark.parametrize(
    ("words", "name"),
    [
        *(("process", name) for name in ("sources.csv", "tracks.csv", "beams.wav", "spectrum.npz", "summary.json")),
        *(("map --film", name) for name in ("peaks.csv", "film_peaks.csv", "map.png", "summary.json")),
        ("check", "check.png"),
        (f"array {ARRAY}", "array.png"),
        ("swellex --synthetic", "bearings.csv"),
        ("reproduce", "results.json"),
    ],
)
def test_a_users_file_with_a_results_name_is_kept(command, scene, tmp_path, words, name):
    (tmp_path / name).write_bytes((scene.out / "sources.csv").read_bytes())
    first, *rest = words.split()
    inputs = [scene.wav, "--array", ARRAY] if first in ("process", "map", "check") else []
    before, done = contents(tmp_path), command(first, *inputs, *rest, "--out", tmp_path)
    assert done.status == 2 and f"{name} exists and is not from" in done.err and contents(tmp_path) == before


def test_results_whose_summary_is_cut_short_and_an_earlier_plot_are_replaced(command, scene, tmp_path):
    out = shutil.copytree(scene.out, tmp_path / "out")
    (out / "summary.json").write_text('{"format_version"')
    shutil.copy(out / "bearing_time.png", out / "array.png")
    assert command("process", scene.wav, *scene.options, "--duration", 0.1, "--out", out).status == 0
    assert command("array", ARRAY, "--out", out).status == 0
