"""The scan on the co-array gives the loaded Capon power, with every direction over the floor."""

import numpy as np
import pytest

from krylov_beam_ros import MicArray, Settings, load_array
from krylov_beam_ros.dsp.array.steering import paired
from krylov_beam_ros.dsp.beams.coarray import coarray_of
from krylov_beam_ros.dsp.beams.subbands import SubbandBeamformer
from krylov_beam_ros.dsp.plan import make_plan
from krylov_beam_ros.kernels import beams, packing

LINE = MicArray(np.outer([0, 3, 1, 2, 4], [0.04, 0, 0]))
SKEWED = MicArray(np.random.default_rng(0).uniform(0, 0.1, (4, 2)))
ARRAYS = {"ring": load_array("respeaker_usb_v2"), "grid": load_array("minidsp_uma16"), "line": LINE, "skewed": SKEWED}


def parts(array, settings):
    plan = make_plan(array, 16000.0, settings)
    propagation = plan.steering_model(np.arange(array.size))
    steering = paired(propagation.towards(plan.grid.directions, plan.bins))
    return plan, steering, coarray_of(propagation, plan.grid.directions, plan.bins, steering)


@pytest.mark.parametrize("name", ARRAYS)
@pytest.mark.parametrize(("loss_db", "steps", "level"), [(3, 4, 1), (10, 4, 300), (15, 4, 30), (10, 2, 3)])
def test_it_gives_the_capon_power_over_the_floor(name, loss_db, steps, level):
    settings = Settings(band_hz=(1000, 1600), wng_loss_db=loss_db, lanczos_steps=steps, window=24)
    plan, steering, lags = parts(ARRAYS[name], settings)
    m, count, random = steering.channels, len(plan.bins), np.random.default_rng(1)
    d = packing.unpack(steering.vectors, count).reshape(count, -1, m).astype(complex)
    held = (
        random.standard_normal((24, count, m, 2)) @ [1, 1j] + level * random.standard_normal((24, count, 1)) * d[:, 17]
    )
    bank = SubbandBeamformer(m, plan.fft_size, plan.bins, settings)
    for snapshot in held:
        bank.mpdr.update(snapshot)
    assert lags is not None and bank.mpdr.can_survey
    plain_db, power_db = bank.power_db(steering), bank.power_db(steering, lags)
    report = packing.unpack(bank.mpdr.reports, count)
    mu = (report[:, beams.MU] * report[:, beams.TRACE_SUM])[:, None, None]
    solved = np.linalg.solve((np.einsum("lbi,lbj->bij", held, held.conj()) + mu * np.eye(m)) / 24, d.swapaxes(1, 2))
    response = np.einsum("bgi,big->bg", d.conj(), solved).real
    assert np.abs(power_db - 10 * np.log10(np.sum(1 / response, axis=0))).max() < 1e-3
    assert np.abs(power_db - plain_db).max() < 5e-3
    assert np.min(response**2 / np.sum(np.abs(solved) ** 2, axis=1)) > m / 10 ** (loss_db / 10) / 1.0002


def test_it_is_left_to_plane_waves_on_regular_arrays():
    assert np.abs(parts(ARRAYS["grid"], Settings())[2].lags).max() == 24
    assert parts(ARRAYS["grid"], Settings(focus_distance_m=0.5))[2] is None
    assert parts(MicArray(np.random.default_rng(0).uniform(0, 0.1, (8, 2))), Settings())[2] is None
