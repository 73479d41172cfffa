"""The engine's keeper: every sample is beamformed or counted as lost."""

import numpy as np
import pytest

from krylov_beam_ros import InputError, MicArray, Settings
from krylov_beam_ros.nodes.beamformer.pipeline import Pipeline
from krylov_beam_ros.stream.sequencer import MAX_GAP_S, Piece

from ...scenes import RATE, SQUARE, hiss

SIZE = 2048


def piece(first, channels=4, rate=RATE, **more):
    samples = hiss(first, SIZE / RATE, channels=channels).astype(np.float32)
    return Piece(samples, float(rate), first, first * 10**9 // rate, "", **more)


def started():
    outputs = []
    pipeline = Pipeline(Settings(), lambda result: outputs.append(result.output))
    pipeline.configure(pipeline.settings, SQUARE)
    pipeline.process(piece(0, restart=True))
    return pipeline, outputs


@pytest.mark.parametrize(("odd", "cause"), [({"channels": 5}, "5 channels"), ({"rate": 100}, "holds no bin")])
def test_audio_that_does_not_suit_the_engine_is_counted_as_lost(odd, cause):
    pipeline, outputs = started()
    for first in (0, SIZE):
        with pytest.raises(InputError, match=cause):
            pipeline.process(piece(first, restart=not first, **odd))
    pipeline.process(piece(0, restart=True))
    assert (pipeline.processed_samples, pipeline.lost_samples) == (2 * SIZE, 2 * SIZE)
    np.testing.assert_array_equal(outputs[-1].beams, outputs[0].beams)


def test_a_long_stretch_of_dropped_audio_is_counted_and_not_filled():
    pipeline, outputs = started()
    lost = round(2 * MAX_GAP_S * RATE)
    pipeline.process(piece(SIZE + lost, lost=lost))
    assert (pipeline.lost_samples, outputs[-1].first_sample) == (lost, SIZE + lost)
    assert sum(len(output.beams) for output in outputs[:-1]) == SIZE


def test_until_the_cost_is_known_a_slice_is_one_hop():
    pipeline = Pipeline(Settings(), lambda _: None)
    pipeline.configure(pipeline.settings, SQUARE)
    assert pipeline.slice_size == pipeline.engine.hop_size


class _RefusedPoses:
    fixed_frame = ""

    def restart(self):
        pass

    def feed(self, add_pose, *_):
        add_pose(np.nan, (0, 0, 0), (0, 0, 0, 1))


@pytest.mark.parametrize("refused", ["push", "pose"])
def test_a_refusal_in_mid_stream_shifts_no_later_stamp(refused):
    results, good, array = [], Settings(beam_mode="speech"), MicArray(SQUARE.positions, channel_map=(0, 1, 2, 3))
    pipeline = Pipeline(good, results.append)
    pipeline.configure(good, array)
    pipeline.process(piece(0, restart=True))
    if refused == "push":
        pipeline.configure(good.updated({"playback_channels": [5]}), array)
    else:
        pipeline.poses = _RefusedPoses()
    for first in (SIZE, 2 * SIZE):
        with pytest.raises(InputError):
            pipeline.process(piece(first))
    pipeline.poses = None
    pipeline.configure(good, array)
    pipeline.process(piece(3 * SIZE))
    assert (pipeline.processed_samples, pipeline.lost_samples) == (2 * SIZE, 2 * SIZE)
    assert results[-1].time_ns(results[-1].output.first_sample) == 3 * SIZE * 10**9 // RATE
