"""The pip build, installed read-only for a user without a writable home."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from ..conftest import ROOT

# Root may write anywhere, unless it gives that right up.
AS_USER = ["setpriv", "--inh-caps=-dac_override", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
FOLDER_VARIABLES = ("XDG_", "ROS_HOME", "ROS_LOG_DIR", "MPLCONFIGDIR", "NUMBA_CACHE_DIR")


def lend_kernels(scratch):
    """Link all cached kernels but one into the private cache, so that the user compiles and stores only that one."""
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    for kernel in Path(root).absolute().glob("krylov_beam_ros/kernels-*/*.kernel"):
        link = scratch / f"krylov_beam_ros-{os.getuid()}" / kernel.parent.name / kernel.name
        if not kernel.name.startswith("make_steering-"):
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(kernel)


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    """The folder that the wheel is installed in, and the environment of its user."""
    folder = tmp_path_factory.mktemp("wheel")
    source, site, home, scratch = (folder / name for name in ("source", "site", "home", "tmp"))
    for name in ("krylov_beam_ros", "requirements"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "setup.cfg", "setup.py", "LICENSE"):
        shutil.copy(ROOT / name, source)
    options = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--no-compile", "--quiet"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, "--target", site, source], check=True)
    home.mkdir()
    scratch.mkdir()
    lend_kernels(scratch)
    subprocess.run(["chmod", "-R", "a-w", site, home], check=True)
    if subprocess.run([*AS_USER, "sh", "-c", "! test -w ."], cwd=home).returncode:
        pytest.skip("a folder cannot be made read-only here")
    others = [part for part in os.environ.get("PYTHONPATH", "").split(os.pathsep) if part and part != str(ROOT)]
    env = {name: value for name, value in os.environ.items() if not name.startswith(FOLDER_VARIABLES)}
    yield site, env | {"HOME": str(home), "TMPDIR": str(scratch), "PYTHONPATH": os.pathsep.join([str(site), *others])}
    subprocess.run(["chmod", "-R", "u+w", site, home], check=True)


def test_the_wheel_holds_every_module(install):
    def modules(root):
        return {path.relative_to(root) for path in (root / "krylov_beam_ros").rglob("*.py")}

    assert modules(install[0]) == modules(ROOT)


def test_process_runs_without_ros_and_without_complaint(install, tmp_path):
    site, env = install
    soundfile.write(tmp_path / "in.wav", np.random.default_rng(0).normal(0, 0.1, (8000, 4)), 16000)
    command = [*AS_USER, site / "bin" / "krylov-beam", "process", "in.wav", "--array", "ps3_eye", "--out", "out"]
    env = env | {"PYTHONPATH": str(site), "PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr[-2000:]
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numba.core" in imported
    assert not {"rclpy", "ament_index_python", "krylov_beam_ros.msg"} & imported
    assert any(not kernel.is_symlink() for kernel in Path(env["TMPDIR"]).rglob("*.kernel"))
    assert "MPLCONFIGDIR" not in done.stderr
    assert soundfile.info(tmp_path / "out" / "beams.wav").frames == 8000
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["min_wng_db"] is not None


def test_the_beamformer_starts(install, tmp_path):
    pytest.importorskip("rclpy")
    command = ["timeout", "900", *AS_USER, sys.executable, ROOT / "scripts" / "beamformer"]
    with subprocess.Popen(command, cwd=tmp_path, env=install[1], stderr=subprocess.PIPE, text=True) as node:
        said = []
        for line in node.stderr:
            said.append(line)
            if "ready for audio" in line:
                node.send_signal(signal.SIGINT)
    assert node.returncode == 0, said
    assert any("ready for audio" in line for line in said)
