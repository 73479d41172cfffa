"""Channels that are out of step, as those of two sound cards are."""

import re

import numpy as np
import pytest
import scipy.signal
import soundfile

from krylov_beam_ros import InputError, MicArray, load_array
from krylov_beam_ros.dsp.wiring.calibration import calibrate
from krylov_beam_ros.dsp.wiring.causes import named
from krylov_beam_ros.dsp.wiring.verdict import judge, measure

from ...scenes import RATE, RING, SQUARE, heard, hiss, ring, run
from .rooms import in_a_room

PAIR = ring(2, 0.04)


def delayed(samples, delays_ms):
    return np.column_stack(
        [np.pad(x, (round(ms * RATE / 1000), 0))[: len(x)] for x, ms in zip(samples.T, delays_ms, strict=True)]
    )


def warnings(array, samples, rate=RATE):
    notices = run(array, samples, rate, scan_rate_hz=0)[2].notices
    return [notice.text for notice in notices if notice.kind in ("sync", "geometry")]


@pytest.mark.parametrize(
    ("array", "delays_ms", "clause"),
    [
        *((SQUARE, (0, 0, ms, ms), f"channels 2 and 3 are {ms} ms late") for ms in (4, 25, 125, 500)),
        (SQUARE, (64, 0, 0, 0), "channel 0 is 64 ms late"),
        (PAIR, (0, 30), "channel 1 is 30 ms late"),
        (RING, (90, 90, 0, 0, 0, 0, 20, 20), "channels 6 and 7 are 20 ms late, and channels 0 and 1 are 90 ms late"),
    ],
)
def test_late_channels_are_named(array, delays_ms, clause):
    samples = delayed(in_a_room(array, 25), delays_ms)
    assert clause in warnings(array, samples)[-1] and measure(array, RATE, [samples]).late_channels == clause


def test_a_drifting_card_at_another_rate():
    samples = scipy.signal.resample_poly(in_a_room(SQUARE, 25), 3, 1)
    index = np.arange(len(samples))
    samples[:, 2:] = np.column_stack([np.interp(index * (1 - 1e-4) - 2400, index, x) for x in samples.T[2:]])
    (text,) = warnings(SQUARE, samples, 3 * RATE)
    assert "channels 2 and 3 are 50 ms late" in text


def test_a_card_that_slips_later():
    samples = heard(PAIR, (hiss(1, 27), 60))
    samples[5 * RATE :] = delayed(samples, (0, 10))[5 * RATE :]
    assert "channel 1 is 10 ms late" in warnings(PAIR, samples)[0]
    assert measure(PAIR, RATE, [samples[: 9 * RATE]]).late_channels == "channel 1 is 10 ms late"


def test_the_sounds_delays_are_not_reported():
    wide, time_s = ring(4, 1.5), np.arange(3 * RATE) / RATE
    buzz = 0.05 * scipy.signal.sawtooth(2 * np.pi * 125 * time_s)
    for array, samples in (
        (wide, in_a_room(wide, 25)),
        (MicArray(0.1 * RING.positions), in_a_room(RING, 25)),
        (SQUARE, heard(SQUARE, (buzz, 0))),
        *((RING, hiss(seed, 0.04 * seed, channels=8)) for seed in range(1, 20)),
    ):
        assert not measure(array, RATE, [samples]).late_channels


def test_the_reported_recording(shared_data):
    (text,) = warnings(load_array("respeaker_4mic_hat"), soundfile.read(shared_data / "faults" / "two_cards.flac")[0])
    assert "channels 2 and 3 are 50 ms late" in text


@pytest.mark.parametrize(
    ("array", "delays_ms", "azimuths"),
    [
        (SQUARE, (0, 0, 0.375, 0.375), [25]),
        (SQUARE, (0, 0, 1.5, 1.5), [25, 115]),
        (SQUARE, (0, 2.5, 0, 0), [25]),
        (PAIR, (0, 0.5), [25]),
        (RING, (0, 0, 0, 0, 0.25, 0.25, 0.25, 0.25), [25]),
    ],
)
def test_calibrate_stores_no_scale_or_order_for_a_short_delay(array, delays_ms, azimuths):
    takes = [measure(array, RATE, [delayed(in_a_room(array, each), delays_ms)]) for each in azimuths]
    with pytest.raises(InputError, match=named(np.flatnonzero(delays_ms)) + r" \w+ about") as refusal:
        calibrate(array, takes, azimuths)
    assert float(re.search(r"(\S+) ms late", str(refusal.value))[1]) == pytest.approx(max(delays_ms), abs=0.05)


def test_a_short_delay_and_a_small_geometry_are_told_apart():
    (fault,) = judge(RING, measure(RING, RATE, [delayed(in_a_room(RING, 25), [1] * 2 + [0] * 6)])).faults
    assert re.match(r"channels 0 and 1 are about (0.9|1.0)\d ms late", fault)
    small = MicArray(SQUARE.positions / 2)
    result = calibrate(small, [measure(small, RATE, [in_a_room(SQUARE, 25)])], [25])
    assert result.changes == ["the positions are about 2 times too small (a radius taken for a diameter?)"]
