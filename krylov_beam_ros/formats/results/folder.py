"""Result folders that one run at a time writes to, and that change only when it has succeeded."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from ...errors import InputError, memory_shortage
from ..text import PathLike

_SCRATCH = ".krylov-beam-incomplete-"
_SEALS = ("summary.json", "results.json", "metadata.yaml")
"""The files that mark a result as whole: the first to leave and the last to arrive."""


@contextlib.contextmanager
def reserved_folder(path: PathLike, wait_s: float = 0.0) -> Iterator[None]:
    """Keep other runs out of a folder for the block, which should hold both the checks of its files and the writing.

    Raises ``InputError`` if another run still has it after ``wait_s``.
    """
    folder, end = Path(path), time.monotonic() + wait_s
    with contextlib.ExitStack() as stack:
        with _explained(folder):
            created = _make(folder)
            while isinstance(stack.enter_context(_locked(folder)), BlockingIOError):
                stack.close()
                if time.monotonic() >= end:
                    raise InputError(f"another run is writing to {folder}; wait for it, or choose another folder")
                time.sleep(0.05)
        stack.callback(_remove_empty, created)
        yield


@contextlib.contextmanager
def staged_folder(path: PathLike, obsolete: Iterable[str] = ()) -> Iterator[Path]:
    """Give a scratch folder whose entries move into ``path`` when the block ends without an exception.

    Entries of the same names are replaced, those named in ``obsolete`` are removed, and all others stay.
    """
    folder = Path(path)
    with _explained(folder), contextlib.ExitStack() as cleanup:
        cleanup.callback(_remove_empty, _make(folder))
        _remove_abandoned(folder)
        scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=folder))
        cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
        cleanup.enter_context(_locked(scratch))
        yield scratch
        _move_in(scratch, folder, obsolete)


def check_replaceable(folder: Path, names: Iterable[str], earlier: Collection[str] = ()) -> None:
    """Refuse to write ``names`` into a folder where one of them exists and is not among an ``earlier`` run's files."""
    for name in names:
        if name not in earlier and os.path.lexists(folder / name):
            raise InputError(f"{folder / name} exists and is not from an earlier run; move it, or change --out")


def check_inputs_kept(folder: Path, names: Collection[str], inputs: Iterable[str]) -> None:
    """Refuse an input that is, or lies in, one of the entries ``names`` which the results will replace."""
    for given in inputs:
        if any(Path(given).expanduser().resolve().is_relative_to(folder.resolve() / name) for name in names):
            raise InputError(f"the input {given} would be replaced by the results; choose another folder for --out")


def check_picture_replaceable(path: Path, software: str) -> None:
    """Refuse to replace a PNG file, unless its header names the ``software`` that we write it with."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        check_replaceable(path.parent, [path.name], [path.name] * (software.encode() in file.read(200)))


def picture_path(out: str, name: str) -> Path:
    """Where a picture goes: to the file ``out``, or as ``name`` into that folder, where it may replace only a plot."""
    path = Path(os.path.expanduser(out))
    if path.suffix and not path.is_dir():
        return path
    check_picture_replaceable(path / name, "Matplotlib")
    return path / name


def _make(folder: Path) -> list[Path]:
    """Make a folder, and return the levels that are new, the deepest first."""
    created = [level for level in (folder, *folder.parents) if not os.path.exists(level)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        _remove_empty(created)
        raise
    return created


def _remove_empty(levels: Iterable[Path]) -> None:
    for level in levels:
        with contextlib.suppress(OSError):
            level.rmdir()


@contextlib.contextmanager
def _explained(folder: Path) -> Iterator[None]:
    """Turn a failure to write into an ``InputError``."""
    try:
        yield
    except OSError as error:
        if isinstance(error, BrokenPipeError) or memory_shortage(error):
            raise
        cause = "it is a file, not a folder" if error.errno == errno.EEXIST else error.strerror or str(error)
        fix = "free some space or " if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else ""
        raise InputError(f"cannot write to {folder}: {cause}; {fix}choose another folder") from None


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[OSError | None]:
    """Hold a lock that the system drops when this process dies, or give the reason why it cannot be had.

    That is a ``BlockingIOError`` if another process has it. Some file systems have no such locks.
    """
    descriptor, failure = os.open(folder, os.O_RDONLY), None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        failure = error
    try:
        yield failure
    finally:
        os.close(descriptor)


def _remove_abandoned(folder: Path) -> None:
    for scratch in folder.glob(_SCRATCH + "*"):
        with contextlib.suppress(OSError), _locked(scratch) as failure:
            if not failure and any(scratch.iterdir()):  # an empty one may be about to be locked
                shutil.rmtree(scratch)


def _move_in(scratch: Path, folder: Path, obsolete: Iterable[str]) -> None:
    for file in scratch.rglob("*"):
        if file.is_file():
            with file.open("rb") as handle:
                os.fsync(handle.fileno())  # some file systems report a full disk only now
    arriving = sorted((entry.name for entry in scratch.iterdir()), key=lambda name: name in _SEALS)
    leaving = [name for name in dict.fromkeys([*reversed(arriving), *obsolete]) if os.path.lexists(folder / name)]
    for name in leaving:
        if (folder / name).is_dir() and (scratch / name).is_file():
            raise InputError(f"{folder / name} is a folder, where a result file belongs; move it away")
    earlier = Path(tempfile.mkdtemp(prefix=".krylov-beam-earlier-", dir=folder))
    moves = [(folder / name, earlier / name) for name in leaving] + [(scratch / n, folder / n) for n in arriving]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.rename(source)
        earlier.rmdir()
        raise
    shutil.rmtree(earlier, ignore_errors=True)
