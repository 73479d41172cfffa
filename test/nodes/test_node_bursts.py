"""Whole recordings published at once."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

import rclpy
from rclpy.executors import SingleThreadedExecutor

from benchmarks.node_rig import frame
from krylov_beam_ros.msg import AudioFrame, SpatialSpectrum
from krylov_beam_ros.nodes import audio_input, beamformer

from .feeding import ARRAY, SIZE, Feeder, noise, offline


def test_bursts_come_through_whole_and_their_memory_is_given_back(rig):
    spectra, feeder, audio = rig.collect(SpatialSpectrum, "spectrum"), Feeder(rig), noise(2000)
    rig.node.destroy_publisher(feeder.publisher)
    publisher = rig.node.create_publisher(AudioFrame, "audio", 10000)
    rig.connect(publisher)
    expected = offline(audio)

    def burst(length, size):
        feeder.begin()
        spectra.clear()
        for message in [frame(audio[i : i + size], i, origin_ns=feeder.origin_ns) for i in range(0, length, size)]:
            publisher.publish(message)
        np.testing.assert_array_equal(feeder.beams(length - SIZE), expected[: length - SIZE])
        rig.until(lambda: len(spectra) == length // 1600)

    burst(6400, 1600)
    before_mb = feeder.process.memory_mb
    burst(len(audio), 1600)
    rig.until(lambda: feeder.process.memory_mb < before_mb + audio.nbytes / 2e6, 10)
    burst(len(audio), 64)
    assert {(each.scan_thinning, each.lost_samples) for each in feeder.statuses} == {(1, 0)}


def test_what_the_nodes_own_queue_loses_is_overload(monkeypatch):
    for module in (audio_input, beamformer):
        monkeypatch.setattr(module, "QUEUE_DEPTH", 200)
    rclpy.init(args=["--ros-args", "-r", "__ns:=/stalled"])
    try:
        node, executor, block = beamformer.Beamformer(), SingleThreadedExecutor(), noise(1)[:4]
        executor.add_node(node)
        node.change({"array": ARRAY, "max_latency_s": 600})
        publisher = node.create_publisher(AudioFrame, "audio", 10)
        heard = node.summary

        def send_and_work(numbers):
            for number in numbers:
                publisher.publish(frame(block, 4 * number))
            for _ in range(100):
                executor.spin_once(timeout_sec=0.1)
                if heard()[1]["processed_samples"] + heard()[1]["lost_samples"] == 4 * numbers.stop:
                    return

        send_and_work(range(10))
        send_and_work(range(10, 310))
        node.tick()
        assert heard()[1]["dropped_samples"] == heard()[1]["lost_samples"] == 400
        assert {"dropped", "lost"} & node.reporter._problems.keys() == {"dropped"}
        node.destroy_node()
    finally:
        rclpy.shutdown()
