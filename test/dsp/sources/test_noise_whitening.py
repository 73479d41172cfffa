"""A talker under steady noise, and what is steady."""

import numpy as np
import pytest
import scipy.signal
import soundfile

from krylov_beam_ros import MicArray, Settings, load_array
from krylov_beam_ros.dsp.array.directions import angles_of
from krylov_beam_ros.dsp.array.steering import paired
from krylov_beam_ros.dsp.plan import make_plan
from krylov_beam_ros.dsp.sources.bin_doa import DirectionVotes
from krylov_beam_ros.dsp.sources.histogram import DoaHistogram
from krylov_beam_ros.dsp.stft import analysis_window
from krylov_beam_ros.kernels import warm
from krylov_beam_ros.kernels.packing import unpack

from ...scenes import RATE, RING, SQUARE, heard, hiss, run, syllables, turn_deg
from ..speech.voices import room, voice


def voted(array, samples):
    """The voters at the end, and after each batch the time and the (azimuth, steady) of each sudden candidate."""
    warm()
    plan, live = make_plan(array, RATE, Settings()), np.arange(array.size)
    steering = paired(plan.steering_model(live).towards(plan.grid.directions, plan.bins))
    voters = DirectionVotes(plan, live, steering)
    evidence, found = DoaHistogram(array, plan.grid, voters, 0.064), []
    evidence.set_thresholds(1.0, ())
    for end in range(512, len(samples), 256):
        frame = np.fft.rfft(samples[end - 512 : end] * analysis_window(512)[:, None], axis=0)
        if voters.process(np.ascontiguousarray(frame, np.complex64)):
            evidence.add(voters.count())
            found.append((end / RATE, [(angles_of(p.direction)[0], p.steady) for p in evidence.candidates()[0]]))
    return voters, found


def steadiness(found, azimuth_deg, start_s, end_s=np.inf):
    """That of the highest peak at the azimuth in each batch, or NaN."""
    return np.array(
        [
            next((steady for azimuth, steady in peaks if turn_deg(azimuth, azimuth_deg) < 8), np.nan)
            for time_s, peaks in found
            if start_s < time_s < end_s
        ]
    )


def after(start_s, signal):
    return signal * (np.arange(len(signal)) >= start_s * RATE)


@pytest.mark.parametrize("array", [SQUARE, RING], ids=["4", "8"])
@pytest.mark.parametrize("level", [1e-3, 1.0])
def test_a_talker_who_never_tops_the_fan_is_found_at_once_and_only_the_fan_is_steady(array, level):
    samples = level * heard(array, (hiss(1, 4), 200), (after(2, 0.4 * syllables(2, 4)), 75, 20))
    found = voted(array, samples)[1]
    assert (steadiness(found, 75, 2.4) < 0.3).all() and (steadiness(found, 200, 0.5) > 0.8).all()
    sources = run(array, samples)[2].spectra[-1].sources
    assert sorted(source.azimuth_deg for source in sources) == pytest.approx([75, 200], abs=5)


def test_a_noise_that_starts_or_moves_is_soon_steady():
    fan = hiss(1, 9)
    found = voted(SQUARE, heard(SQUARE, (after(1, fan) - after(5, fan), 40), (after(5, fan), 250)))[1]
    assert (steadiness(found, 40, 3.5, 5) > 0.5).all() and (steadiness(found, 250, 7) > 0.5).all()


def test_a_bang_and_digital_silence_leave_no_lasting_harm():
    samples = heard(SQUARE, (hiss(1, 7), 200), (after(5, 0.4 * syllables(2, 7)), 75))
    samples[RATE : RATE + 300] *= 1e4
    samples[2 * RATE : 3 * RATE] = 0
    found = voted(SQUARE, samples)[1]
    assert (steadiness(found, 75, 5.4) < 0.3).all() and (steadiness(found, 200, 4.5) > 0.8).all()


def test_the_whitening_matches_its_float64_twin():
    voters = voted(RING, heard(RING, (hiss(1, 3), 200)))[0]
    background, count, (rows, columns) = voters.whitener, 16, np.tril_indices(8)
    background.whiten(True)
    for _ in range(16):
        background.refresh()

    def full(packed):
        matrices = np.zeros((count, 8, 8), complex)
        matrices[:, columns, rows] = unpack(packed, count).conj()
        matrices[:, rows, columns] = unpack(packed, count)
        return matrices

    scm, diffuse, inverse = full(background._scms), full(background._diffuse), full(background._inverses)
    scm /= np.trace(scm, axis1=1, axis2=2)[:, None, None] / 8
    share = ((np.linalg.inv(inverse) - scm)[:, 0, 0] / diffuse[:, 0, 0]).real
    assert ((share > 0.099) & (share < 0.11)).all()
    assert inverse == pytest.approx(np.linalg.inv(scm + share[:, None, None] * diffuse), rel=1e-2, abs=1e-2)
    steering = unpack(background._steering, count).reshape(count, -1, 8)
    gains = 1 / np.einsum("bdi,bij,bdj->bd", steering.conj(), inverse, steering).real
    assert unpack(background._gains, count)[:, steering.shape[1] :] == pytest.approx(gains, rel=1e-3)


@pytest.mark.parametrize(("first", "second", "talker"), [(40, 320, 0), (150, 230, 60), (100, 190, 290)])
def test_masked_motors_leave_no_phantom_and_hide_no_talker(first, second, talker):
    motors = [(hiss(seed, 4), azimuth, 30) for seed, azimuth in enumerate((first, second))]
    samples = heard(SQUARE, *motors, (after(2, syllables(3, 4)), talker))
    spectra = run(SQUARE, samples, mask_sectors_deg=(first - 20, first + 20, second - 20, second + 20))[2].spectra
    assert not any(spectrum.sources for spectrum in spectra[:19])
    assert turn_deg([source.azimuth_deg for source in spectra[-1].sources], talker) == pytest.approx([0], abs=5)


def test_the_reported_motors_give_the_talker_alone(shared_data):
    samples = soundfile.read(shared_data / "reports" / "motors.flac")[0]
    engine, _, out = run(load_array("respeaker_usb_v2"), samples, mask_sectors_deg=(20, 60, 300, 340))
    assert [source.azimuth_deg for source in engine.heard_sources()] == pytest.approx([90], abs=6)
    assert all(turn_deg(source.azimuth_deg, 90) < 25 for spectrum in out.spectra for source in spectrum.sources)


@pytest.mark.parametrize("azimuth_deg", [75, 130])
def test_a_wide_array_finds_a_talker_under_a_fan_in_a_room(azimuth_deg):
    array = MicArray([[0.4, 0.3], [-0.4, 0.3], [-0.4, -0.3], [0.4, -0.3]])
    talker, fan = voice(0, [(2, 6)], 6), scipy.signal.lfilter([1], [1, -0.7], hiss(1, 6))
    samples = room((talker, azimuth_deg), (fan * 2 * talker[2 * RATE :].std() / fan.std(), 200), array=array)
    spectra = [own for own in run(array, samples)[2].spectra if own.time_s > 3]
    assert np.mean([any(turn_deg(s.azimuth_deg, azimuth_deg) < 8 for s in own.sources) for own in spectra]) > 0.9
