"""Loads one kernel from the disk cache, or compiles it into the cache."""

from __future__ import annotations

import contextlib
import fcntl
import functools
import gc
import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_type_hints

import numba
from numba import types
from numba.core import caching, event

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_lock = threading.RLock()
_pending: list[Any] = []
"""The kernels that are declared and not yet ready."""


class _NotCached(Exception):
    pass


class _Veto(event.Listener):
    """Stops a kernel's compiler, which Numba starts only after the cache has missed."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._dispatcher:
            raise _NotCached

    def on_end(self, ended: Any) -> None:
        pass


def folder_of(dispatcher: Any) -> Path | None:
    """Where a kernel is cached; None if nothing can be written anywhere."""
    return _cache_folder(Path(dispatcher.py_func.__code__.co_filename))


def load(dispatcher: Any) -> bool:
    """Make a kernel ready if that needs no compiling, and return whether it is ready."""
    with _lock:
        if dispatcher.signatures:
            return True
        try:
            with event.install_listener("numba:compile", _Veto(dispatcher)):
                _compile(dispatcher)
        except _NotCached:
            return False
        except Exception:  # A file cut short by a power loss.
            with contextlib.suppress(OSError):
                dispatcher._cache.flush()
            return False
        return True


def build(dispatcher: Any) -> None:
    """Make a kernel ready, and close it to any other signature."""
    with _lock, _without_collections():
        if load(dispatcher):
            return
        try:
            _compile(dispatcher)
        except numba.core.errors.NumbaError:
            raise
        except Exception:  # A full disk: do without the cache.
            dispatcher._cache = caching.NullCache()
            _compile(dispatcher)


@contextlib.contextmanager
def claimed(dispatcher: Any) -> Iterator[bool]:
    """Try to take the file lock on a kernel for the block. Yields False if another process holds it."""
    with contextlib.ExitStack() as stack:
        free = True
        try:
            if folder := folder_of(dispatcher):
                file = stack.enter_context(open(folder / f"{dispatcher.__name__}.lock", "a"))
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            free = not isinstance(error, BlockingIOError)
        yield free


def _compile(dispatcher: Any) -> None:
    if not hasattr(dispatcher, "declared"):
        hints = get_type_hints(dispatcher.py_func, include_extras=True)
        del hints["return"]
        dispatcher.declared = tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())
        if folder := folder_of(dispatcher):
            config: Any = numba.config
            before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
            try:
                dispatcher.enable_caching()
            finally:
                config.CACHE_DIR = before
    dispatcher.compile(dispatcher.declared)
    dispatcher.disable_compile()
    with contextlib.suppress(ValueError):
        _pending.remove(dispatcher)


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """Pause the garbage collector. The compiler's millions of objects would cost it a twentieth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _cache_roots() -> Iterator[Path]:
    config: Any = numba.config
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR) / "krylov_beam_ros"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "krylov_beam_ros"
    try:
        yield Path(tempfile.gettempdir()) / f"krylov_beam_ros-{_user()}"
    except OSError:
        return


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0


@functools.cache
def _imported_by(source: Path) -> list[Path]:
    """The modules that one names in ``from .name import``, which is how kernels get their routines."""
    found = re.findall(r"^from (\.+)([\w.]+) import", source.read_text(), re.MULTILINE)
    return [source.parents[len(dots) - 1].joinpath(*name.split(".")).with_suffix(".py") for dots, name in found]


@functools.cache
def _cache_folder(module: Path) -> Path | None:
    """A writable folder of this user's, named after the sources of a module and of all that it imports.

    Numba notices an edit to a kernel's own file, but not to a routine that it calls from another.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    sources = [module]
    for source in sources:
        digest.update(source.read_bytes())
        sources += [other for other in _imported_by(source) if other not in sources]
    for root in _cache_roots():
        folder = root / f"kernels-{digest.hexdigest()[:16]}"
        try:
            if not root.is_absolute():
                continue
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.lstat().st_uid not in (0, _user()):  # The cache holds code: never load another user's.
                continue
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
