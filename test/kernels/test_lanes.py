"""The vector width follows the CPU, and changes no steered beam."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from krylov_beam_ros.kernels import frames, simd
from krylov_beam_ros.kernels.building import cache

RELEASE = Path(__file__).parents[1] / "compatibility" / "release_2"
STEERED = """
import sys, numpy, soundfile
from krylov_beam_ros import Engine, kernels, load_array
from krylov_beam_ros.formats.parameters import load_settings
kernels.preparing.prepare = lambda parts: None  # Only the kernels that are called get compiled.
samples, rate = soundfile.read("input.flac", dtype="float32")
engine = Engine(load_array("head.yaml"), rate, load_settings("parameters.yaml")[0].updated({"scan_rate_hz": 0}))
numpy.save(sys.argv[1], numpy.concatenate([engine.push(samples).beams, engine.flush().beams]))
print(kernels.simd.LANES)
"""


def run(lanes, *words):
    environment = {**os.environ, "KRYLOV_BEAM_LANES": str(lanes)}
    return subprocess.run([sys.executable, "-c", *words], env=environment, cwd=RELEASE, capture_output=True, text=True)


@pytest.mark.parametrize("lanes", sorted({4, 8, 16} - {simd.LANES}))
def test_other_widths_give_the_stored_beams(lanes, tmp_path):
    ended = run(lanes, STEERED, tmp_path / "beams.npy")
    assert ended.stdout.split() == [str(lanes)], ended.stderr
    stored = soundfile.read(RELEASE / "results" / "beams.wav")[0]
    assert np.abs(np.load(tmp_path / "beams.npy") - stored).max() < 1e-4 * np.abs(stored).max()


@pytest.mark.parametrize(
    ("features", "lanes"), [("+avx2,+avx512f,+fma", 16), ("+avx2,-avx512f", 8), ("+neon,+fp-armv8", 8), ("", 8)]
)
def test_the_width_suits_the_cpu(features, lanes, monkeypatch):
    monkeypatch.delenv("KRYLOV_BEAM_LANES", raising=False)
    assert simd._lanes_for(features) == lanes


def test_each_width_has_its_own_files_in_the_cache(monkeypatch):
    key = cache._KernelCache(frames.cut).key
    monkeypatch.setattr(cache, "LANES", 2 * simd.LANES)
    assert cache._KernelCache(frames.cut).key != key


def test_an_unknown_width_is_refused():
    ended = run(5, "from krylov_beam_ros.executables import start; raise SystemExit(start('dsp.engine'))")
    assert ended.returncode == 2 and "set it to 4, 8 or 16" in ended.stderr and "Traceback" not in ended.stderr
