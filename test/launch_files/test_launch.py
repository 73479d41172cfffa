"""The launch files under the real ``ros2 launch``."""

import importlib.util
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile

from .launching import HAS_LAUNCH, needs_ros2_bag

if not HAS_LAUNCH:
    pytest.skip("launch_ros and ros2 launch are not installed", allow_module_level=True)

from rclpy.qos import DurabilityPolicy, QoSProfile

from benchmarks.node_rig import joined
from krylov_beam_ros.dsp.results import Utterance as Spoken
from krylov_beam_ros.formats import messages
from krylov_beam_ros.formats.bags.writer import BagWriter
from krylov_beam_ros.formats.inputs import open_recording
from krylov_beam_ros.formats.speech_messages import utterance_fields
from krylov_beam_ros.msg import AudioFrame, Command, GroundTruth, Transcript, Utterance
from krylov_beam_ros.nodes.common.publishing import Outlet

from ..conversation import AZIMUTHS_DEG, MODEL, needs_whisper, sentence, talk


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_simulation_takes_a_parameter_file_as_people_save_it(rig, launch, tmp_path, encoding):
    text = "/**/beamformer:\r\n  ros__parameters:\r\n    array: ps3_eye\r\n    beam_azimuths_deg: [0, 1e1]\r\n"
    (tmp_path / "my robot.yaml").write_bytes(text.encode(encoding))
    beams, truth = rig.collect(AudioFrame, "beams"), rig.collect(GroundTruth, "truth")
    launch("simulation", params_file=tmp_path / "my robot.yaml", frame_id="007")
    rig.until(lambda: beams and truth)
    assert (beams[0].channels, beams[0].header.frame_id) == (2, "007")
    assert rig.get("array", "simulator") == "ps3_eye"


def test_a_parameter_file_for_another_node_is_pointed_out(rig, launch, tmp_path):
    (tmp_path / "p.yaml").write_text("beam_former:\n  ros__parameters:\n    wng_loss_db: 6\n")
    launch("simulation", params_file=tmp_path / "p.yaml")
    rig.hears("has parameters for the node /beam_former")


def test_a_replay_ends_with_its_recording(rig, launch, tmp_path):
    soundfile.write(tmp_path / "take #1: a.wav", np.random.default_rng(0).normal(0, 0.1, (16000, 4)), 16000)
    beams = rig.collect(AudioFrame, "beams")
    process = launch("replay", input=tmp_path / "take #1: a.wav", array="ps3_eye", speed=2, follow_sources="1")
    rig.until(lambda: process.poll() is not None)
    assert process.returncode == 0 and "WARN" not in (tmp_path / "log").read_text()
    assert len(joined(beams)) >= 16000 - 512 and beams[0].channels == 4


@pytest.mark.parametrize("separate", [False, True])
def test_a_robot_goes_from_a_preset_to_beams(card, rig, launch, separate):
    card.plug()
    beams = rig.collect(AudioFrame, "beams")
    given = {"array": "respeaker_usb_v2", "device": "ReSpeaker", "follow_sources": "true", "separate_capture": separate}
    robot = launch("robot", card.env, **given)
    rig.until(lambda: beams)
    assert beams[0].channels == rig.get("max_sources")
    assert bool(robot.running("capture")) == separate != bool(robot.running("capture_beamformer"))


@needs_ros2_bag
def test_the_raw_audio_of_one_process_is_recorded(card, rig, launch, tmp_path):
    card.plug()
    robot = launch("listen", card.env, device="ReSpeaker", record=tmp_path / "bag")
    rig.until(lambda: f"Subscribed to topic '{rig.namespace}/audio'" in robot.log and rig.figures("capture"))
    start = int(rig.figures("capture")["published_samples"])
    rig.until(lambda: int(rig.figures("capture")["published_samples"]) > start + 64000)
    robot.send_signal(signal.SIGINT)
    assert robot.wait(60) == 0
    recording = open_recording(tmp_path / "bag", topic=f"{rig.namespace}/audio")
    assert sum(map(len, recording.blocks(4096))) > 16000


def test_a_listening_robot_gives_utterances_with_their_direction(rig, launch):
    utterances = rig.collect(Utterance, "utterances")
    launch("listen", scene="conversation", array="respeaker_4mic_hat", playback_topic="tts/audio")
    rig.until(lambda: utterances)
    assert utterances[0].azimuth_deg == pytest.approx(40, abs=10)
    assert rig.node.count_subscribers(f"{rig.namespace}/tts/audio") and "capture" not in rig.diagnostics


