"""Wide arrays and high tones: bins over the aliasing limit."""

import numpy as np
import pytest
import soundfile

from krylov_beam_ros import MicArray, load_array
from krylov_beam_ros.dsp.sources.aliases import phase_places
from krylov_beam_ros.kernels import packing, warm
from krylov_beam_ros.kernels.simd import LANES
from krylov_beam_ros.kernels.sources import aliases, bin_doa

from ...scenes import RATE, RING, SQUARE, heard, hiss, ring, run, syllables, turn_deg

WIDE = {
    "pair, 25 cm": MicArray([[0, 0], [0.25, 0]]),
    "pair, 1 m": MicArray([[0, 0], [1, 0]]),
    "even line": MicArray([[0.2 * i, 0] for i in range(4)]),
    "triangle": ring(3, 0.3),
    "square, 70 cm": ring(4, 0.5),
    "grid, 1 m": MicArray([[x / 3, y / 3] for x in range(4) for y in range(4)]),
    "scattered": MicArray(np.random.default_rng(1).uniform(-0.3, 0.3, (5, 3))),
}


def reported(array, samples):
    """The mean azimuth of every id that was ever given."""
    seen = {}
    for spectrum in run(array, samples)[2].spectra:
        for source in spectrum.sources:
            seen.setdefault(source.id, []).append(source.azimuth_deg)
    return sorted(np.mean(azimuths) for azimuths in seen.values())


def beep(frequency_hz, seconds=1.5):
    time_s = np.arange(round(seconds * RATE)) / RATE
    return 0.05 * np.sin(2 * np.pi * frequency_hz * time_s) * np.clip(40 * np.sin(2 * np.pi * (time_s - 0.2)), 0, 1)


@pytest.mark.parametrize("name", WIDE)
def test_a_wide_array_finds_two_talkers_and_no_alias(name):
    samples = heard(WIDE[name], (syllables(1, 2), 37), (syllables(2, 2), 118))
    assert reported(WIDE[name], samples) == pytest.approx([37, 118], abs=3)


@pytest.mark.parametrize("name", ["pair, 25 cm", "pair, 1 m", "square, 70 cm"])
def test_noise_does_not_gather_into_a_source(name):
    assert not reported(WIDE[name], hiss(1, 6, channels=WIDE[name].size))


@pytest.mark.parametrize(
    ("array", "frequency_hz"), [(RING, 5510), (RING, 7020), (ring(6, 0.046), 4400), (SQUARE, 4300)]
)
def test_a_beep_over_the_aliasing_limit_is_found(array, frequency_hz):
    assert reported(array, heard(array, (beep(frequency_hz), 97, 30 if array is RING else 55))) == pytest.approx(
        [97], abs=3
    )


@pytest.mark.parametrize(("array", "frequency_hz"), [(SQUARE, 7000), (ring(3, 0.03), 7500)])
def test_a_beep_that_fits_two_directions_gives_neither(array, frequency_hz):
    assert not reported(array, heard(array, (beep(frequency_hz), 50), floor=1e-2))


def test_the_kernels_match_their_float64_twin():
    warm()
    random, positions, count = np.random.default_rng(0), WIDE["triangle"].positions, 60
    turns = 2 * np.pi * np.arange(count) / count
    directions, wavenumbers = np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]), np.linspace(5, 40, LANES)
    steering = np.exp(1j * wavenumbers[:, None, None] * (directions @ positions.T))
    probes = random.standard_normal((LANES, bin_doa.BATCH, 3, 2)).view(complex)[..., 0]
    probes /= np.linalg.norm(probes, axis=2, keepdims=True)

    def tile(values):
        rows = values.reshape(LANES, -1).T
        return np.ascontiguousarray([np.hstack([rows.real, rows.imag])], np.float32)

    ballots, fits = packing.zeros(1, bin_doa.BATCH * bin_doa.BALLOT_SIZE, 1), packing.zeros(1, bin_doa.BATCH * count, 1)
    ballots[0, bin_doa.PURITY :: bin_doa.BALLOT_SIZE] = 1
    gains, voices = (
        np.full((1, 2 * count, LANES), 1 / 3, np.float32),
        np.ones((1, bin_doa.WEIGHTING_SIZE, LANES), np.float32),
    )
    whitened = random.random((LANES, bin_doa.BATCH)) < 0.4
    ballots[0, bin_doa.WHITENED :: bin_doa.BALLOT_SIZE] = whitened.T
    sums, twins = packing.zeros(2, count, 1), (np.arange(count) + count // 2) % count
    variances = aliases.steered_response(tile(probes), tile(steering), twins, gains, voices, ballots, fits, sums)
    fit = np.abs(np.einsum("bdm,bpm->bpd", steering.conj(), probes)) ** 2 / 3
    for own, variance, chosen in zip(sums, variances, (~whitened, whitened)):
        assert own.sum(axis=1) == pytest.approx(np.sum(fit[chosen] ** 4, axis=0), rel=2e-3)
        assert variance == pytest.approx(np.sum(fit[chosen] ** 8) / count, rel=2e-3)

    priors, places = random.uniform(1, 1.3, (2, count)).astype(np.float32), phase_places(positions, directions)
    aliases.resolve(fits, priors, places, (1 / wavenumbers[None, None] ** 2).astype(np.float32), ballots)
    score = (priors[whitened.astype(int)] * fit) ** 8
    inside = np.linalg.norm(places[score.argmax(axis=2)][:, :, None] - places, axis=3) * wavenumbers[:, None, None] < 1
    doubt = np.clip(np.max(score * ~inside, axis=2) / score.max(axis=2) / 0.5, 0, 1)
    got = packing.unpack(ballots, LANES).reshape(LANES, bin_doa.BATCH, -1)
    assert np.array_equal(got[..., bin_doa.CHOICE], np.argmax(fit * inside, axis=2))
    assert got[..., bin_doa.AMBIGUITY] == pytest.approx(doubt, abs=1e-3)


def test_the_reported_pair(shared_data):
    folder = shared_data / "reports"
    found = reported(load_array(folder / "pair_60cm.cfg"), soundfile.read(folder / "pair_60cm.flac")[0])
    assert turn_deg(found, 30) == pytest.approx([0], abs=2)


def test_three_microphones_that_are_left_of_four_give_no_ghost(shared_data):
    samples = soundfile.read(shared_data / "reports" / "hat4_faint_channel.flac")[0]
    assert reported(load_array("respeaker_4mic_hat"), samples) == pytest.approx([60], abs=3)
