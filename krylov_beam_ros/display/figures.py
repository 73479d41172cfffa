"""What the pictures of ``process`` and ``array`` share."""

from __future__ import annotations

import os
from typing import Any

from ..errors import InputError
from ..printable import replace_controls

FORMATS = ("png", "svg", "pdf", "jpg")
_SOURCE_COLOURS = "#4cc9f0 #80ed99 #ffffff #ffd166 #ff99c8 #b8b8ff #2ec4b6 #ff7f50 #c6ff00 #3a86ff #a0a0a0".split()


def source_colour(source_id: int) -> str:
    """A source's colour in the bearing-time picture and in the report. All stand out on the picture's dark map."""
    return _SOURCE_COLOURS[(source_id - 1) % len(_SOURCE_COLOURS)]


def new_figure(width: float, height: float, fitted: bool = True) -> Any:
    """A figure that needs no screen and leaves pyplot's state alone. Sizes are in inches.

    Fitting the panels to their labels draws everything twice; a figure that places them itself can do without.
    """
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=110, constrained_layout=fitted)


def literal(text: str, length: int = 90) -> str:
    """A user's text as a label: no mathematics, nothing that the default font lacks, and of limited length."""
    from matplotlib.font_manager import findfont, get_font

    font = get_font(findfont("DejaVu Sans"))
    shown = "".join(c if font.get_char_index(ord(c)) else "?" for c in replace_controls(text, "?"))
    return (shown if len(shown) <= length else shown[: length - 1] + "\u2026").replace("$", r"\$")


def check_name(path: str | os.PathLike[str]) -> str:
    """The format that a name's ending asks for."""
    ending = os.path.splitext(path)[1].lower().lstrip(".")
    if ending not in FORMATS:
        raise InputError(f"cannot write a picture named {os.path.basename(path)}; end it in .{', .'.join(FORMATS)}")
    return ending


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write the figure in the format that the name's ending asks for."""
    figure.savefig(path, format=check_name(path))