@needs_whisper
def test_the_transcriber_takes_its_lists_as_people_type_them(rig, launch, tmp_path):
    (tmp_path / "my names.txt").write_text("Zoë\nRoom 12\n")
    lists = {"commands": "yes,no, go on", "wake_words": "[robot, hey computer]", "exempt_commands": "stop"}
    lists |= {"vocabulary": tmp_path / "my names.txt", "language": "no"}
    numbers = {"awake_s": 3, "min_confidence": 0.6, "max_age_s": 0}
    launch("listen", audio_topic="raw", transcribe="true", model=MODEL, backend="auto", **lists, **numbers)
    assert {name: rig.get(name, "transcriber") for name in lists} == {name: str(each) for name, each in lists.items()}
    assert {name: rig.get(name, "transcriber") for name in numbers} == numbers
    assert rig.set("language", "en", "transcriber").successful
    commands, outlet = rig.collect(Command, "commands"), Outlet(rig.node, Utterance, "utterances")
    rig.until(lambda: outlet.wanted and rig.figures("transcriber").get("command_subscribers") == "1")
    outlet.send(utterance_fields(messages.header_fields(1, ""), Spoken(1, 0, 40.0, 0.0, 0.0, 1.0, sentence(-1))))
    rig.until(lambda: commands)
    assert commands[0].command == "stop"


@needs_whisper
@pytest.mark.parametrize(("name", "argument"), [("replay", "input"), pytest.param("bag", "bag", marks=needs_ros2_bag)])
def test_a_recording_is_transcribed_to_its_last_word(rig, launch, tmp_path, name, argument):
    samples = talk(8.4, 16000, "respeaker_4mic_hat")
    with BagWriter(tmp_path / "bag") as writer:
        for first in range(0, len(samples), 320):
            header = messages.header_fields(time_ns := 10**12 + first * 62500, "")
            fields = messages.audio_fields(header, samples[first:][:320], first, 16000.0)
            writer.write(f"{rig.namespace}/audio", messages.AUDIO_FRAME, fields, time_ns)
    transcripts = rig.collect(Transcript, "transcripts")
    process = launch(name, transcribe="true", model=MODEL, array="respeaker_4mic_hat", **{argument: tmp_path / "bag"})
    rig.until(lambda: process.poll() is not None, 300)
    assert process.returncode == 0 and "skipped" not in process.log
    assert [each.azimuth_deg for each in transcripts] == pytest.approx(AZIMUTHS_DEG, abs=10)


def test_a_missing_clock_is_named(rig, launch):
    launch("simulation", use_sim_time="true")
    for node in ("simulator", "beamformer"):
        rig.hears("no time has come on /clock", node)


def test_a_robot_takes_another_drivers_topic(rig, launch):
    launch("robot", audio_topic="driver/raw")
    rig.hears(f"no audio on {rig.namespace}/driver/raw")
    assert "capture" not in rig.diagnostics


@pytest.fixture
def bag(rig, tmp_path):
    """One second, with the results beside the audio."""
    samples = np.random.default_rng(0).normal(0, 0.1, (16000, 4))
    with BagWriter(tmp_path / "bag") as writer:
        for first in range(0, 16000, 320):
            time_ns = 10**12 + first * 62500
            fields = messages.audio_fields(messages.header_fields(time_ns, ""), samples[first:][:320], first, 16000.0)
            for topic in ("recorded", "beams"):
                writer.write(f"{rig.namespace}/{topic}", messages.AUDIO_FRAME, fields, time_ns)
    return tmp_path / "bag"


@pytest.mark.parametrize(("name", "argument"), [("replay", "input"), pytest.param("bag", "bag", marks=needs_ros2_bag)])
def test_our_own_bag_is_played_through_the_beamformer(rig, launch, bag, tmp_path, name, argument):
    beams = rig.collect(AudioFrame, "beams")
    process = launch(name, array="ps3_eye", **{argument: bag})
    rig.until(lambda: process.poll() is not None)
    assert process.returncode == 0 and "no audio" not in (tmp_path / "log").read_text()
    assert beams[0].first_sample == 0 and 16000 >= len(joined(beams)) >= 16000 - 512


@needs_ros2_bag
def test_a_looping_bag_does_not_pause(rig, launch, bag, tmp_path):
    beams, laps = rig.collect(AudioFrame, "beams"), []
    launch("bag", bag=bag, array="ps3_eye", loop=1)
    for count in range(1, 5):
        rig.until(lambda count=count: sum(each.first_sample == 0 for each in beams) >= count)
        laps.append(time.monotonic())
    assert np.diff(laps).min() < 2 and "no audio" not in (tmp_path / "log").read_text()


@needs_ros2_bag
def test_a_recorder_that_stalls_loses_nothing(rig, launch, tmp_path):
    beams = rig.collect(AudioFrame, "beams")
    process = launch("simulation", duration_s=4, record=tmp_path / "recorded")
    rig.until(lambda: len(beams) > 20)
    recorder = int(re.search(r"\[recorder-\d+\]: process started with pid \[(\d+)", (tmp_path / "log").read_text())[1])
    os.kill(recorder, signal.SIGSTOP)
    time.sleep(1.5)
    os.kill(recorder, signal.SIGCONT)
    rig.until(lambda: process.poll() is not None)
    recording = open_recording(tmp_path / "recorded")
    assert sum(map(len, recording.blocks(4096))) == 4 * 16000 and not recording.warnings


