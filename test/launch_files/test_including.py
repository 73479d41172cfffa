"""Our launch files inside a robot's bring-up, under the real ``ros2 launch``."""

import os
import re
import signal

import pytest

from .launching import HAS_LAUNCH

if not HAS_LAUNCH:
    pytest.skip("launch_ros and ros2 launch are not installed", allow_module_level=True)

import numpy as np
from ament_index_python import get_packages_with_prefixes

from benchmarks.node_rig import frame
from krylov_beam_ros.msg import AudioFrame, SourceArray, Transcript

from ..conftest import ROOT
from ..conversation import MODEL, needs_whisper
from ..nodes.managing import move, state

PREAMBLE = f"""
from launch import LaunchDescription
from launch.actions import *
from launch.launch_description_sources import PythonLaunchDescriptionSource as Source
from launch.substitutions import LaunchConfiguration as Value
from launch_ros.actions import PushRosNamespace, SetParameter, SetParametersFromFile

def include(path, **arguments):
    return IncludeLaunchDescription(Source(path), launch_arguments=arguments.items())

def ours(name, **arguments):
    return include("{ROOT}/launch/" + name + ".launch.py", **arguments)

def declare(**defaults):
    return [DeclareLaunchArgument(name, default_value=value) for name, value in defaults.items()]

def show(*names):
    return LogInfo(msg=["values:", *(word for name in names for word in (f" {{name}}=", Value(name, default="unset")))])

def base_driver():
    return ExecuteProcess(cmd=["sleep", "3600"], name="base_driver")
"""
LIDAR = (
    "*declare(frame_id='laser', device='/dev/ttyUSB0', params_file='lidar.yaml', use_sim_time='false', topic='scan')"
)


@pytest.fixture
def write(tmp_path):
    """Writes a launch file with these actions."""

    def write(name, *actions):
        path = tmp_path / f"{name}.launch.py"
        listing = ",\n".join(actions)
        path.write_text(f"{PREAMBLE}\ndef generate_launch_description():\n    return LaunchDescription([{listing}])\n")
        return path

    return write


@needs_whisper
def test_a_robot_survives_each_of_our_nodes_failing(card, rig, launch, write, tmp_path):
    (tmp_path / "no_model").mkdir()
    card.plug()
    left, right = f"{rig.namespace}/left", f"{rig.namespace}/right"
    bring_up = write(
        "bring_up",
        "*declare(model='robot.urdf', namespace='')",
        "base_driver()",
        f"include('{write('lidar', LIDAR)}')",
        f"""GroupAction([PushRosNamespace(Value('namespace')), SetParameter('robot_name', 'r2'),
            ours('listen', namespace='left', device='virtual', transcribe='true', model='{tmp_path}/no_model'),
            ours('listen', namespace='right', audio_topic='raw', transcribe='true', model='{MODEL}')])""",
    )
    sources = rig.collect(SourceArray, "left/sources")
    robot = launch(bring_up, card.env)

    def left_goes_on():
        sources.clear()
        rig.until(lambda: sources)
        assert sources[-1].header.frame_id == "mic_array" and robot.running("base_driver") == driver

    rig.until(lambda: "The other nodes go on without it" in robot.log and f"ready for {right}/utterances" in robot.log)
    driver = robot.running("base_driver")
    left_goes_on()
    assert driver and "robot_name" not in robot.log

    victims = [("capture_beamformer", left), ("transcriber", right)]
    killed = [number for each in victims for number in robot.running(*each)]
    assert len(killed) == 2
    for number in killed:
        os.kill(number, signal.SIGKILL)
    rig.until(lambda: robot.log.count(f"ready for {right}/utterances") == robot.log.count(f"on {left}/audio\n") == 2)
    left_goes_on()

    publisher = rig.node.create_publisher(AudioFrame, "right/raw", 10)
    rig.until(publisher.get_subscription_count)
    publisher.publish(frame(np.ones((256, 15), np.float32), 0))
    rig.until(lambda: not robot.running("beamformer", right) and not robot.running("transcriber"))
    left_goes_on()
    assert "has 15 channels" in robot.log and len(re.findall(r"\[transcriber-\d+\]: process started", robot.log)) == 3
    robot.send_signal(signal.SIGINT)
    assert robot.wait(60) == 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [("'robot', sample_rate='fast'", "sample_rate must be a number"), ("'listen', array='absent'", "absent")],
)
def test_a_refusal_ends_only_our_nodes_and_a_launch_that_has_no_others_fails(rig, launch, write, arguments, said):
    robot = launch(write("robot", "base_driver()", f"ours({arguments})"))
    rig.until(lambda: "the rest of the launch goes on" in robot.log and not robot.running("(?:capture_)?beamformer"))
    rig.until(lambda: robot.running("base_driver"))  # A refusal can come before its start is logged.
    assert said in robot.log and robot.poll() is None
    [driver] = robot.running("base_driver")
    os.kill(driver, signal.SIGTERM)
    assert robot.wait(60) == 1


def test_the_end_of_the_audio_ends_only_our_nodes(rig, launch, write):
    robot = launch(write("robot", "base_driver()", "ours('simulation', duration_s='0.2')"))
    rig.until(lambda: "played 3200 samples" in robot.log and not robot.running("beamformer"))
    assert robot.running("base_driver") and robot.poll() is None


