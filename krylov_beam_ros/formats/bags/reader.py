"""The topics and messages of a ROS 2 or ROS 1 bag, whole or damaged."""

from __future__ import annotations

import contextlib
import itertools
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from ...errors import InputError
from ..text import PathLike, counting_order, read_yaml, unreadable
from .message_types import types_for
from .ros1 import is_ros1, salvage_ros1
from .salvage import Message, Topic, salvage, unzstd, unzstd_file

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_ENDINGS = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")


class Bag:
    """A bag's folder, one of its MCAP or SQLite3 files, or a ROS 1 bag. Damage is reported to ``warn``."""

    def __init__(self, path: PathLike, warn: Callable[[str], None]) -> None:
        self.name = str(path)
        self._warn = warn
        self._salvaged: set[Path] = set()
        self.topics: Counter[Topic] = Counter()
        """The message count of each topic that has any."""
        try:
            self._files = {self._unpacked(file): file for file in self._storage_files(Path(path))}
            self._ros1 = any(map(is_ros1, self._files))
            self._reader: Any = rosbag1.Reader if self._ros1 else rosbag2.Reader
            self._salvage = salvage_ros1 if self._ros1 else salvage
            for file in self._files:
                self.topics += self._count(file)
        except OSError as error:
            raise unreadable(error.filename or path, error) from None
        if not self.topics:
            raise InputError(f"{path} holds no message that can be read; record or copy the bag again")

    def _storage_files(self, path: Path) -> list[Path]:
        if path.is_file() and path.name != "metadata.yaml":
            return [path]
        folder = path.parent if path.is_file() else path
        found = sorted((file.name for file in folder.iterdir() if file.name.endswith(_ENDINGS)), key=counting_order)
        if not found:
            raise InputError(f"{folder} is a folder but no bag (it has no .mcap or .db3 file); name the files in it")
        try:
            listed = read_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]["relative_file_paths"]
            names = [Path(name).name for name in listed]
        except (InputError, LookupError, TypeError):
            names = []
        if not set(names) & set(found):
            self._warn(
                f"{folder} has no usable metadata.yaml, so the files in it are read in the order of their names."
            )
            return [folder / name for name in found if name.removesuffix(".zstd") not in set(found) - {name}]
        if missing := [name for name in names if name not in found]:
            self._warn(f"{folder} lacks {', '.join(missing)}, which its metadata.yaml lists; the rest is read.")
        return [folder / name for name in names if name in found]

    def _unpacked(self, file: Path) -> Path:
        if file.suffix != ".zstd":
            return file
        scratch = Path(tempfile.mkdtemp(prefix="krylov_beam_ros-"))
        weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        unzstd_file(file, scratch / file.stem)
        return scratch / file.stem

    def _count(self, file: Path) -> Counter[Topic]:
        wal = Path(f"{file}-wal")  # left by a killed recorder, and passed over by rosbags
        if not (wal.is_file() and wal.stat().st_size):
            # A damaged file fails in rosbags with nearly any type of exception.
            with contextlib.suppress(Exception), self._reader(file) as reader:
                return sum((Counter({_topic(link): link.msgcount}) for link in reader.connections), Counter())
        self._turn_to_salvage(file)
        return Counter(topic for topic, _, _ in self._salvage(file))

    def _turn_to_salvage(self, file: Path) -> None:
        self._salvaged.add(file)
        self._warn(f"{self._files[file]} is cut short, damaged or was not closed; the whole messages in it are used.")

    def _serialised(self, file: Path, topics: Collection[Topic]) -> Iterator[Message]:
        done = 0
        if file not in self._salvaged:
            try:
                with self._reader(file) as reader:
                    links = [link for link in reader.connections if _topic(link) in topics]
                    by_id = {link.id: _topic(link) for link in links}
                    for link, time_ns, data in reader.messages(links) if links else ():
                        yield by_id[link.id], time_ns, data
                        done += 1
                return
            except Exception:
                self._turn_to_salvage(file)
        yield from itertools.islice((message for message in self._salvage(file) if message[0] in topics), done, None)

    def messages(self, topics: Collection[Topic]) -> Iterator[tuple[Topic, int, Any]]:
        """The topic, time of recording in nanoseconds, and decoded message. One that cannot be decoded is left out."""
        for file in self._files:
            for topic, time_ns, data in self._serialised(file, topics):
                try:
                    message = self._decoded(topic, data)
                except Exception:
                    self._warn(f"Messages on {topic.name} cannot be decoded as {topic.type_name} and are left out.")
                    continue
                yield topic, time_ns, message

    def _decoded(self, topic: Topic, data: bytes) -> Any:
        types = types_for(topic.type_name, topic.definition)
        if self._ros1:
            return types.deserialize_ros1(data, topic.type_name)
        return types.deserialize_cdr(unzstd(data) if data[:4] == _ZSTD_MAGIC else data, topic.type_name)


def _topic(connection: Any) -> Topic:
    return Topic(connection.topic, connection.msgtype, connection.msgdef.data)
