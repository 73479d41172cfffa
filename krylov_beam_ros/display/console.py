"""Terminal output that escapes control characters and markup in the user's text."""

from __future__ import annotations

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import TextIO

from ..printable import replace_controls

_PLAIN_REPORT_S = 10.0


def printable(text: str) -> str:
    """``text`` with control characters, such as those in a file's name, written as escapes."""
    return replace_controls(text, keep="\n")


def say(text: str, stream: TextIO | None = None) -> None:
    """Print a line, whatever the terminal's encoding."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def as_sentence(clause: str) -> str:
    """The clause with a capital and a full stop."""
    return f"{clause[:1].upper()}{clause[1:].rstrip('.')}."


def warn(sentence: str) -> None:
    """Print a warning on standard error."""
    say(f"warning: {sentence}", sys.stderr)


@contextlib.contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Give ``advance(amount)``. A terminal gets a bar on standard error, and a log gets a line every ten seconds."""
    if not sys.stderr.isatty():
        yield _plain_progress(description, total)
        return
    from rich import progress as bars
    from rich.console import Console

    columns = [bars.TextColumn("{task.description}", markup=False), bars.BarColumn()]
    if total:
        columns += [bars.TextColumn("{task.percentage:3.0f}%"), bars.TimeRemainingColumn()]
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(printable(description), total=total or math.inf, start=bool(total))
        yield lambda amount: bar.advance(task, amount)


def _plain_progress(description: str, total: float | None) -> Callable[[float], None]:
    done, due = 0.0, time.monotonic() + _PLAIN_REPORT_S

    def advance(amount: float) -> None:
        nonlocal done, due
        done += amount
        if time.monotonic() >= due:
            due = time.monotonic() + _PLAIN_REPORT_S
            say(f"{description}: " + (f"{done / total:.0%}" if total else f"{done:.0f} done"), sys.stderr)

    return advance
