"""``calibrate`` on wide, irregular arrays, whose channel orders sound much alike."""

import numpy as np
import pytest

from krylov_beam_ros import InputError, MicArray
from krylov_beam_ros.dsp.wiring.calibration import calibrate
from krylov_beam_ros.dsp.wiring.verdict import measure

from ...scenes import RATE
from .rooms import in_a_room


def scattered(seed):
    """A flat array of about half a metre, and an order of its channels."""
    random = np.random.default_rng(seed)
    points = random.uniform(-1, 1, (random.integers(4, 9), 3)) * (1, 1, 0) * random.choice((0.08, 0.2, 0.35))
    return MicArray(points), random.permutation(len(points))


@pytest.mark.parametrize("seed", [4, 6, 10])
def test_a_scrambled_array_in_the_wrong_unit(seed):
    (array, order), azimuths = scattered(seed), [20 * seed, 20 * seed + 90]
    wrong = MicArray(10 * array.centred[order])
    result = calibrate(
        wrong, [measure(wrong, RATE, [in_a_room(array, each, seed=seed)]) for each in azimuths], azimuths
    )
    np.testing.assert_allclose(result.array.centred, array.centred, atol=0.005)


def test_a_mistyped_azimuth_does_not_reorder_the_channels():
    array, _ = scattered(6)
    takes = [measure(array, RATE, [in_a_room(array, each, seed=6)]) for each in (120, 210)]
    (change,) = calibrate(array, takes, [120, 230]).changes
    assert "turned by 10 degrees" in change
    with pytest.raises(InputError, match="check the azimuths"):
        calibrate(array, takes, [120, 260])


def test_pooled_bands_hold_the_phase_of_a_delay():
    noise = np.random.default_rng(0).standard_normal(4 * RATE) * np.tile(np.repeat([0.001, 0.1], RATE // 4), 8)
    pair = MicArray([[0, 0, 0], [3, 0, 0]])
    fine = measure(pair, RATE, [np.column_stack([noise[7:], noise[:-7]])]).coherence
    pooled = fine.pooled(0.3)
    assert np.diff(pooled.wavenumbers)[0] > 5 * np.diff(fine.wavenumbers)[0] and fine.pooled(3.0) is fine
    np.testing.assert_allclose(pooled.values[0, :, 0], np.exp(1j * pooled.wavenumbers * 7 * 343 / RATE), atol=0.1)


def test_the_residuals_keep_their_released_names():
    from krylov_beam_ros.dsp.wiring.diagnosis import Fit
    from krylov_beam_ros.dsp.wiring.sound_field import Field
    from krylov_beam_ros.dsp.wiring.spacing import Spacing

    assert Field(misfit=0.2, directions=None, diffuse_share=0, reverberance=0).misfit == Fit(0.2, 0, 0).misfit == 0.2
    spacing = Spacing(np.zeros(1), np.array([1.0, 4.0]), misfits=np.array([[1.0], [3.0]]))
    assert spacing.misfit(np.array([2.0])) == pytest.approx(2) and spacing.misfits is spacing.residuals
