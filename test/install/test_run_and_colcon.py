"""``./run``, and what colcon installs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import krylov_beam_ros

from ..conftest import ROOT

EXECUTABLES = {
    "beamformer",
    "camera",
    "capture",
    "capture_beamformer",
    "demo",
    "krylov-beam",
    "simulator",
    "transcriber",
    "view",
}
ROSDEP_KEYS = set(
    """
    ament_cmake ament_cmake_python ament_index_python builtin_interfaces diagnostic_msgs geometry_msgs launch
    launch_ros portaudio19-dev python3-matplotlib python3-numba python3-numpy python3-rich python3-scipy
    python3-soundfile python3-yaml rcl_interfaces rclpy ros2bag ros2launch rosbag2_storage_mcap
    rosidl_default_generators rosidl_default_runtime sensor_msgs std_msgs tf2_ros_py visualization_msgs
    nav_msgs python3-cffi python3-pip rosbag2_interfaces tf2_msgs bond lifecycle_msgs std_srvs
    """.split()
)
"""Keys that ros/rosdistro has at commit 8468e88ccd, for each of Humble, Jazzy and Kilted."""
under_run = pytest.mark.skipif("KRYLOV_BEAM_STACK" not in os.environ, reason="not started by ./run")


def run(*words, **options):
    return subprocess.run([ROOT / "run", *words], capture_output=True, text=True, timeout=600, **options)


def check_install(prefix):
    [package] = prefix.glob("**/*-packages/krylov_beam_ros")
    assert (package / "__init__.py").read_text() == (ROOT / "krylov_beam_ros" / "__init__.py").read_text()
    assert {each.name for each in (prefix / "lib/krylov_beam_ros").iterdir() if os.access(each, os.X_OK)} == EXECUTABLES
    assert (prefix / "share/krylov_beam_ros/launch/robot.launch.py").is_file()
    assert (prefix / "share/krylov_beam_ros/config/krylov_beam.rviz").is_file()
    return package


@under_run
def test_run_hands_over_the_words_the_folder_and_the_exit_status(tmp_path):
    code = "import os, sys; print(os.getcwd(), sys.argv[1:]); sys.exit(7)"
    done = run("python", "-c", code, "a b", "$(c)", "*", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (7, f"{tmp_path.resolve()} ['a b', '$(c)', '*']\n")


@under_run
@pytest.mark.parametrize(
    ("words", "said"), [([], "usage"), (["--stack", "foxy", "test"], "'foxy'"), (["no-such"], "'no-such'")]
)
def test_run_refuses_by_name(words, said):
    done = run(*words)
    assert (done.returncode, done.stdout) == (2, "")
    assert said in done.stderr


def test_the_two_builds_have_one_version():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == krylov_beam_ros.__version__


def test_every_dependency_is_a_key_of_rosdep():
    keys = {each.text for each in ElementTree.parse(ROOT / "package.xml").getroot() if each.tag.endswith("depend")}
    assert "rclpy" in keys
    assert not keys - ROSDEP_KEYS, "look these up in github.com/ros/rosdistro, and add those that it has to ROSDEP_KEYS"


def test_messages_import_without_numba():
    index = pytest.importorskip("ament_index_python")
    check_install(Path(index.get_package_prefix("krylov_beam_ros")))
    code = "import sys, krylov_beam_ros.msg; print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.skipif(not os.environ.get("CI"), reason="a whole colcon build; set CI=true to run it")
def test_a_plain_colcon_build_installs_our_package_twice_over(tmp_path):
    pytest.importorskip("rclpy")
    source = tmp_path / "src" / "krylov_beam_ros"
    for name in ("krylov_beam_ros", "config", "launch", "resource", "scripts"):
        shutil.copytree(ROOT / name, source / name)
    (source / "msg").mkdir()
    for name in ("package.xml", "CMakeLists.txt", "setup.py", "setup.cfg", "msg/AudioFrame.msg"):
        shutil.copy(ROOT / name, source / name)
    for options in ([], ["--cmake-force-configure"]):
        command = [sys.executable, "-m", "colcon", "build", *options]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, done.stdout + done.stderr
        package = check_install(tmp_path / "install" / "krylov_beam_ros")
    code = "import krylov_beam_ros as k, krylov_beam_ros.msg as m; print(k.Settings().loading, m.__file__)"
    shell = 'source install/local_setup.bash && exec "$@"'
    said = subprocess.check_output(["bash", "-c", shell, "-", sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert said == f"lanczos {package}/msg/__init__.py\n"
