"""What every executable does before its ``main``: listen for Ctrl-C, and give the libraries somewhere to write."""

from __future__ import annotations

import atexit
import contextlib
import gc
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from .dependencies import missing
from .errors import InputError, memory_shortage
from .supervision import refuse

STOP_SIGNALS = signal.SIGINT, signal.SIGTERM
_INSIST_S = 0.2


@contextlib.contextmanager
def interruptible(at_once: bool = True) -> Iterator[None]:
    """After Ctrl-C or SIGTERM the block raises ``KeyboardInterrupt``, at its end or ``at_once``, and more are ignored.

    Imports and the compiler run finalisers and callbacks, in which Python would print an interrupt and go on.
    """
    stopped, hook = False, sys.unraisablehook

    def stop(*_: object) -> None:
        nonlocal stopped
        stopped = True
        if at_once:
            sys.unraisablehook = lambda _: None
            signal.signal(signal.SIGALRM, stop)
            signal.setitimer(signal.ITIMER_REAL, _INSIST_S)
            raise KeyboardInterrupt

    before = [signal.signal(number, stop) for number in STOP_SIGNALS]
    try:
        yield
    except BaseException:
        if not stopped:
            raise
    finally:
        if at_once and stopped:
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
        at_once = False
        for number, handler in zip(STOP_SIGNALS, before):
            signal.signal(number, signal.SIG_IGN if stopped else handler)
    if stopped:
        sys.unraisablehook = hook
        raise KeyboardInterrupt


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
    try:
        return _start(module, interrupted)
    except Exception as error:
        if cause := memory_shortage(error):
            return refuse(cause)
        raise


def _start(module: str, interrupted: int) -> int:
    try:
        with interruptible(at_once=False):
            use_writable_folders()
            gc.disable()  # Imports leave next to no garbage, and looking for it would cost a tenth of the start.
            program = import_module(f".{module}", __package__)
            gc.freeze()
            gc.enable()
    except KeyboardInterrupt:
        return interrupted
    except ModuleNotFoundError as error:
        return refuse(missing(error.name or str(error), "it"))
    except InputError as error:
        return refuse(str(error))
    if module.endswith(".node"):
        status = import_module(".nodes.common.usage", __package__).answer(program, sys.argv[1:])
        if status is not None:
            return int(status)
    return program.main() or 0


def command_line() -> int:
    """The ``krylov-beam`` command."""
    return start("cli.main", interrupted=130)
