"""A bag as one stream of messages, whatever its format, compression and number of files.

metadata.yaml is never read: a power loss leaves none, and the files say all that it does.
"""

from __future__ import annotations

import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag2.storage_mcap import McapReader

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.bags.sequential import MCAP_MAGIC, ROS1_MAGIC, SequentialStorage
from articulated_kf_tracker.offline.bags.sqlite import SQLITE_MAGIC, SqliteStorage
from articulated_kf_tracker.offline.bags.storage import IndexedStorage, Record, Storage, Topic, zstd
from articulated_kf_tracker.offline.bags.types import deserializer

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MCAP_PROFILE = slice(21, 25)
_BLOCK_BYTES = 1 << 16


class Message(NamedTuple):
    """A message and when it was recorded. `content` is None if its bytes make no sense."""

    topic: Topic
    time_ns: int
    content: Any


class Bag:
    """The files of one recording, in order. `warn` hears once of each that is damaged."""

    def __init__(self, files: list[Path], warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._stack = ExitStack()
        self._parts: list[tuple[Path, Storage, bool]] = []
        self._warned: set[Path] = set()
        self._readers: dict[tuple[Topic, bool], Callable[[bytes], Any]] = {}
        self.counts: Counter[Topic] = Counter()
        try:
            self._open_all(files)
        except BaseException:
            self.close()
            raise

    def messages(self, topics: Collection[Topic]) -> Iterator[Message]:
        """Yield the topics' messages in the order of recording."""
        for path, storage, ros1 in self._parts:
            for record in self._readable(path, storage.records(topics)):
                yield Message(record.topic, record.time_ns, self._content(record, ros1))

    def close(self) -> None:
        """Close the files, and remove any unpacked copies."""
        self._stack.close()

    def _open_all(self, files: list[Path]) -> None:
        failures = []
        for path in files:
            try:
                storage, ros1 = self._open(path)
            except InputError as error:
                failures.append(str(error))
                continue
            self._stack.callback(storage.close)
            self._parts.append((path, storage, ros1))
            self.counts.update(storage.counts)
        if not self._parts:
            raise InputError(failures[0])
        for failure in failures:
            self._warn(f"{failure}; it is left out")
        for path, storage, _ in self._parts:
            if storage.damaged:
                self._report_damage(path)

    def _open(self, named: Path) -> tuple[Storage, bool]:
        path = self._unpacked(named) if _start_of(named).startswith(_ZSTD_MAGIC) else named
        start = _start_of(path)
        mcap = start.startswith(MCAP_MAGIC)
        ros1 = start[_MCAP_PROFILE] == b"ros1" if mcap else start.startswith(ROS1_MAGIC)
        storage: Storage
        if start.startswith(SQLITE_MAGIC):
            try:
                storage = SqliteStorage(path, self._scratch())
            except sqlite3.DatabaseError as error:
                raise InputError(f"{named} cannot be read as a bag: {error}") from None
        elif mcap or ros1:
            storage = _by_index(path, mcap) or SequentialStorage(path, mcap)
        else:
            raise InputError(f"{named} is {'not a bag file' if start else 'empty'}")
        if storage.damaged and not any(storage.counts.values()):
            storage.close()
            raise InputError(f"{named} is cut short or damaged before its first message")
        return storage, ros1

    def _unpacked(self, path: Path) -> Path:
        """Of a file that is cut short this keeps the front, and the damage shows there."""
        copy = self._scratch() / path.stem
        damage = suppress(EOFError, zstd.ZstdError)
        with zstd.open(path) as packed, copy.open("wb") as plain, damage:
            while block := packed.read1(_BLOCK_BYTES):
                plain.write(block)
        return copy

    def _scratch(self) -> Path:
        return Path(self._stack.enter_context(TemporaryDirectory()))

    def _readable(self, path: Path, records: Iterator[Record]) -> Iterator[Record]:
        try:
            yield from records
        except Exception:  # each decompressor and parser has errors of its own
            self._report_damage(path)

    def _report_damage(self, path: Path) -> None:
        if path not in self._warned:
            self._warned.add(path)
            self._warn(f"{path} is cut short or damaged; what can be read of it is tracked")

    def _content(self, record: Record, ros1: bool) -> Any:
        key = (record.topic, ros1)
        if key not in self._readers:
            self._readers[key] = deserializer(*key)
        try:
            packed = not ros1 and record.data.startswith(_ZSTD_MAGIC)
            return self._readers[key](zstd.decompress(record.data) if packed else record.data)
        except Exception:  # generated code fails on damaged bytes wherever it happens to be
            return None


def _by_index(path: Path, mcap: bool) -> Storage | None:
    reader: Any = McapReader(path) if mcap else Ros1Reader(path)
    try:
        storage = IndexedStorage(reader)
    except Exception:  # a damaged index fails in many ways
        return None
    # Of an MCAP written without indexes, as by the fastwrite preset, rosbags may miss messages.
    if mcap and not any(chunk.channel_count for chunk in reader.chunks):
        storage.close()
        return None
    return storage


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(32)
