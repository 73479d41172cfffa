"""Loads one kernel from the disk cache, or compiles it into the cache."""

from __future__ import annotations

import contextlib
import fcntl
import hashlib
import pickle
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_type_hints

from numba import types
from numba.core import caching, compiler, serialize

from ..simd import LANES
from . import shortcuts, storage

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_lock = threading.RLock()
_pending: list[Any] = []
"""The kernels that are declared and not yet ready."""


class _NotCached(Exception):
    pass


class _KernelCache(caching.NullCache):
    """Takes the place of Numba's cache, which runs damaged machine code and cannot read where it may not write."""

    def __init__(self, dispatcher: Any, may_compile: bool = False) -> None:
        function, self._may_compile = dispatcher.py_func, may_compile
        hints = get_type_hints(function, include_extras=True)
        del hints["return"]
        self.signature = tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())
        target = self.signature, LANES, dispatcher.targetctx.codegen().magic_tuple(), sys.implementation.cache_tag
        digest = hashlib.sha256(repr(target).encode()).hexdigest()[:16]
        self.key = Path(function.__code__.co_filename), f"{function.__name__}-{digest}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if stored := storage.read(*self.key):
            try:
                return compiler.CompileResult._rebuild(context, *pickle.loads(stored[1]))
            except (pickle.UnpicklingError, ImportError, AttributeError, TypeError):
                pass  # It was stored under another version of a library.
        if not self._may_compile:
            raise _NotCached
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # Addresses are valid in this process only.
            storage.write(*self.key, serialize.dumps(compiled._reduce()))


def folder_of(dispatcher: Any) -> Path | None:
    """Where a kernel is cached once it is compiled; None if nothing can be written anywhere."""
    return storage.writable_folder(Path(dispatcher.py_func.__code__.co_filename))


def stored_in(dispatcher: Any) -> Path | None:
    """The folder that holds an intact copy of a kernel, which may be read-only; None if there is none."""
    stored = storage.read(*_KernelCache(dispatcher).key)
    return stored[0] if stored else None


def load(dispatcher: Any) -> bool:
    """Make a kernel ready if that needs no compiling, and return whether it is ready."""
    with contextlib.suppress(_NotCached):
        _make_ready(dispatcher, may_compile=False)
    return bool(dispatcher.signatures)


def build(dispatcher: Any) -> None:
    """Make a kernel ready, and close it to any other signature."""
    with _lock, shortcuts.taken():
        _make_ready(dispatcher, may_compile=True)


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


def _make_ready(dispatcher: Any, may_compile: bool) -> None:
    with _lock:
        if dispatcher.signatures:
            return
        dispatcher._cache = _KernelCache(dispatcher, may_compile)
        dispatcher.compile(dispatcher._cache.signature)
        dispatcher.disable_compile()
        _pending.remove(dispatcher)
