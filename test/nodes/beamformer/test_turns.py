"""A beamformer in the test's own process, where the test decides when it gets a turn."""

import time
from contextlib import ExitStack

import numpy as np
import pytest

pytest.importorskip("rclpy")

import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.subscription import Subscription

from benchmarks.node_rig import frame, joined
from krylov_beam_ros.formats import messages
from krylov_beam_ros.msg import AudioFrame
from krylov_beam_ros.nodes.beamformer import audio_input, held_audio
from krylov_beam_ros.nodes.beamformer import node as beamformer
from krylov_beam_ros.nodes.common.publishing import Outlet, message_class

from ..feeding import ARRAY, SIZE, noise, offline
from .test_drivers import LATCHED, encoded, info, needs

DEPTH = 200


class Local:
    """The node, which works only inside ``until``."""

    def __init__(self):
        self.node, self.executor = beamformer.BeamformerNode(), SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.node.change({"array": ARRAY, "max_latency_s": 600})

    def until(self, condition):
        end = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < end, self.node.summary()
            self.executor.spin_once(timeout_sec=0.02)

    def publisher(self):
        publisher = self.node.create_publisher(AudioFrame, "audio", 10)
        self.until(publisher.get_subscription_count)
        return publisher

    def count(self, name):
        return self.node.summary()[1][f"{name}_samples"]


@pytest.fixture
def local(monkeypatch):
    for module in (audio_input, beamformer):
        monkeypatch.setattr(module, "QUEUE_DEPTH", DEPTH)
    with ExitStack() as stack:
        rclpy.init(args=["--ros-args", "-r", "__ns:=/stalled"])
        stack.callback(rclpy.shutdown)
        local = Local()
        stack.callback(local.node.destroy_node)
        yield local


def skip_unless_rclpy_tells(local, detail):
    told = []
    if hasattr(Subscription, "CallbackType"):  # Humble hands a callback the message alone.
        local.node.create_subscription(AudioFrame, "details", lambda _, details: told.append(details), 1)
        publisher = local.node.create_publisher(AudioFrame, "details", 1)
        local.until(lambda: publisher.publish(AudioFrame()) or told)
    if not told or told[0].get(detail) is None:
        pytest.skip(f"this rclpy gives no {detail}")


@pytest.mark.parametrize("indexed", [True, False])
def test_what_the_nodes_own_queue_loses_is_overload(local, indexed):
    if not indexed:
        skip_unless_rclpy_tells(local, "publication_sequence_number")
    publisher, blocks = local.publisher(), noise(5).reshape(-1, 4, 4)
    for numbers in (range(10), range(10, 10 + DEPTH + 100)):
        for number in numbers:
            publisher.publish(frame(blocks[number], 4 * number) if indexed else frame(blocks[number], 0, origin_ns=0))
        local.until(lambda end=numbers.stop: local.count("processed") >= 4 * min(end, 10 + DEPTH))
    local.node.tick()
    assert local.count("dropped") == local.count("lost") == 400
    assert {"dropped", "lost"} & local.node.reporter._problems.keys() == {"dropped"}


def test_a_parameter_call_is_answered_in_the_midst_of_the_work(local):
    local.node.change({"array": "minidsp_uma16", "loading": "evd", "scan_rate_hz": 62.5})
    client = local.node.create_client(SetParameters, "beamformer/set_parameters")
    local.until(client.service_is_ready)
    audio = noise(1000, channels=16)
    local.publisher().publish(frame(audio, 0))
    local.until(lambda: local.count("processed"))
    parameter = Parameter("sound_speed", value=340.0).to_parameter_msg()
    answer = client.call_async(SetParameters.Request(parameters=[parameter]))
    local.until(answer.done)
    assert answer.result().results[0].successful and local.count("processed") < len(audio)


def test_audio_behind_a_gap_is_not_held_back_when_the_input_pauses(local):
    publisher, block = local.publisher(), noise(1)
    for number in (0, 1, 3):
        publisher.publish(frame(block, number * SIZE))
    local.until(lambda: local.count("processed") == 3 * SIZE)
    assert local.count("lost") == SIZE


def test_two_publishers_with_one_format_and_one_clock_are_told_apart(local):
    skip_unless_rclpy_tells(local, "publisher_gid")
    beams, first, second = [], local.publisher(), local.publisher()
    local.node.create_subscription(AudioFrame, "beams", lambda message: beams.append(message), 100)
    local.until(lambda: local.node.summary()[1]["subscribed_outputs"])
    blocks = noise(20).reshape(20, SIZE, -1)
    for number, block in enumerate(blocks):
        if number:
            second.publish(frame(-block, number * SIZE))
        first.publish(frame(block, number * SIZE))
    local.until(lambda: sum(len(each.data) for each in beams) >= 19 * SIZE)
    np.testing.assert_array_equal(joined(beams), offline(noise(20)))


@needs(messages.AUDIO_DATA_STAMPED)
def test_only_so_much_audio_waits_for_its_info(local, rig, monkeypatch):
    blocks = encoded("S16LE")
    monkeypatch.setattr(held_audio, "MAX_BLOCK_VALUES", blocks[:10].nbytes)
    audio = Outlet(rig.node, message_class(messages.AUDIO_DATA), "/stalled/audio", 100)
    local.until(lambda: local.node.summary()[1]["input_type"] == messages.AUDIO_DATA and audio.wanted)
    for data in blocks:
        audio.send({"data": data})
    local.until(lambda: audio.publisher.wait_for_all_acked(Duration(seconds=0.1)))
    local.node.tick()
    Outlet(local.node, message_class(messages.AUDIO_INFO), "audio_info", LATCHED).send(info("S16LE"))
    local.until(lambda: local.count("processed") >= 10 * SIZE)
    assert local.count("processed") == 10 * SIZE
