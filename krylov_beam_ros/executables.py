"""What every executable does before its ``main``: make sure that the libraries have somewhere to write."""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path


def _writable(folder: str) -> bool:
    """Whether ``folder`` can be written to, or made."""
    path = Path(os.path.expanduser(folder))
    if folder.startswith("~") and not path.is_absolute():  # a user without a home
        return False
    nearest = next(part for part in (path, *path.absolute().parents) if os.path.exists(part))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _scratch_folder() -> str:
    folder = tempfile.mkdtemp(prefix="krylov_beam_ros-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def use_writable_folders() -> None:
    """Without a writable home, rclpy refuses to start and Matplotlib complains: give them a temporary folder."""
    env = os.environ
    needs = {
        "ROS_LOG_DIR": [os.path.join(env.get("ROS_HOME") or "~/.ros", "log")],
        "MPLCONFIGDIR": [
            os.path.join(env.get("XDG_CONFIG_HOME") or "~/.config", "matplotlib"),
            os.path.join(env.get("XDG_CACHE_HOME") or "~/.cache", "matplotlib"),
        ],
    }
    for variable, defaults in needs.items():
        if not all(map(_writable, [env[variable]] if env.get(variable) else defaults)):
            env[variable] = _scratch_folder()


def start(module: str, interrupted: int = 0) -> int:
    """Run ``main`` of one of this package's modules, and return the exit status: ``interrupted`` after Ctrl-C."""
    use_writable_folders()
    try:
        main = import_module(f".{module}", __package__).main
    except KeyboardInterrupt:
        return interrupted
    except ModuleNotFoundError as error:
        print(f"{Path(sys.argv[0]).name}: {error}; start it through ./run, or see docs/install.md", file=sys.stderr)
        return 2
    return main() or 0


def command_line() -> int:
    """The ``krylov-beam`` command."""
    return start("cli.main", interrupted=130)
