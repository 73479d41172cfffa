"""Audio from standard input or a named pipe: a WAV as a recorder streams it, or headerless PCM."""

from __future__ import annotations

import contextlib
import io
import math
import os
import select
import threading
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ..text import unreadable
from .raw import RawFormat
from .recording import Gap, Recording, reblocked
from .wav import is_wav, read_header

STANDARD_INPUT = "-"

_BACKLOG_BYTES = 64 << 20
"""A pipe holds a third of a second of audio. This covers the minute for which the kernels may have to compile."""
_HEADER_BYTES = 1 << 16
_OPEN_ENDED_BYTES = 0x7FFF0000
"""A recorder that cannot go back to write the length states 0, or about 2 or 4 GiB."""
_PACKED_MAGIC = (b"fLaC", b"OggS", b"FORM", b"\x89MCAP", b"SQLite format 3", b"#ROSBAG")


class _Backlog:
    """Empties a pipe from a thread of its own, so that the recorder at its other end never waits."""

    def __init__(self, descriptor: int, stop: threading.Event) -> None:
        self._data, self._ended, self._changed = bytearray(), False, threading.Condition()
        threading.Thread(target=self._fill, args=(descriptor, stop), daemon=True).start()

    def _fill(self, descriptor: int, stop: threading.Event) -> None:
        with contextlib.suppress(OSError):
            last = False
            while not last:
                last = stop.is_set()  # One more read takes what the pipe still holds.
                if select.select([descriptor], [], [], 0.1)[0]:
                    data = os.read(descriptor, 1 << 20)
                    last |= not data
                    with self._changed:
                        self._data += data
                        self._changed.notify_all()
                        self._changed.wait_for(lambda: len(self._data) < _BACKLOG_BYTES)
        os.close(descriptor)
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def peek(self, count: int) -> bytes:
        """The next ``count`` bytes, fewer only at the end."""
        with self._changed:
            while len(self._data) < count and not self._ended:
                self._changed.wait(0.1)  # A signal that another thread caught is handled only between waits.
            return bytes(self._data[:count])

    def take(self, count: int) -> bytes:
        """Discard the next ``count`` bytes."""
        data = self.peek(count)
        with self._changed:
            del self._data[: len(data)]
            self._changed.notify_all()
        return data


class PipeRecording(Recording):
    """Can be read once. It ends when the writer does, or when ``stop`` is set."""

    def __init__(self, path: str, form: RawFormat, stop: threading.Event) -> None:
        name = "standard input" if path == STANDARD_INPUT else path
        try:
            # Without O_NONBLOCK, opening a named pipe waits for its writer and cannot be stopped.
            descriptor = os.dup(0) if path == STANDARD_INPUT else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        except OSError as error:
            raise unreadable(name, error) from None
        if os.isatty(descriptor):
            os.close(descriptor)
            raise InputError(f"{name} is a terminal; pipe audio in, as in: arecord -f S16_LE -r 16000 -c 6 | ...")
        self._backlog = _Backlog(descriptor, stop)
        self._bytes_left: float = math.inf
        head = self._backlog.peek(16)
        if not head:
            raise InputError(f"{name} ended before any audio came; check the command that feeds it")
        if head.startswith(_PACKED_MAGIC):
            raise InputError(f"{name} is not WAV or headerless PCM, which are all that a pipe can carry; give the file")
        self._form = self._take_header(name) if is_wav(head) else form.whole(name)
        super().__init__(name, self._form.sample_rate, self._form.channels, None)

    def _take_header(self, name: str) -> RawFormat:
        header = read_header(io.BytesIO(self._backlog.peek(_HEADER_BYTES)))
        if header is None:
            raise InputError(f"{name} is a WAV that is cut short or not plain PCM; save it as a file, and give that")
        self._backlog.take(header.offset)
        if 0 < header.stated_bytes < _OPEN_ENDED_BYTES:
            self._bytes_left = header.stated_bytes
        return header.form

    def _arrivals(self, size: int) -> Iterator[np.ndarray]:
        step = min(
            size * self._form.frame_bytes, _BACKLOG_BYTES // 2 // self._form.frame_bytes * self._form.frame_bytes
        )
        while data := self._backlog.take(int(min(step, self._bytes_left))):
            self._bytes_left -= len(data)
            yield self._form.decode(data)

    def _read(self, first: int, size: int) -> Iterator[np.ndarray | Gap]:
        return reblocked(self._arrivals(size), size, first)
