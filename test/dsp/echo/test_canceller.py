"""How much of the echo goes, under each of the reference's troubles."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from benchmarks.echo.ours import cancelled
from krylov_beam_ros.dsp.echo._path import _path_gains

from ...scenes import RATE, SQUARE, level_db
from .rooms import echo_of, removed_db, room, voice

PLAYED, REST = voice(1, 5), room(5)
LOOPED = replace(SQUARE, stream_channels=5, playback_channels=(4,))


def left_of(echo, playback, rest=REST, rate=RATE):
    out, shares, canceller = cancelled(SQUARE, echo + rest, playback, rate)
    return out - rest, shares, canceller


@pytest.mark.parametrize("delay_s", [0.0, 0.12, 0.5])
def test_it_finds_the_delay_and_converges_within_two_seconds_of_double_talk(delay_s):
    echo = echo_of(PLAYED, delay_s)
    left, _, canceller = left_of(echo, [(PLAYED, RATE, 0.0)])
    assert canceller.status.delay_s == pytest.approx(delay_s, abs=2e-4)
    assert removed_db(echo, left, 1.5 + delay_s, 2 + delay_s) > 22 and removed_db(echo, left, 4) > 27
    assert canceller.status.state == "cancelling" and not canceller.notices.collect()


def test_a_file_that_starts_late_is_cancelled_all_the_same():
    echo = echo_of(PLAYED)
    left, _, canceller = left_of(echo, [(PLAYED, RATE, 0.3)])
    assert canceller.status.delay_s == pytest.approx(-0.298, abs=2e-4) and removed_db(echo, left, 3) > 25


@pytest.mark.parametrize(("ppm", "rate"), [(100, 22050), (-100, 48000)])
def test_another_rate_and_a_drifting_clock(ppm, rate):
    echo, own = echo_of(PLAYED, 0.1), scipy.signal.resample(PLAYED, round(5 * rate * (1 + ppm * 1e-6)))
    left, _, canceller = left_of(echo, [(own, rate, 0.0)])
    assert canceller.status.drift_ppm == pytest.approx(ppm, abs=15) and removed_db(echo, left, 3) > 24


def test_microphones_at_48_khz():
    played, rest = voice(1, 3), room(3, rate=48000)
    echo = echo_of(scipy.signal.resample_poly(played, 3, 1), 0.05, 48000)
    assert removed_db(echo, left_of(echo, [(played, RATE, 0.0)], rest, 48000)[0], 2, rate=48000) > 22


def test_two_loudspeakers():
    other = voice(2, 5)
    echo = echo_of(PLAYED, 0.05) + echo_of(other, 0.0505, azimuth_deg=300)
    assert removed_db(echo, left_of(echo, [(np.column_stack([PLAYED, other]), RATE, 0.0)])[0], 3) > 22


def test_a_saturating_loudspeaker_is_cancelled_beyond_what_a_linear_filter_can():
    bent = 0.2 * np.tanh(PLAYED / 0.2)
    linear_db = level_db(bent) - level_db(bent - PLAYED * (bent @ PLAYED) / (PLAYED @ PLAYED))
    echo = echo_of(bent)
    assert removed_db(echo, left_of(echo, [(PLAYED, RATE, 0.0)])[0], 3) > linear_db + 8


@pytest.mark.parametrize("after", [{"azimuth_deg": 290}, {"delay_s": 0.09}])
def test_it_follows_a_change_and_owns_up_to_it_meanwhile(after):
    echo = np.concatenate([echo_of(PLAYED)[: 2 * RATE], echo_of(PLAYED, **after)[2 * RATE :]])
    left, shares, _ = left_of(echo, [(PLAYED, RATE, 0.0)], room(5, talks=False))
    assert removed_db(echo, left, 4) > 25 and np.median(shares[125:155]) > 0.9


def test_what_it_learned_serves_the_next_sentence_whatever_its_delay():
    first, second = PLAYED * (np.arange(5 * RATE) < 2 * RATE), PLAYED * (np.arange(5 * RATE) >= 3.5 * RATE)
    echo = echo_of(first, 0.1) + echo_of(second, 0.163)
    left, _, canceller = left_of(echo, [(PLAYED[: 2 * RATE], RATE, 0.0), (PLAYED[56000:], RATE, 3.5)])
    assert canceller.status.delay_s == pytest.approx(0.163, abs=2e-4) and removed_db(echo, left, 3.9, 4.2) > 20


def test_the_share_is_high_for_the_robot_and_low_for_a_talker():
    echo, playback = echo_of(PLAYED), [(PLAYED, RATE, 0.0)]
    assert np.percentile(left_of(echo, playback, room(5, talks=False))[1], 10) > 0.8
    shares = left_of(echo, playback)[1]
    loud = REST[: len(shares) * 256, 0].reshape(-1, 256).std(axis=1) > 0.005
    assert np.median(shares[125:][loud[125:]]) < 0.3


@pytest.mark.parametrize(("state", "reference"), [("silent", 0 * PLAYED), ("wrong", voice(3, 5))])
def test_a_useless_reference_changes_nothing_and_is_reported(state, reference):
    samples = (echo_of(PLAYED) + REST).astype(np.float32)
    out, shares, canceller = cancelled(SQUARE, samples, [(reference, RATE, 0.0)], RATE)
    np.testing.assert_array_equal(out, samples)
    assert [notice.kind for notice in canceller.notices.collect()] == [f"playback_{state}"] and not shares[80:].any()


def test_a_loudspeaker_that_is_switched_off_leaves_no_phantom():
    echo = echo_of(PLAYED) * (np.arange(5 * RATE) < 1.5 * RATE)[:, None]
    left, _, canceller = left_of(echo, [(PLAYED, RATE, 0.0)])
    assert level_db(left[26000:]) < level_db(REST) - 10 and canceller.status.state == "wrong"


def test_the_prior_is_low_in_the_band_that_a_loudspeaker_lacks():
    played = np.random.default_rng(0).normal(size=(4000, 1))
    echo = 3 * scipy.signal.sosfilt(scipy.signal.butter(8, 2000, "high", fs=RATE, output="sos"), played, axis=0)
    gains = _path_gains(echo, played, 256, RATE)
    assert gains[:24].max() < 0.1 and 6 < gains[96:].min() < 9


def test_a_channel_of_the_stream():
    echo = echo_of(PLAYED)
    out = cancelled(LOOPED, np.column_stack([echo + REST, PLAYED]), [], RATE)[0]
    assert removed_db(echo, out - REST, 3) > 27


@pytest.mark.parametrize("state", ["late", "wrong"])
def test_a_channel_that_lags_or_holds_a_microphone_is_not_used(state):
    samples = (echo_of(PLAYED) + REST).astype(np.float32)
    channel = np.roll(PLAYED, 800) if state == "late" else samples[:, 2]
    out, _, canceller = cancelled(LOOPED, np.column_stack([samples, channel]), [], RATE)
    np.testing.assert_array_equal(out, samples)
    assert [notice.kind for notice in canceller.notices.collect()] == [f"playback_{state}"]


def test_a_dead_microphone_stays_silent_and_costs_the_others_little():
    echo = echo_of(PLAYED)
    samples = echo + REST
    samples[RATE:, 3] = 0
    out = cancelled(SQUARE, samples, [(PLAYED, RATE, 0.0)], RATE)[0]
    assert np.abs(out[2 * RATE :, 3]).max() < 1e-8 and removed_db(echo[:, :3], (out - REST)[:, :3], 3) > 25


@pytest.mark.parametrize("limits", [(-1, 1), (-1, 0.9), (-0.9, 1)])
def test_clipping_microphones_are_reported(limits):
    canceller = left_of(np.clip(8 * echo_of(PLAYED), *limits), [(PLAYED, RATE, 0.0)], 0.0)[2]
    assert [notice.kind for notice in canceller.notices.collect()] == ["playback_clipping"]


def test_it_recovers_from_absurd_samples():
    echo, spoiled = echo_of(PLAYED), PLAYED.copy()
    spoiled[16000:16004] = np.nan, np.inf, 9e11, -9e11
    left, shares, _ = left_of(echo, [(spoiled, RATE, 0.0)])
    assert np.isfinite(left).all() and np.isfinite(shares).all() and removed_db(echo, left, 4) > 20


@pytest.mark.parametrize("azimuth_deg", [20.0, 200.0])
def test_the_loudspeaker_s_direction_is_learned_in_double_talk(azimuth_deg):
    played = voice(1, 2)
    samples = echo_of(played, 0.05, azimuth_deg=azimuth_deg) + room(2)
    canceller = cancelled(SQUARE, samples, [(played, RATE, 0.0)], RATE)[2]
    ((x, y, _),) = canceller.loudspeaker_directions()
    assert abs((np.degrees(np.arctan2(y, x)) - azimuth_deg + 180) % 360 - 180) < 8
