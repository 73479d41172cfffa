"""The first release's way to find sources, by its names, on today's histogram."""

import numpy as np
import pytest

from krylov_beam_ros import Settings
from krylov_beam_ros.dsp.array.directions import angles_of
from krylov_beam_ros.dsp.evidence import Evidence
from krylov_beam_ros.dsp.newcomers import Newcomers, without_echoes
from krylov_beam_ros.dsp.plan import make_plan
from krylov_beam_ros.dsp.stft import analysis_window
from krylov_beam_ros.dsp.track import Track
from krylov_beam_ros.dsp.votes import Voters

from ...scenes import RATE, SQUARE, heard, syllables


def test_the_released_track_birth_finds_each_talker_once():
    samples = heard(SQUARE, (syllables(1, 2), 40), (syllables(2, 2), 200))
    plan, live = make_plan(SQUARE, RATE, Settings()), np.arange(SQUARE.size)
    voters = Voters(plan, live, plan.steering_model(live).towards(plan.grid.directions, plan.bins))
    evidence, births, tracks = Evidence(SQUARE, plan.grid, voters, 0.064), Newcomers(), []
    evidence.set_thresholds(1.0, ())
    for end in range(512, len(samples), 256):
        frame = np.fft.rfft(samples[end - 512 : end] * analysis_window(512)[:, None], axis=0)
        if voters.listen(np.ascontiguousarray(frame, np.complex64)):
            evidence.add(voters.count())
            for peak in births.find(evidence, without_echoes(evidence.sounding(), evidence), tracks, lambda _: False):
                tracks.append(Track(len(tracks) + 1, -1, peak, evidence.nearness, end / RATE))
    assert sorted(angles_of(track.direction)[0] for track in tracks) == pytest.approx([40, 200], abs=5)
    assert 0 < evidence.changing.max() <= evidence.slow.max()
