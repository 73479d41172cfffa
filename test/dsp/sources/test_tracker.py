"""Ids and channels, from peaks that are made up, so that minutes cost nothing; and from a reported recording."""

from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from krylov_beam_ros import Settings, kernels, load_array
from krylov_beam_ros.dsp.array.directions import DirectionMetric, vector_of
from krylov_beam_ros.dsp.sources.peak import Peak
from krylov_beam_ros.dsp.sources.tracker import Tracker

from ...scenes import run, turn_deg

BATCH_S = 0.064
SPEECH = {"beam_mode": "speech", "follow_sources": True}


def follow(script, seconds, seed=0, **settings):
    """``script(t)`` gives (azimuth, margin, steady) of what sounds. Returns the sources by time, and the tracker."""
    kernels.warm()
    random, tracker, settings, history = np.random.default_rng(seed), Tracker(), Settings(**settings), {}
    evidence = SimpleNamespace(nearness=DirectionMetric(np.eye(3)[:2], 0.08), batch_s=BATCH_S, good_vote=0.002)
    for time_s in BATCH_S * np.arange(1, seconds / BATCH_S):
        peaks = [
            Peak(vector_of(azimuth + random.normal(0, 1.5), random.normal(20, 5)), 3e-4 * margin, margin, steady)
            for azimuth, margin, steady in sorted(script(time_s), key=lambda own: -own[1])
            if steady or random.random() < 0.7
        ]
        evidence.fresh, evidence.candidates = (lambda own=peaks: own), (lambda own=peaks: (own, []))
        tracker.update(evidence, settings, time_s, BATCH_S, lambda _: True)
        history[time_s] = tracker.sources(True)
    return history, tracker


def at(history, time_s, azimuth_deg):
    sources = history[min(history, key=lambda own: abs(own - time_s))]
    return [(source.id, source.beam) for source in sources if turn_deg(source.azimuth_deg, azimuth_deg) < 10]


def ids(history):
    return {source.id for sources in history.values() for source in sources}


@pytest.mark.parametrize("seed", range(4))
def test_a_talker_who_swings_and_reverses_in_pauses_keeps_one_id(seed):
    history, _ = follow(lambda t: [(50 * np.sin(1.2 * t), 30, 0)] * int(t % 2.6 < 1.9), 15, seed)
    assert ids(history) == {1}


@pytest.mark.parametrize("seed", range(4))
def test_two_who_cross_keep_their_ids(seed):
    def script(t):
        both = [(20 * t, 30, 0), (140 - 15 * t, 25, 0)]
        return both if abs(t - 4) > 0.3 else [(80 + 2.5 * (t - 4), 40, 0)]

    history, _ = follow(script, 8, seed)
    assert len(ids(history)) == 2 and at(history, 1, 20) == at(history, 7, 140) != []


def test_a_neighbour_who_answers_is_another_source():
    history, _ = follow(lambda t: [(0 if t < 4 else 40, 30, 0)], 6)
    assert at(history, 5, 0) == [(1, 0)] and at(history, 5, 40) == [(2, 1)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("apart_deg", [65, 78])
def test_a_newcomer_far_from_a_walker_who_pauses_is_another_source(apart_deg, seed):
    history, _ = follow(lambda t: [(20 * t, 30, 0)] if t < 4 else [(80 + apart_deg, 30, 0)] * int(t > 4.3), 6, seed)
    assert [own for own, _ in at(history, 5.5, 80 + apart_deg)] == [2]


def test_an_echo_is_never_reported_but_a_talker_as_faint_is():
    assert ids(follow(lambda t: [(0, 60, 0)] + [(200, 3, 0)] * int(t % 1 < 0.3), 10)[0]) == {1}
    assert at(follow(lambda t: [(0, 60, 0)] if t < 3 else [(200, 6, 0)], 5)[0], 4, 200) == [(2, 1)]


def test_a_steady_noise_has_no_speech_beam_and_makes_way_for_a_faint_talker():
    def script(t):
        return [(180, 40, 1.0)] + [(60, 3, 0)] * int(t > 2)

    assert at(follow(script, 4, follow_sources=True)[0], 3, 180) == [(1, 0)]
    history, tracker = follow(script, 4, **SPEECH)
    assert at(history, 3, 180) == [(1, -1)] and at(history, 3, 60) == [(2, 0)] and len(tracker.heard_sources(True)) == 2
    assert [(own.id, own.beam) for own in [*follow(script, 4, max_sources=1, **SPEECH)[0].values()][-1]] == [(2, 0)]


@pytest.mark.parametrize("other", [(200, 40, 1.0), (200, 4, 0)], ids=["fan", "faint"])
def test_neither_a_fan_nor_a_faint_sound_takes_a_pausing_talkers_channel(other):
    history, _ = follow(lambda t: [(60, 40, 0)] if t < 2 else [other], 6, max_sources=1, **SPEECH)
    assert at(history, 5.9, 60) == [(1, 0)]


@pytest.mark.parametrize(("settings", "back", "other"), [(SPEECH, (1, 0), (2, 1)), ({}, (3, 1), (2, 0))])
def test_in_speech_mode_a_talker_returns_to_id_and_channel_after_half_a_minute(settings, back, other):
    history, _ = follow(lambda t: [(60, 30, 0)] * int(not 3 < t < 33) + [(200, 30, 0)] * int(t > 20), 35, **settings)
    assert not at(history, 30, 60) and at(history, 34, 60) == [back] and at(history, 34, 200) == [other]


def test_two_tracks_of_one_place_are_not_active_for_longer_than_the_recording():
    _, tracker = follow(lambda t: [(20 * t, 30, 0), (120 - 20 * t, 30, 0)], 6)
    assert all(source.active_s <= 6 for source in tracker.heard_sources(False))


def test_a_turn_of_fifty_degrees_a_second_keeps_one_id_without_poses(shared_data):
    spectra = run(load_array("respeaker_usb_v2"), soundfile.read(shared_data / "reports" / "turn_room.flac")[0])[
        2
    ].spectra
    assert {source.id for spectrum in spectra for source in spectrum.sources} == {1}
    assert turn_deg(spectra[-1].sources[0].azimuth_deg, 0) < 10
