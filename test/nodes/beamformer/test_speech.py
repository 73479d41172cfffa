"""The topics of speech mode, on a running node."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from benchmarks.node_rig import joined
from krylov_beam_ros import Engine, Settings, load_array
from krylov_beam_ros.dsp.vad import load_vad
from krylov_beam_ros.formats import messages
from krylov_beam_ros.formats.speech_messages import transcript_fields
from krylov_beam_ros.msg import AudioFrame, RejectedSound, Transcript, Utterance
from krylov_beam_ros.nodes.common.publishing import Outlet, message_class

from ...conversation import ARRAY, AZIMUTHS_DEG, SPEECH, talk
from ...dsp.speech.voices import room
from ...scenes import hiss
from ..feeding import SIZE, Feeder, end_of

MID_SENTENCE = 280 * SIZE
"""At 4.5 s the first talker is still speaking."""


class Talk(Feeder):
    def __init__(self, rig, **parameters):
        self._utterances, self._voice = rig.collect(Utterance, "utterances"), rig.collect(AudioFrame, "voice")
        self.detected = rig.collect(Bool, "voice/detected")
        super().__init__(rig, **parameters)

    @property
    def utterances(self):
        return self._of_this_stream(self._utterances)

    @property
    def voice(self):
        return self._of_this_stream(self._voice)

    def _of_this_stream(self, heard):
        return [each for each in heard if 0 <= messages.stamp_ns(each.header.stamp) - self.origin_ns < 100e9]

    def connect(self):
        self.rig.until(lambda: {"utterances", "voice"} <= set(self.rig.figures()["subscribed_outputs"].split()))
        return self

    def play(self, samples, order=None):
        self.begin(frame_id="head")
        with self.at_once():
            self.send(samples, order)

    def until_s(self, end_s):
        self.rig.until(lambda: self.utterances and self.utterances[-1].end_s > end_s)

    def say(self, text):
        """Answer the last utterance as a transcriber would."""
        outlet = Outlet(self.rig.node, Transcript, "transcripts")
        self.rig.until(lambda: outlet.publisher.get_subscription_count() >= len(self.rig.processes))
        outlet.send(transcript_fields(messages.header_fields(1, "head"), self.utterances[-1], text, "en", 0.5))


@pytest.fixture(scope="module")
def switched(module_rig):
    """A node that has run in mpdr mode."""
    Engine(load_array(ARRAY), 16000.0, Settings(**SPEECH))  # or the change would wait for its kernels
    node = Talk(module_rig, follow_sources=True, publish_hri=False)
    node.send(talk(9)[: 20 * SIZE])
    node.wait_for(10 * SIZE)
    assert module_rig.set("beam_mode", "speech").successful
    return node.connect()


def test_utterances_and_the_voice_are_the_engines(switched):
    samples = talk(9)[: 560 * SIZE]
    expected = Engine(load_array(ARRAY), 16000.0, Settings(**SPEECH)).push(samples)
    switched.play(samples)
    switched.until_s(7.9)
    for message, utterance in zip(switched.utterances, expected.utterances, strict=True):
        assert np.array_equal(message.data, utterance.samples) and message.header.frame_id == "head"
        assert messages.stamp_ns(message.header.stamp) - switched.origin_ns == pytest.approx(1e9 * utterance.start_s)
    assert [switched.utterances[k].azimuth_deg for k in (0, -1)] == pytest.approx(AZIMUTHS_DEG, abs=10)
    switched.rig.until(lambda: end_of(switched.voice[-1]) >= len(expected.voice.samples))
    assert np.array_equal(joined(switched.voice)[: len(expected.voice.samples), 0], expected.voice.samples)
    assert {each.data for each in switched.detected} == {True, False}


def test_a_sound_that_is_not_speech_is_published_and_in_the_diagnostics(switched):
    rig, sounds = switched.rig, switched.rig.collect(RejectedSound, "rejected_sounds")
    rig.until(lambda: "rejected_sounds" in rig.figures()["subscribed_outputs"])
    before = int(rig.figures()["rejected_sounds"])
    switched.play(room((np.pad(hiss(1, 0.8, level=0.03), 32000), 100), array=load_array(ARRAY)))
    rig.until(lambda: sounds and int(rig.figures()["rejected_sounds"]) > before)
    sound, figures = sounds[-1].sound, rig.figures()
    assert sound.start_s < 2 and sound.end_s > 2.7 and abs(sound.azimuth_deg - 100) < 5 and not switched.utterances
    assert figures["last_rejected_sound"].endswith(sounds[-1].reason) and figures["vad"] == load_vad("auto").name


@pytest.mark.parametrize("cause", ["stop", "gap", "restart"])
def test_a_sentence_that_is_cut_off_is_published(switched, cause):
    with switched.at_once():
        switched.begin()
        switched.send(talk(9)[:MID_SENTENCE])
        if cause == "gap":
            switched.send(np.tile(talk(9)[: 80 * SIZE], (6, 1)), range(400, 440))
        elif cause == "restart":
            first_ns = switched.origin_ns
            switched.begin()
            switched.send(talk(9)[: 40 * SIZE])
            switched.origin_ns = first_ns
    switched.until_s(4.2)
    assert switched.utterances[-1].azimuth_deg == pytest.approx(AZIMUTHS_DEG[0], abs=10)
    switched.rig.until(lambda: not switched.detected[-1].data)


def test_the_mode_changes_within_a_stream_without_a_gap_in_the_beams(switched):
    switched.play(talk(9), range(280))
    switched.wait_for(270 * SIZE)
    for mode, blocks in (("mpdr", range(280, 330)), ("speech", range(330, 560))):
        assert switched.rig.set("beam_mode", mode).successful
        switched.send(talk(9), blocks)
        switched.wait_for((blocks[-1] - 10) * SIZE)
        switched.until_s(4.2)
    switched.rig.until(
        lambda: any(e.end_s > 7.5 and abs(e.azimuth_deg - AZIMUTHS_DEG[1]) < 10 for e in switched.utterances)
    )
    assert not any(4.6 < each.start_s < 5.1 for each in switched.utterances)


def test_words_appear_at_the_talkers_arrow_and_in_the_terminal(switched):
    rig = switched.rig
    view, arrays = rig.start("view"), rig.collect(MarkerArray, "markers")
    switched.play(talk(9), range(280))
    switched.until_s(4.2)
    switched.say("Un café,\x1b please")
    blocks = range(280)
    while not (shown := [each for array in arrays for each in array.markers if each.ns == "words"]):
        switched.send(talk(9), blocks := range(blocks.stop, blocks.stop + 10))
        switched.wait_for((blocks.stop - 10) * SIZE)
    words = shown[0]
    assert words.text.split() == ["Un", "cafe,", "please"]
    assert np.degrees(np.arctan2(words.pose.position.y, words.pose.position.x)) == pytest.approx(40, abs=10)
    rig.until(lambda: ": Un café,? please" in view.log)


@pytest.mark.skipif(not message_class(messages.AUDIO_DATA), reason="audio_common_msgs is not installed")
@pytest.mark.parametrize("space", ["voice", "beam"])
def test_recognisers_get_the_voice_in_chunks_of_512(rig, space):
    stamped = message_class(messages.AUDIO_STAMPED)
    chunks = rig.collect(stamped or message_class(messages.AUDIO_DATA), f"{space}/audio")
    node = Talk(rig, publish_pcm=space == "beam", **SPEECH).connect()
    node.play(talk(9)[:MID_SENTENCE])
    rig.until(lambda: len(chunks) > 130 and node.voice and end_of(node.voice[-1]) > 130 * 512)
    pcm = [each.audio.audio_data.int16_data if stamped else np.frombuffer(each.data, "<i2") for each in chunks]
    assert {len(each) for each in pcm} == {512}
    np.testing.assert_allclose(np.concatenate(pcm[:130]) / 32768, joined(node.voice)[: 130 * 512, 0], atol=2e-5)


@pytest.mark.skipif(not message_class("hri_msgs/IdsList"), reason="hri_msgs is not installed")
def test_talkers_are_ros4hri_voices_and_the_fan_is_none(rig):
    tracked = rig.collect(message_class("hri_msgs/IdsList"), "/humans/voices/tracked")
    frames = rig.collect(message_class("tf2_msgs/TFMessage"), "/tf")
    node = Talk(rig, **SPEECH).connect()
    node.play(talk(9), range(200))
    rig.until(lambda: tracked and tracked[-1].ids)
    [name] = tracked[-1].ids
    speaking = rig.collect(Bool, f"/humans/voices/{name}/is_speaking")
    speech = rig.collect(message_class("hri_msgs/LiveSpeech"), f"/humans/voices/{name}/speech")
    kind = message_class(messages.AUDIO_DATA)
    audio = rig.collect(kind, f"/humans/voices/{name}/audio") if kind else [None]
    rig.until(lambda: all(each.get_publisher_count() for each in [*rig.node.subscriptions][-2:]))
    node.send(talk(9), range(200, 340))
    node.until_s(5.0)
    node.say("hello")
    node.send(talk(9), range(340, 560))
    rig.until(lambda: len(tracked[-1].ids) == 2 and speech and audio and speaking and not speaking[-1].data)
    assert (speech[0].final, speech[0].confidence) == ("hello", 0.5) and any(each.data for each in speaking)
    place = frames[-1].transforms[0]
    assert (place.header.frame_id, place.child_frame_id) == ("head", f"voice_{name}")
    assert np.degrees(np.arctan2(place.transform.translation.y, place.transform.translation.x)) == pytest.approx(
        40, abs=10
    )
    assert rig.set("publish_hri", False).successful
    rig.until(lambda: not rig.node.count_publishers("/humans/voices/tracked"))