def test_no_argument_leaks_either_way(rig, launch, write):
    names = "'frame_id', 'params_file', 'use_sim_time', 'model', 'audio_topic', 'rviz'"
    bring_up = write(
        "bring_up",
        "*declare(model='robot.urdf')",
        "ours('listen', namespace=Value('namespace'), frame_id='head', audio_topic='raw', model='tiny', arary='x')",
        f"include('{write('lidar', LIDAR)}')",
        f"show({names})",
        f"ours('robot', namespace='{rig.namespace}/second', audio_topic='raw')",
    )
    robot = launch(bring_up, device="/dev/ttyUSB1", array="ps3_eye")
    assert (rig.get("frame_id"), rig.get("frame_id", "second/beamformer")) == ("head", "mic_array")
    assert rig.get("array") == rig.get("array", "second/beamformer") == "ps3_eye"
    expected = "frame_id=laser params_file=lidar.yaml use_sim_time=false model=robot.urdf audio_topic=unset rviz=unset"
    assert (
        expected in robot.log and "did you mean array:=" in robot.log and "not using device:=/dev/ttyUSB1" in robot.log
    )


def test_an_include_may_be_delayed_scoped_or_made_by_a_function(rig, launch, write):
    def robot(name):
        return f"namespace='{rig.namespace}/{name}', audio_topic='raw', autostart='false'"

    apart = f"dict({robot('apart')}, frame_id='head')"
    bring_up = write(
        "bring_up",
        f"OpaqueFunction(function=lambda _: [include('{write('lidar', LIDAR)}')])",
        f"TimerAction(period=0.1, actions=[ours('robot', {robot('late')})])",
        f"GroupAction([ours('robot')], forwarding=False, launch_configurations={apart})",
    )
    launch(bring_up)
    assert [rig.get("frame_id", f"{name}/beamformer") for name in ("late", "apart")] == ["mic_array", "head"]


@pytest.mark.skipif("rviz2" not in get_packages_with_prefixes(), reason="rviz2 is not installed")
def test_the_nodes_go_on_without_a_display(rig, launch, write):
    sources = rig.collect(SourceArray, "sources")
    robot = launch(write("robot", "ours('simulation', rviz='true')"), {"DISPLAY": "", "QT_QPA_PLATFORM": "xcb"})
    rig.until(lambda: sources and "Without a display" in robot.log)
    assert robot.running("simulator") and robot.running("beamformer")


@pytest.mark.parametrize("passed", ["", "namespace=Value('namespace'),"])
def test_nav2s_namespace_and_a_groups_parameters(rig, launch, write, tmp_path, passed):
    (tmp_path / "robot.yaml").write_text(
        "/**:\n  ros__parameters: {wheel_base: 0.3, window: 7}\n/lidar:\n  ros__parameters: {threads: 3}\n"
    )
    bring_up = write(
        "bring_up",
        "*declare(namespace='', use_sim_time='true', autostart='false')",
        f"""GroupAction([PushRosNamespace(Value('namespace')), SetParameter('robot_name', 'r2'),
            SetParameter('frame_id', 'base_link'), SetParametersFromFile('{tmp_path}/robot.yaml'),
            ours('robot', {passed} frame_id='head', audio_topic='raw')])""",
    )
    launch(bring_up, namespace=rig.namespace[1:])
    rig.until(lambda: "beamformer" in rig.diagnostics)
    assert [rig.get(name) for name in ("frame_id", "window", "use_sim_time")] == ["head", 7, True]
    assert state(rig, "beamformer") == "active" and not any(key.startswith("problem.start") for key in rig.figures())


def test_a_groups_file_reaches_each_node_of_one_process(card, rig, launch, write, tmp_path):
    sections = {
        "/**": "{buffer_s: 0.3, window: 7}",
        "/**/capture": "{block_size: 99}",
        "/**/beamformer": "{threads: 2}",
    }
    (tmp_path / "robot.yaml").write_text(
        "".join(f"{key}:\n  ros__parameters: {each}\n" for key, each in sections.items())
    )
    group = f"GroupAction([SetParametersFromFile('{tmp_path}/robot.yaml'), ours('robot', namespace='{rig.namespace}')])"
    launch(write("bring_up", group), card.env)
    assert [rig.get(name) for name in ("window", "threads")] == [7, 2]
    assert [rig.get(name, "capture") for name in ("buffer_s", "block_size")] == [0.3, 99]
    rig.until(lambda: rig.figures() and rig.figures("capture"))
    assert not any(key.startswith("problem.start") for key in (*rig.figures(), *rig.figures("capture")))


@pytest.mark.parametrize(("language", "suffix"), [("python", "py"), ("xml", "xml")])
def test_the_manuals_includes_work(rig, launch, tmp_path, language, suffix):
    text = re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / "bringup.md").read_text(), re.DOTALL)[1]
    (tmp_path / f"robot.launch.{suffix}").write_text(text)
    launch(tmp_path / f"robot.launch.{suffix}", namespace=rig.namespace[1:])
    assert rig.get("frame_id", "audition/beamformer") == rig.get("frame_id", "audition/capture") == "head_mics"


@needs_whisper
def test_a_manager_runs_the_launched_nodes(rig, launch, tmp_path):
    transcripts, nodes = rig.collect(Transcript, "transcripts"), ("beamformer", "transcriber")
    robot = launch("listen", scene="conversation", transcribe="on", model=MODEL, autostart="false", log_level="warn")
    assert {state(rig, node) for node in nodes} == {"unconfigured"}
    assert all(move(rig, node, step) for step in ("configure", "activate") for node in nodes)
    rig.until(lambda: transcripts)
    assert all(move(rig, node, step) for step in ("deactivate", "cleanup", "shutdown") for node in reversed(nodes))
    assert not re.search(r"\] \[INFO\]", robot.log)
