"""A short recording of one source, and a way to call the command."""

from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from krylov_beam_ros.cli.main import main

RATE, AZIMUTH_DEG, ARRAY = 16000, 120.0, "respeaker_4mic_hat"


def plane_wave(frames):
    """Bursts of noise from ``AZIMUTH_DEG`` at the four microphones, by delays that share nothing with the product."""
    rng = np.random.default_rng(3)
    source = 0.1 * rng.normal(size=frames) * (np.arange(frames) % 8000 > 3000)
    leads_s = 0.0405 * np.cos(np.radians(np.array([180, 90, 0, 270]) - AZIMUTH_DEG)) / 343
    taps = np.arange(-40, 41)
    heard = [np.convolve(source, np.sinc(taps + lead * RATE) * np.hanning(81), "same") for lead in leads_s]
    return source, (np.transpose(heard) + 1e-3 * rng.normal(size=(frames, 4))).astype(np.float32)


@pytest.fixture(scope="session")
def scene(tmp_path_factory):
    """The recording, and the folder that ``process --bag`` made of it."""
    folder = tmp_path_factory.mktemp("scene")
    source, samples = plane_wave(2 * RATE + 77)
    soundfile.write(folder / "in.wav", samples, RATE, "FLOAT")
    options = ["--array", ARRAY, "--steer", "120", "--steer", "-60,10"]
    assert main(["process", str(folder / "in.wav"), *options, "--bag", "--out", str(folder / "out")]) == 0
    return SimpleNamespace(source=source, samples=samples, wav=folder / "in.wav", out=folder / "out", options=options)


@pytest.fixture
def command(capsys):
    def command(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        captured = capsys.readouterr()
        return SimpleNamespace(status=status, out=captured.out, err=captured.err)

    return command
