"""``open_recording``, which opens sound files, mono sets, headerless PCM, pipes, SIO files and bags."""

from __future__ import annotations

import glob
import os
import stat
import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from .sound.pipe import STANDARD_INPUT, PipeRecording
from .sound.raw import RawFile, RawFormat
from .sound.recording import Gap, Recording
from .sound.sio import GZIP_MAGIC, SioRecording, byte_order
from .sound.sndfile import MonoSet, SoundFile
from .text import PathLike, counting_order, unreadable

__all__ = ["Gap", "RawFormat", "Recording", "expanded", "is_pipe", "kind_of", "open_recording"]

_SOUND_MAGIC = (b"RIFF", b"RF64", b"BW64", b"fLaC", b"OggS", b"FORM")
_BAG_MAGIC = (b"\x89MCAP", b"SQLite format 3", b"#ROSBAG")


def is_pipe(path: PathLike) -> bool:
    """Whether ``path`` is ``-``, for standard input, or a named pipe."""
    return path in (STANDARD_INPUT, "/dev/stdin") or (os.path.exists(path) and stat.S_ISFIFO(os.stat(path).st_mode))


def kind_of(path: PathLike, raw: bool = False) -> str:
    """``bag``, ``sio``, ``raw`` or ``sound``, by the file's first bytes and failing that by its name.

    With ``raw``, a file is taken for headerless PCM unless it starts as a sound file or a bag does.
    """
    name = Path(path).name.lower()
    try:
        mode = os.stat(path).st_mode
        if stat.S_ISDIR(mode):
            return "bag"
        if not stat.S_ISREG(mode):
            raise InputError(f"{path} is a pipe or a device; save the audio to a file first")
        with open(path, "rb") as file:
            head = file.read(32)
    except OSError as error:
        raise unreadable(path, error) from None
    if not head:
        raise InputError(f"{path} is empty; record or download it again")
    if (raw or name.endswith((".raw", ".pcm"))) and not head.startswith(_SOUND_MAGIC + _BAG_MAGIC):
        return "raw"
    if head.startswith(_SOUND_MAGIC) and not name.endswith(".sio"):
        return "sound"
    if head.startswith(_BAG_MAGIC) or name.endswith((".mcap", ".db3", ".zstd", "metadata.yaml")):
        return "bag"
    return "sio" if byte_order(head) or head.startswith(GZIP_MAGIC) or name.endswith((".sio", ".sio.gz")) else "sound"


def expanded(paths: PathLike | Sequence[PathLike]) -> list[str]:
    """The files meant: ``~`` is the home, and a lone name that does not exist may be a pattern such as mic*.wav."""
    files = [os.path.expanduser(path) for path in ([paths] if isinstance(paths, (str, os.PathLike)) else paths)]
    if len(files) == 1 and not os.path.lexists(files[0]):
        return sorted(glob.glob(files[0]), key=counting_order) or files
    return files


def open_recording(
    paths: PathLike | Sequence[PathLike],
    *,
    sample_rate: float | None = None,
    topic: str | None = None,
    start_s: float = 0.0,
    duration_s: float | None = None,
    raw: RawFormat | None = None,
    stop: threading.Event | None = None,
) -> Recording:
    """Open a sound file, one mono file for each channel or a pattern of them, headerless PCM, an SIO file or a bag.

    ``sample_rate`` serves formats that carry none, and ``topic`` picks the audio of a bag that has several.
    ``raw`` describes audio that has no header. A pipe can be read only once, so it is taken only with ``stop``,
    which ends it when set. Raises ``InputError``.
    """
    files = expanded(paths)
    raw = raw or RawFormat()
    raw = replace(raw, sample_rate=sample_rate or raw.sample_rate)
    kinds = ["pipe" if stop and is_pipe(path) else kind_of(path, raw.forced) for path in files]
    recording: Recording
    if kinds == ["bag"]:
        from .bags.audio import BagRecording

        recording = BagRecording(files[0], topic, raw)
    elif stop and kinds == ["pipe"]:
        recording = PipeRecording(files[0], raw, stop)
    elif kinds == ["raw"]:
        recording = RawFile(files[0], raw)
    elif kinds == ["sio"]:
        recording = SioRecording(files[0], sample_rate)
    elif set(kinds) == {"sound"}:
        recording = SoundFile(files[0]) if len(files) == 1 else MonoSet(files)
    else:
        raise InputError("give one recording, one bag (its folder), or one mono sound file a channel")
    if raw.forced and kinds[0] == "sound":
        recording.warn(f"{recording.name} has a header, which is used in place of the format given.")
    if topic and kinds != ["bag"]:
        recording.warn(f"{recording.name} is not a bag, so the topic {topic} has no effect.")
    if sample_rate and abs(sample_rate - recording.sample_rate) < 1 and kinds[0] == "sound":
        recording.sample_rate = float(sample_rate)  # a sound file's header holds whole hertz only
    elif sample_rate and sample_rate != recording.sample_rate:
        recording.warn(f"{recording.name} states {recording.sample_rate:g} Hz, which is used, not {sample_rate:g} Hz.")
    recording.select(start_s, duration_s)
    return recording
