"""Compiles groups of kernels ahead of use: blocking and on several cores, or in the background while audio runs."""

from __future__ import annotations

import contextlib
import functools
import json
import os
import subprocess
import sys
import time
from collections.abc import Collection, Iterator, Sequence
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from . import cache

PARTS = {
    "beams": (),
    "iterative": ("conjugate",),
    "scan": ("scan", "coarray", "sources", "measured"),
    "speech": ("speech", "echo"),
    "camera": ("camera",),
}
"""The modules and folders of each part. Those that are not named belong to ``beams``."""
_ROOT = __name__.rsplit(".", 2)[0]
_LONGEST = ("advance", "survey", "sweep")
"""These take longest and share most of their routines, so one process starts with them."""
_MOST_HELPERS = 3
_FEWEST_TO_SHARE = 6
"""Fewer kernels are compiled before a helper has imported Numba."""
_PATIENCE_S = 120.0
"""A process that holds a kernel for longer may have been suspended."""
_POLL_BUDGET_S = 0.008
_HELPER = f"import json, sys; sys.path[:], *task = json.loads(sys.argv[1]);from {__name__} import _help; _help(*task)"


def _part_of(module: str) -> str:
    first = module.removeprefix(f"{_ROOT}.").partition(".")[0]
    return next((part for part, names in PARTS.items() if first in names), "beams")


@functools.cache
def _declare(part: str, package: str = _ROOT) -> None:
    """Importing a module declares its kernels."""
    for module in iter_modules(import_module(package).__path__, f"{package}."):
        if _part_of(module.name) == part:
            _declare(part, module.name) if module.ispkg else import_module(module.name)


def pending(parts: Collection[str]) -> list[Any]:
    """The kernels of these parts that are not ready, in an order that every process agrees on."""
    for part in parts:
        _declare(part)
    wanted = [each for each in cache._pending if _part_of(each.py_func.__module__) in parts]
    return sorted(wanted, key=lambda each: (each.__name__ not in _LONGEST, each.py_func.__module__, each.__name__))


def prepare(parts: Collection[str]) -> None:
    """Load these parts from the cache. What it lacks is compiled, by idle cores too."""
    missing = [each for each in pending(parts) if not cache.load(each)]
    shared = len(missing) >= _FEWEST_TO_SHARE and cache.folder_of(missing[0])
    with contextlib.ExitStack() as helpers:
        for number in range(_idle_cores() if shared else 0):
            with contextlib.suppress(OSError):
                helpers.callback(_end, _start_helper(parts, "backwards" if number % 2 == 0 else "forwards"))
        build_all(missing)


def build_all(kernels: Sequence[Any]) -> None:
    """Compile the kernels that no other process has locked, and then wait for the rest."""
    left = list(_build_unlocked(kernels))
    end = time.monotonic() + _PATIENCE_S
    while left and time.monotonic() < end:
        time.sleep(0.05)
        left = list(_build_unlocked(left))
    for each in left:
        cache.build(each)


def _build_unlocked(kernels: Sequence[Any]) -> Iterator[Any]:
    """Compile the kernels that are not locked, and yield the others."""
    for each in kernels:
        with cache.claimed(each) as free:
            if free:
                cache.build(each)
                continue
        yield each


def _idle_cores() -> int:
    """How many helpers to start. Each takes about 250 MB, so a small board gets one for each further gigabyte."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    gigabytes = round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30)
    return 0 if os.getloadavg()[0] > 2 * (os.cpu_count() or 1) else min(_MOST_HELPERS, cores - 1, gigabytes - 1)


def _start_helper(parts: Collection[str], manner: str) -> subprocess.Popen[bytes]:
    task = json.dumps([[str(entry) for entry in sys.path], list(parts), manner])
    quiet = subprocess.DEVNULL
    return subprocess.Popen([sys.executable, "-c", _HELPER, task], stdin=quiet, stdout=quiet, stderr=quiet)


def _end(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()
    helper.wait()


def _help(parts: list[str], manner: str) -> None:
    """A helper's ``main``. It fills the cache."""
    if manner == "alone":
        os.nice(10)
        build_all(pending(parts))
    else:
        list(_build_unlocked(pending(parts)[:: -1 if manner == "backwards" else 1]))


def load_cached() -> None:
    """Make ready whatever needs no compiling."""
    for each in pending(PARTS):
        cache.load(each)


def has_cache() -> bool:
    """Whether one process can compile for another."""
    return all(map(cache.folder_of, pending(PARTS)[:1]))


class Preparation:
    """Makes parts ready without holding up its caller, which polls it.

    Another process compiles, because a thread would hold the GIL and stall the audio.
    """

    def __init__(self, parts: Collection[str]) -> None:
        self.parts = parts
        self.failed = False
        self._helper: subprocess.Popen[bytes] | None = None

    @property
    def compiling(self) -> bool:
        """Whether the cache has missed, so that this will take a while."""
        return self._helper is not None

    def poll(self) -> bool:
        """Load a kernel or a few, and return whether all are ready."""
        if self.failed or (self._helper is not None and self._helper.poll() is None):
            return False
        end = time.monotonic() + _POLL_BUDGET_S
        for each in pending(self.parts):
            if time.monotonic() > end:
                return False
            if not cache.load(each):
                self.failed = True
                if self._helper is None:
                    with contextlib.suppress(OSError):
                        self._helper, self.failed = _start_helper(self.parts, "alone"), False
                return False
        return True

    def close(self) -> None:
        """Give up. What has been compiled stays in the cache."""
        if self._helper is not None:
            _end(self._helper)
