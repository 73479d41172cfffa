"""``capture_beamformer`` on the real PortAudio, seen over DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from benchmarks.node_rig import frame, joined
from krylov_beam_ros import Engine, load_array
from krylov_beam_ros.msg import AudioFrame

from ..managing import move
from .virtual_card import CHANNELS, NAME, RATE


def test_audio_skips_dds_until_it_is_subscribed_to_or_comes_from_elsewhere(card, rig):
    card.plug()
    beams, topic = rig.collect(AudioFrame, "beams"), f"{rig.namespace}/audio"
    process = rig.start("capture_beamformer", device="respeak", loading="delay_and_sum", env=card.env)
    rig.until(lambda: beams and rig.figures("capture").get("device") == NAME)
    rig.until(
        lambda: "in this process" in rig.figures().get("input_type", "") and not rig.node.count_subscribers(topic)
    )
    assert rig.set("frame_id", "head", "capture").successful and "ignoring" not in process.log

    audio, noise = rig.collect(AudioFrame, "audio"), np.random.default_rng(0).integers(1, 30000, (RATE // 4, CHANNELS))
    rig.until(lambda: audio)
    card.play(noise)
    rig.until(lambda: np.count_nonzero(joined(audio)[:, 0]) >= len(noise) and not np.any(audio[-3].data))
    end = audio[-1].first_sample
    rig.until(lambda: beams[-1].first_sample >= end)
    engine = Engine(load_array("respeaker_usb_v2"), RATE)
    engine.configure(engine.settings.updated({"loading": "delay_and_sum"}))
    expected = engine.push(joined(audio)).beams
    assert np.sum(joined(beams) ** 2) == pytest.approx(np.sum(expected**2), rel=0.02)
    assert beams[-1].header.frame_id == "head" and rig.figures()["ignored_blocks"] == "0"

    assert move(rig, "capture", "deactivate")
    player = rig.node.create_publisher(AudioFrame, "audio", 100)
    rig.until(lambda: player.get_subscription_count() == 2)
    for number in range(30):
        player.publish(frame(np.zeros((256, CHANNELS)), 256 * number, frame_id="bag"))
    rig.until(lambda: beams[-1].header.frame_id == "bag")
    assert move(rig, "capture", "activate")
    rig.until(lambda: beams[-1].header.frame_id == "head")
    assert move(rig, "beamformer", "deactivate") and move(rig, "beamformer", "activate")
    beams.clear()
    rig.until(lambda: len(beams) > 30)
    assert process.interrupt() == 0 and "Traceback" not in process.log
