"""report.html in a real browser."""

import json
from contextlib import closing

import matplotlib.image
import numpy as np
import pytest
import soundfile

from krylov_beam_ros.cli.main import main
from krylov_beam_ros.display.report.collector import Report, remark
from krylov_beam_ros.dsp.results import Utterance
from krylov_beam_ros.formats.results.rejected import read_rejected
from krylov_beam_ros.formats.results.utterances import read_utterances

from ..conversation import ARRAY, talk
from .browser import Browser

MARKUP = """<img src=x onerror="document.title='run'"> & 'é'"""
PLAY = """(async player => {
  await player.play();
  await new Promise(done => player.addEventListener("timeupdate", done, {once: true}));
  return player.duration;
})"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with closing(Browser(tmp_path_factory.mktemp("profile"))) as opened:
        yield opened


def check_quiet(browser):
    asked = [each["request"]["url"] for each in browser.told("Network.requestWillBeSent")]
    assert asked and all(url.startswith(("file:", "data:")) for url in asked)
    assert not browser.told("Log.entryAdded") and not browser.told("Runtime.exceptionThrown")


@pytest.mark.parametrize("mode", ["speech", "mpdr"])
def test_the_page_of_a_run_shows_and_plays_when_it_is_sent_alone(browser, tmp_path, mode):
    recording = tmp_path / f"{MARKUP}.wav"
    soundfile.write(recording, talk(9), 16000)
    options = ["--array", ARRAY, "--set", f"beam_mode={mode}", "--set", "follow_sources=true", "--steer", "0"]
    assert main(["process", str(recording), *options, "--out", str(tmp_path / "out")]) == 0
    browser.open((tmp_path / "out" / "report.html").rename(tmp_path / "alone.html"))
    assert browser.run("[document.title, document.querySelector('h1').textContent]") == [recording.name] * 2
    assert browser.run("[...document.images].map(image => image.naturalWidth > 500)") == [True]
    assert "--steer has no effect" in browser.run("document.querySelector('.warnings').textContent")
    players = browser.run("document.querySelectorAll('audio').length")
    lengths_s = [browser.run(f"{PLAY}(document.querySelectorAll('audio')[{k}])") for k in range(players)]
    if mode == "speech":
        sounds = [*read_utterances(tmp_path / "out"), *read_rejected(tmp_path / "out")]
        expected_s = np.repeat([each.end_s - each.start_s for each in sounds], 2)
        assert players >= 4 and lengths_s == pytest.approx(expected_s, abs=0.01)
    else:
        assert players >= 3 and lengths_s == pytest.approx([9] * players, abs=0.01)
    assert browser.run("[...document.querySelectorAll('audio')].filter(player => !player.paused).length") <= 1
    check_quiet(browser)


def test_an_hour_of_talk_stays_a_small_page_whose_last_words_play(browser, tmp_path):
    report, sound = Report(tmp_path, 16000.0, 0, 30.0), talk(9)[32000:36000]
    for k in range(1200):
        report.add_input(sound, 48000 * k)
        report.add_utterance(Utterance(k % 3, 0, 40.0, 0.0, 3.0 * k, 3.0 * k + 0.25, sound[:, 1]), f"{k} {MARKUP}")
    report.write("an hour", [], [MARKUP], [], tmp_path / "none.png")
    assert (tmp_path / "report.html").stat().st_size < 1e6
    browser.open(tmp_path / "report.html")
    assert browser.run("document.querySelectorAll('audio').length") <= 100
    browser.run("var last = [...document.querySelectorAll('.utterance')].pop(); last.scrollIntoView()")
    assert browser.run("last.querySelector('.words').textContent") == f"1199 {MARKUP}"
    assert "59:57.0" in browser.run("last.textContent") and browser.run("document.images.length") == 0
    browser.run(
        "(async () => { for (let k = 0; k < 600 && !last.querySelector('audio'); k++) "
        "{ last.scrollIntoView(); await new Promise(requestAnimationFrame); } })()"
    )
    assert [browser.run(f"{PLAY}(last.querySelectorAll('audio')[{k}])") for k in (0, 1)] == [0.25, 0.25]
    check_quiet(browser)


def test_a_warning_and_a_command_stand_under_their_utterance(browser, tmp_path):
    report = Report(tmp_path, 16000.0, 0, 10.0)
    report.add_input(talk(9), 0)
    report.add_utterance(Utterance(1, 0, 40.0, 0.0, 1.0, 2.0, talk(9)[:16000, 0], MARKUP), "Stop.")
    report.remarks[1, 1.0] = remark("", "stop", 0.9)
    report.write("talk", [], [], [], tmp_path / "none.png")
    browser.open(tmp_path / "report.html")
    shown = browser.run("document.querySelector('.words').innerText").split("\n")
    assert shown == ["Stop.", 'Command "stop", with confidence 0.90.', MARKUP]


def test_the_microphones_clip_is_the_same_moment_at_any_rate_and_in_any_order(tmp_path, monkeypatch):
    monkeypatch.setattr("krylov_beam_ros.display.report.collector._EMBEDDED_BYTES", 0)
    report, fast, slow = Report(tmp_path, 48000.0, 2, 5.0), talk(4, 48000), talk(9)
    report.add_utterance(Utterance(1, 0, 0.0, 0.0, 2.0, 3.0, slow[32000:48000, 2]))
    for first in range(0, len(fast), 777):
        report.add_input(fast[first : first + 777], first)
    report.write("", [], [], [], tmp_path / "none.png")
    microphone, beam = (soundfile.read(path)[0] for path in sorted((tmp_path / "report_clips").iterdir()))
    assert np.corrcoef(microphone, beam)[0, 1] > 0.6  # the fan's noise differs between the two


def test_rejected_sounds_play_and_a_source_has_its_colour_of_the_picture(browser, tmp_path, shared_data):
    options = ["--array", ARRAY, "--set", "beam_mode=speech", "--set", "follow_sources=true", "--set", "vad=builtin"]
    assert main(["process", str(shared_data / "faults" / "servo.flac"), *options, "--out", str(tmp_path)]) == 0
    summary, sounds = json.loads((tmp_path / "summary.json").read_text()), read_rejected(tmp_path)
    assert (summary["vad"], summary["utterances"], summary["rejected_sounds"]) == ("builtin", 0, len(sounds))
    browser.open(tmp_path / "report.html")
    reasons = browser.run("[...document.querySelectorAll('.rejected .words')].map(cell => cell.textContent)")
    assert len(reasons) == len(sounds) >= 4 and all(reason.startswith("steady (") for reason in reasons)
    length_s = browser.run(f"{PLAY}(document.querySelectorAll('.rejected audio')[1])")
    assert length_s == pytest.approx(sounds[0].end_s - sounds[0].start_s, abs=0.01)
    colour = browser.run("getComputedStyle(document.querySelector('td .dot')).backgroundColor.match(/\\d+/g)")
    pixels = np.rint(255 * matplotlib.image.imread(tmp_path / "bearing_time.png")[..., :3])
    assert np.all(pixels == np.array(colour, int), axis=2).sum() > 50
    check_quiet(browser)
