"""A stream whose channels are rotated, and the geometry's gains."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from krylov_beam_ros import Engine, MicArray, Settings, load_array

from ...scenes import RATE, SQUARE, heard, hiss, level_db, run, syllables
from .rooms import in_a_room

HAT, USB, UMA = (load_array(name) for name in ("respeaker_6mic_hat", "respeaker_usb_v2", "minidsp_uma8"))
LINE_M = [[0, y] for y in (-0.075, -0.025, 0.025, 0.075)]
KIT = MicArray(LINE_M, (0, 1, 2, 3), 8, playback_channels=(6, 7), unused_channels=(4, 5), facing=(-1, 0, 0))
FEW = replace(SQUARE.part([0, 1, 2]), channel_map=(0, 1, 2), stream_channels=8, unused_channels=(3, 4, 5, 6, 7))


def stream(array, playing=False):
    """Half a second of the microphones' own noise, then a talker at 200 degrees."""
    samples = np.zeros((2 * RATE, array.width), np.float32)
    samples[:, array.channel_map] = hiss(3, 2, channels=array.size, level=3e-4)
    samples[RATE // 2 :, array.channel_map] = in_a_room(array, 200, seconds=1.5)
    if array is USB:
        samples[:, 0] = samples[:, 1:5].mean(axis=1)
    samples[:, array.playback_channels] = playing * hiss(4, 2)[:, None]
    return samples


@functools.cache
def unrotated(array, playing):
    return run(array, stream(array, playing))


@pytest.mark.parametrize(
    ("array", "shift", "playing"),
    [
        *((array, shift, shift % 3 == 1) for array in (HAT, KIT) for shift in range(1, 8)),
        *((KIT, 4, False), (FEW, 2, False), (FEW, 4, False), (USB, 1, False), (USB, 5, True), (UMA, 3, False)),
    ],
)
def test_a_rotation_is_named_and_undone(array, shift, playing):
    _, right, calm = unrotated(array, playing)
    engine, beams, out = run(array, np.roll(stream(array, playing), shift, axis=1))
    assert [notice.kind for notice in out.notices] == ["rotated"] and not calm.notices
    assert f"rotated by {shift}" in out.notices[0].text
    assert [source.azimuth_deg for source in engine.heard_sources()] == pytest.approx([200], abs=5)
    np.testing.assert_allclose(beams[-4000:], right[-4000:], atol=1e-4)


@pytest.mark.parametrize(
    ("array", "dead"), [(HAT, [0, 1]), (HAT, [4, 5]), (USB, [4]), (USB, [1]), (UMA, [2]), (KIT, [0, 1])]
)
@pytest.mark.parametrize("spare", [0.0, 3e-4, 0.03])
def test_dead_microphones_are_no_rotation(array, dead, spare):
    samples, others = stream(array), [*array.playback_channels, *array.unused_channels]
    samples[:, others], samples[:, dead] = hiss(5, 2, channels=len(others), level=spare), 0
    out = run(array, samples, scan_rate_hz=0)[2]
    assert [notice.kind for notice in out.notices] == [f"channel_{channel}_fault" for channel in dead]


@pytest.mark.parametrize("array", [KIT, FEW])
def test_a_hum_on_the_other_channels_is_no_rotation(array):
    samples = stream(array)
    samples[:, array.size :] = 1e-4 * np.sin(2 * np.pi * 150 / RATE * np.arange(len(samples)))[:, None]
    assert not run(array, samples, scan_rate_hz=0)[2].notices


def test_a_rotation_that_comes_and_goes_however_the_blocks_are_cut():
    samples = stream(HAT)
    samples = np.vstack([samples, np.roll(samples, 4, axis=1)[RATE:], samples[RATE:]])
    whole, engine = Engine(HAT, RATE).push(samples), Engine(HAT, RATE)
    parts = [engine.push(block) for block in np.array_split(samples, 97)]
    first, second = (notice.text for notice in whole.notices if notice.kind == "rotated")
    assert "rotated by 4" in first and "no longer" in second and not parts[-1].status.excluded_channels
    assert whole.notices == tuple(notice for part in parts for notice in part.notices)
    np.testing.assert_array_equal(whole.beams, np.vstack([part.beams for part in parts]))


def test_the_playback_follows_the_rotation():
    playback = syllables(2, 5)
    echo = heard(HAT, (np.roll(playback, 200), 40), floor=1e-4)
    samples = np.roll(np.column_stack([echo, playback, playback]), 2, axis=1)
    beams = Engine(HAT, RATE, Settings(beam_mode="speech", beam_azimuths_deg=40)).push(samples).beams
    assert level_db(beams[-RATE:]) < level_db(echo[-RATE:]) - 20


def test_gains_and_polarity_are_applied():
    samples, gains = heard(SQUARE, (syllables(1, 1), 70)), (1.0, -1.0, 4.0, -0.5)
    np.testing.assert_array_equal(run(replace(SQUARE, gains=gains), samples / gains)[1], run(SQUARE, samples)[1])


@pytest.mark.parametrize("name", ["hat6_rotated_2", "hat6_rotated_2_playing"])
def test_the_reported_recordings(shared_data, name):
    engine, _, out = run(HAT, soundfile.read(shared_data / "reports" / f"{name}.flac")[0])
    assert [notice.kind for notice in out.notices] == ["rotated"]
    assert [source.azimuth_deg for source in engine.heard_sources()] == pytest.approx([60], abs=4)


def test_the_reported_line(shared_data):
    array = load_array(shared_data / "faults" / "linear_kit.yaml")
    engine, _, out = run(array, soundfile.read(shared_data / "faults" / "linear_kit.flac")[0])
    assert [notice.kind for notice in out.notices] == ["rotated"]
    assert [source.azimuth_deg for source in engine.heard_sources()] == pytest.approx([35], abs=6)
