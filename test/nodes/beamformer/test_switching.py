"""A change that needs kernels which are not compiled yet waits for them, and the audio does not."""

import os
import shutil
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from benchmarks.node_rig import frame, joined
from krylov_beam_ros import kernels
from krylov_beam_ros.kernels import coarray
from krylov_beam_ros.kernels.building import cache
from krylov_beam_ros.kernels.speech import mvdr
from krylov_beam_ros.msg import AudioFrame, SpatialSpectrum

from ..feeding import ARRAY, SIZE, Feeder, noise, offline


def cache_without(folder, absent):
    """A copy of the cache of the loaded kernels, less those of one module."""
    kernels.warm()
    modules = [module for name, module in sys.modules.items() if name.startswith(f"{kernels.__name__}.")]
    declared = [each for module in modules for each in vars(module).values() if hasattr(each, "py_func")]
    for own in {cache.folder_of(each) for each in declared} - {cache.folder_of(absent)}:
        shutil.copytree(own, folder / "krylov_beam_ros" / own.name)
    return {"NUMBA_CACHE_DIR": str(folder)}


def test_the_beams_go_on_while_speech_beams_are_compiled(rig, tmp_path):
    feeder, samples = Feeder(rig, env=cache_without(tmp_path, mvdr.summarise)), noise(40)
    feeder.send(samples, range(20))
    feeder.wait_for(19 * SIZE)
    assert rig.set("beam_mode", "speech").successful and rig.get("beam_mode") == "speech"
    assert not rig.set("band_hz", [9000.0, 9500.0]).successful
    (helper,) = children_of(feeder.process.process.pid)
    os.kill(helper, signal.SIGSTOP)
    try:
        rig.hears("wait for their kernels")
        feeder.send(samples, range(20, 40))
        assert np.array_equal(feeder.beams(39 * SIZE), offline(samples))
    finally:
        os.kill(helper, signal.SIGCONT)
    rig.until(lambda: rig.figures()["settings_waiting"] == "False", timeout_s=300)
    feeder.send(noise(80), range(40, 80))
    assert not np.array_equal(feeder.beams(60 * SIZE), offline(noise(80))[: 60 * SIZE])
    assert "kernels" not in rig.diagnostics["beamformer"].message


def test_steered_beams_start_before_the_scan_is_compiled_and_its_subscriber_misses_nothing(rig, tmp_path):
    process = rig.start("beamformer", array=ARRAY, env=cache_without(tmp_path, coarray.survey))
    rig.until(lambda: "the scan starts once" in process.log)
    (helper,) = children_of(process.process.pid)
    os.kill(helper, signal.SIGSTOP)  # The node ends it.
    beams, audio = rig.collect(AudioFrame, "beams"), rig.node.create_publisher(AudioFrame, "audio", 10)
    rig.connect(audio)
    samples = noise(40)
    audio.publish(frame(samples[: 20 * SIZE], 0))
    rig.until(lambda: beams)
    assert rig.figures()["settings_waiting"] == "True"
    spectra = rig.collect(SpatialSpectrum, "spectrum")
    rig.connect()
    audio.publish(frame(samples[20 * SIZE :], 20 * SIZE))
    rig.until(lambda: spectra and len(joined(beams)) == 39 * SIZE and rig.figures()["settings_waiting"] == "False")
    assert np.array_equal(joined(beams), offline(samples))


def children_of(pid):
    """Waits for one that runs its own program. To stop a child before its exec would stop the parent in Popen too."""
    end, found, own = time.monotonic() + 60, [], Path(f"/proc/{pid}/cmdline").read_bytes()
    while not found and time.monotonic() < end:
        time.sleep(0.01)
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        found = [int(each) for each in children if Path(f"/proc/{each}/cmdline").read_bytes() != own]
    return found