@pytest.mark.parametrize("scene", ["paper", "swellex"])
def test_a_scene_brings_its_array(rig, launch, scene):
    beams = rig.collect(AudioFrame, "beams")
    process = launch("simulation", scene=scene, duration_s=3, speed=3)
    rig.until(lambda: process.poll() is not None)
    assert process.returncode == 0 and beams


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({}, "has 4 channels but respeaker_usb_v2 needs 6"),
        ({"array": "ps3_eye", "start_s": 5}, "lower start_s"),
        ({"array": "ps3_eye", "topic": "absent"}, "with topic:="),
        ({"array": "ps3_eye", "speed": "fast"}, "speed must be a number"),
    ],
)
def test_a_launch_that_cannot_do_its_job_ends_with_the_cause(launch, bag, tmp_path, arguments, said):
    assert launch("replay", input=bag, **arguments).wait(120) == 1
    assert (tmp_path / "log").read_text().count(said) == 1


@pytest.mark.parametrize("package", ["numba", "sounddevice"])
def test_a_robot_without_a_package_says_so_once_and_ends(launch, tmp_path, package):
    (tmp_path / f"{package}.py").write_text(f"raise ModuleNotFoundError(name={package!r})")
    assert launch("robot", {"PYTHONPATH": f"{tmp_path}{os.pathsep}{os.environ['PYTHONPATH']}"}).wait(120) == 1
    log = (tmp_path / "log").read_text()
    assert log.count(f"needs the Python package {package}") == 1 and log.count("process started") == 1


def test_an_including_launch_file_keeps_its_own_arguments(rig, tmp_path):
    (tmp_path / "robot.launch.yaml").write_text(
        "launch:\n- include:\n    file: $(find-pkg-share krylov_beam_ros)/launch/simulation.launch.py\n"
    )
    words = ["camera:=left", "record:=true", "duration_s:=0.5", f"namespace:={rig.namespace}"]
    done = subprocess.run(["ros2", "launch", tmp_path / "robot.launch.yaml", *words], capture_output=True, timeout=300)
    assert done.returncode == 0 and b"played 8000 samples" in done.stdout


def test_a_robot_restarts_a_node_that_has_been_up(rig, launch, tmp_path):
    launch("robot", audio_topic="raw")
    rig.until(lambda: "beamformer" in rig.diagnostics)
    os.kill(int(re.search(r"process started with pid \[(\d+)", (tmp_path / "log").read_text())[1]), signal.SIGKILL)
    rig.until(lambda: (tmp_path / "log").read_text().count("ready for audio") == 2)


@pytest.mark.skipif(not importlib.util.find_spec("tf2_msgs"), reason="tf2_msgs is not installed")
def test_the_frame_is_supplied_until_a_robot_has_it(rig):
    from tf2_msgs.msg import TFMessage

    heard, frame = [], rig.namespace.strip("/")
    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.node.create_subscription(TFMessage, "/tf_static", lambda message: heard.extend(message.transforms), latched)
    command = [sys.executable, "-m", "krylov_beam_ros.nodes.launch_support.frame_supplier", frame]
    with subprocess.Popen(command) as supplier:
        try:
            rig.until(lambda: heard)
            robot = {"header": {"frame_id": "base_link"}, "child_frame_id": frame}
            Outlet(rig.node, TFMessage, "/tf_static", latched).send({"transforms": [robot]})
            assert supplier.wait(30) == 0
        finally:
            supplier.terminate()
    assert subprocess.run(command, timeout=60).returncode == 0
    rig.until(lambda: len(heard) > 1)
    rig.spin(0.2)
    assert [each.header.frame_id for each in heard] == [frame, "base_link"]


@pytest.mark.parametrize(
    ("name", "arguments", "said"),
    [
        ("simulation", {"params_file": "absent.yaml"}, "absent.yaml"),
        ("simulation", {"rviz": "maybe"}, "rviz:=true"),
        ("robot", {"array": "respeaker_usb"}, "respeaker_usb_v2"),
        ("replay", {}, "input:=PATH"),
        ("bag", {"bag": "absent"}, "'absent' does not exist"),
        ("simulation", {"arary": "ps3_eye"}, "did you mean array:="),
        ("simulation", {"record": "."}, "exists already"),
        ("robot", {"log_level": "loud"}, "choose from debug"),
        ("listen", {"commands": "stop"}, "add transcribe:=true"),
        ("replay", {"input": __file__, "transcribe": "true", "beam_mode": "mpdr"}, "give beam_mode:=speech"),
        ("robot", {"audio_topic": "my mic"}, "audio_topic cannot be"),
    ],
)
def test_a_bad_argument_stops_the_launch_before_any_node(launch, tmp_path, name, arguments, said):
    assert launch(name, **arguments).wait(120) == 1
    log = (tmp_path / "log").read_text()
    assert said in log and "process started" not in log
