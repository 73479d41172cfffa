"""The ``playback`` topic, and what the diagnostics say of it."""

import json

import numpy as np
import pytest

pytest.importorskip("rclpy")

from std_msgs.msg import Empty

from benchmarks.node_rig import frame
from krylov_beam_ros import load_array
from krylov_beam_ros.formats import messages
from krylov_beam_ros.msg import AudioFrame
from krylov_beam_ros.nodes.common.publishing import Outlet, message_class

from ...dsp.echo.rooms import ROBOT_DEG, echo_of, voice
from ...scenes import level_db
from ..feeding import ARRAY, RATE, SIZE, Feeder, end_of, noise

AT_THE_ROBOT = {"beam_mode": "speech", "beam_azimuths_deg": [ROBOT_DEG], "beam_elevations_deg": [30.0]}
PLAYED = voice(1, 4.096).astype(np.float32)
SAMPLES = (echo_of(PLAYED, 0.08, array=load_array(ARRAY)) + 0.02 * noise(256)).astype(np.float32)


def check_cancelled(rig, feeder):
    feeder.send(SAMPLES)
    beams = feeder.beams(60000)
    assert level_db(beams[-16000:]) < level_db(SAMPLES) - 30
    rig.until(lambda: rig.figures().get("playback") == "cancelling")
    assert float(rig.figures()["playback_delay_s"]) == pytest.approx(0.08, abs=1e-3)


def test_a_sentence_is_cancelled_and_a_wrong_one_is_reported(rig):
    feeder = Feeder(rig, **AT_THE_ROBOT)
    publisher = rig.node.create_publisher(AudioFrame, "playback", 10)
    rig.connect(publisher)
    publisher.publish(frame(PLAYED[:, None], 0, RATE, feeder.origin_ns))
    publisher.wait_for_all_acked()
    check_cancelled(rig, feeder)
    publisher.publish(frame(voice(3, 4.096)[:, None].astype(np.float32), len(PLAYED), RATE, feeder.origin_ns))
    publisher.wait_for_all_acked()
    feeder.send(np.tile(SAMPLES, (2, 1)), order=range(256, 512))
    rig.hears("hear no echo of the playback")


@pytest.mark.skipif(message_class(messages.AUDIO_DATA_STAMPED) is None, reason="audio_common_msgs is not installed")
def test_audio_common_with_an_info_of_its_own(rig):
    feeder = Feeder(rig, **AT_THE_ROBOT)
    audio = Outlet(rig.node, message_class(messages.AUDIO_DATA_STAMPED), "playback", 10)
    info = Outlet(rig.node, message_class(messages.AUDIO_INFO), "playback_info", 10)
    rig.connect(audio.publisher, info.publisher)
    header = messages.header_fields(feeder.origin_ns, "")
    audio.send({"header": header, "audio": {"data": PLAYED.view(np.uint8)}})
    rig.hears("playback came before its AudioInfo")
    info.send({"channels": 1, "sample_rate": 16000, "sample_format": "F32LE", "coding_format": "wave"})
    rig.until(lambda: "problem.playback_no_info" not in rig.figures())
    check_cancelled(rig, feeder)


def test_wrong_playback_channels_cost_their_time_and_shift_no_stamp(rig, tmp_path):
    geometry = {"positions": load_array(ARRAY).positions.tolist(), "channel_map": [0, 1, 2, 3]}
    (tmp_path / "array.yaml").write_text(json.dumps(geometry))
    feeder, samples = Feeder(rig, array=tmp_path / "array.yaml", beam_mode="speech"), noise(96)
    feeder.send(samples, order=range(32))
    rig.until(lambda: rig.figures().get("processed_samples") == str(32 * SIZE))
    assert rig.set("playback_channels", [5.0]).successful
    feeder.send(samples, order=range(32, 64))
    rig.hears("playback_channels is [5]")
    rig.until(lambda: rig.figures()["lost_samples"] == str(32 * SIZE))
    assert rig.set("playback_channels", [-1.0]).successful
    feeder.send(samples, order=range(64, 96))
    rig.until(lambda: end_of(feeder.frames[-1]) > 88 * SIZE)
    later = [each for each in feeder.frames if each.first_sample >= 32 * SIZE]
    stamp = later[0].header.stamp
    assert later[0].first_sample == 64 * SIZE
    assert stamp.sec * 10**9 + stamp.nanosec == feeder.origin_ns + 64 * SIZE * 10**9 // RATE


def test_a_stop_beside_a_remapped_playback_drops_the_queued_reply(rig):
    feeder = Feeder(rig, "-r", "playback:=tts/audio", **AT_THE_ROBOT)
    publisher = rig.node.create_publisher(AudioFrame, "tts/audio", 10)
    stop = rig.node.create_publisher(Empty, "tts/audio/stop", 10)
    rig.connect(publisher, stop)
    with feeder.at_once():  # so the node finds all three waiting, and must put them in order itself
        # Short, so that all fit the transport's buffer: a stop that is sent again may come after the next reply.
        publisher.publish(frame(voice(3, 1.0)[:, None].astype(np.float32), 0, RATE, feeder.origin_ns))
        stop.publish(Empty())
        publisher.publish(frame(PLAYED[:, None], 0, RATE, feeder.origin_ns))
    for each in (publisher, stop):
        each.wait_for_all_acked()
    check_cancelled(rig, feeder)


def test_a_remapped_stop_in_mid_reply_lets_the_next_reply_start_at_once(rig):
    feeder, cut = Feeder(rig, "-r", "playback/stop:=hush", **AT_THE_ROBOT), 64 * SIZE
    publisher = rig.node.create_publisher(AudioFrame, "playback", 10)
    stop = rig.node.create_publisher(Empty, "hush", 10)
    rig.connect(publisher, stop)
    whole = np.concatenate([PLAYED[:cut], voice(3, 6.0).astype(np.float32)])
    publisher.publish(frame(whole[:, None], 0, RATE, feeder.origin_ns))
    publisher.wait_for_all_acked()
    feeder.send(SAMPLES, order=range(64))
    rig.until(lambda: rig.figures().get("processed_samples") == str(cut))
    stop.publish(Empty())
    stop.wait_for_all_acked()
    publisher.publish(frame(PLAYED[cut:, None], cut, RATE, feeder.origin_ns))
    publisher.wait_for_all_acked()
    feeder.send(SAMPLES, order=range(64, 256))
    assert level_db(feeder.beams(60000)[-16000:]) < level_db(SAMPLES) - 30
