"""What all tests share: the real recordings, and a DDS domain of their own on loopback."""

import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from krylov_beam_ros.dependencies import import_numba
from krylov_beam_ros.nodes.common.loopback import stay_on_loopback

ROOT = Path(__file__).resolve().parent.parent

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests start many processes. Without cached bytecode, each would spend a third of a second parsing the package.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
stay_on_loopback()
import_numba()  # before a test or another library does it by itself

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real recordings of ../shared/data are absent")
    return folder
