"""Who gets a returning talker's id."""

import numpy as np
import pytest

from krylov_beam_ros import Settings
from krylov_beam_ros.dsp.array.directions import DirectionMetric, vector_of
from krylov_beam_ros.dsp.sources.channels import Channels
from krylov_beam_ros.dsp.sources.peak import Peak
from krylov_beam_ros.dsp.sources.track import Track

SETTINGS, NEARNESS = Settings(beam_mode="speech", follow_sources=True), DirectionMetric(np.eye(3), 0.08)


def admitted(channels, azimuth_deg, time_s):
    peak = Peak(vector_of(azimuth_deg, 0), 1.0, 1.0)
    track = Track(peak, time_s)
    track.detect(peak, 1e6, time_s, 0.5)
    channels.admit(track, [], SETTINGS, NEARNESS)
    return track


@pytest.mark.parametrize(("azimuth_deg", "is_same"), [(60, True), (90, True), (130, False)])
def test_a_talker_returns_to_where_they_spoke_although_a_reflection_dragged_their_track(azimuth_deg, is_same):
    channels = Channels()
    first = admitted(channels, 60, 0.0)
    first.direction = vector_of(90, 0)
    channels.dismiss(first, SETTINGS)
    assert (admitted(channels, azimuth_deg, 5.0).id == first.id) == is_same


def test_a_returning_talker_who_first_passes_for_noise_gets_their_id_and_channel_back():
    channels = Channels()
    first = admitted(channels, 60, 0.0)
    channels.dismiss(first, SETTINGS)
    again = Track(Peak(vector_of(61, 0), 1.0, 1.0, steady=1.0), 5.0)
    channels.admit(again, [], SETTINGS, NEARNESS)
    assert again.id != first.id and again.beam == -1
    again.steady = 0.0
    channels.review([again], SETTINGS)
    assert (again.id, again.beam) == (first.id, first.beam) and not channels.absent
