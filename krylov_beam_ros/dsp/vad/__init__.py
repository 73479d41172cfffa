"""Voice activity detection (VAD): whether a sound event is speech."""

from __future__ import annotations

import functools

from ...dependencies import install_command
from ...errors import InputError
from .builtin import BuiltinVad
from .interface import Vad
from .silero import SileroVad, weights_file


@functools.cache
def load_vad(name: str) -> Vad:
    """The detector that the setting ``vad`` names. Raises ``InputError`` if it is not installed."""
    path = None if name == "builtin" else weights_file()
    if path is None and name == "silero":
        command = install_command("--no-deps", "silero-vad>=6.2")
        raise InputError(f"vad 'silero' needs the Python package silero-vad; set vad to builtin, or run: {command}")
    return SileroVad(path) if path else BuiltinVad()
