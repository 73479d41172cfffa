"""What speech mode publishes for a given output of the engine."""

from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from krylov_beam_ros import Settings, msg
from krylov_beam_ros.dsp.results import SourcePosition, Utterance
from krylov_beam_ros.formats.messages import header_fields, stamp_ns
from krylov_beam_ros.formats.speech_messages import transcript_fields
from krylov_beam_ros.nodes.beamformer.hri_voices import HriVoices
from krylov_beam_ros.nodes.beamformer.speech_outputs import SpeechOutputs
from krylov_beam_ros.nodes.common.publishing import Outlet, build, message_class

needs_hri = pytest.mark.skipif(not message_class("hri_msgs/IdsList"), reason="hri_msgs is not installed")


def _output(*warnings, positions=()):
    spoken = [Utterance(7, 0, 90.0, 0.0, k, k + 1.0, np.zeros(16, "f4"), text) for k, text in enumerate(warnings)]
    spectra = [SimpleNamespace(sources=[SimpleNamespace(id=7)], positions=positions)]
    return SimpleNamespace(utterances=spoken, rejected=(), voice=None, status=None, spectra=spectra)


def test_only_a_doubted_utterance_has_a_warning(rig):
    outputs = SpeechOutputs(rig.node, print)
    warnings, utterances = (
        rig.collect(msg.UtteranceWarning, "utterance_warnings"),
        rig.collect(msg.Utterance, "utterances"),
    )
    engine = SimpleNamespace(sample_rate=16000.0, settings=Settings(beam_mode="speech"))
    outputs.publish(
        SimpleNamespace(output=_output("", "It may be the robot."), engine=engine, time_ns=round, last=False),
        "head",
        None,
    )
    rig.until(lambda: warnings and len(utterances) == 2)
    assert [(each.source_id, each.start_s, each.end_s, each.text) for each in warnings] == [
        (7, 1, 2, "It may be the robot.")
    ]
    assert stamp_ns(warnings[0].header.stamp) == stamp_ns(utterances[1].header.stamp)


@needs_hri
def test_another_nodes_voice_stays_in_our_list_while_that_node_lists_it(rig):
    kind, topic = message_class("hri_msgs/IdsList"), "/humans/voices/tracked"
    lists, other, voices = rig.collect(kind, topic), Outlet(rig.node, kind, topic), HriVoices(rig.node)
    times_ns = iter(range(10**9, 10**18, 2 * 10**8))

    def ours():
        voices.publish(next(times_ns), "head", _output(""), False)
        for _ in range(5):
            rig.spin(0.02)
        return next((list(each.ids) for each in reversed(lists) if each.header.frame_id), [])

    other.send({"ids": ("anonymous_speaker",)})
    rig.until(lambda: len(ours()) == 2 and "anonymous_speaker" in lists[-1].ids, 20)
    rig.until(lambda: len(ours()) == 1, 20)


@needs_hri
def test_a_voice_is_at_its_position_once_that_is_known_and_has_a_locale(rig, monkeypatch):
    frames, voices = rig.collect(message_class("tf2_msgs/TFMessage"), "/tf"), HriVoices(rig.node)
    for second, positions in enumerate(((), (SourcePosition(7, (4.0, 5.0, 1.5), np.eye(3) / 100),)), 1):
        voices.locate("odom", _output("", positions=positions))
        voices.publish(second * 10**9, "head", _output(""), False)
    rig.until(lambda: len(frames) == 2)
    places = [each.transforms[0] for each in frames]
    assert [(each.header.frame_id, round(each.transform.translation.y)) for each in places] == [
        ("head", 2),
        ("odom", 5),
    ]
    name = places[0].child_frame_id.removeprefix("voice_")
    speech = rig.collect(message_class("hri_msgs/LiveSpeech"), f"/humans/voices/{name}/speech")
    monkeypatch.setenv("LC_ALL", "en_GB.UTF-8")
    for language in ("en", "de"):
        voices.say(
            build(msg.Transcript, transcript_fields(header_fields(0, ""), _output("").utterances[0], "a", language, 1))
        )
    rig.until(lambda: len(speech) == 2)
    assert not hasattr(speech[0], "locale") or [each.locale for each in speech] == ["en_GB", "de_DE"]
