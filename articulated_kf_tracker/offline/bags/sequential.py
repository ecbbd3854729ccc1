"""MCAP and ROS 1 files without an index, read from the front for as long as they make sense.

Both formats keep their index at the end, which a power loss never lets the recorder write, and
without which rosbags will not open them. Both also repeat each topic's description in line.
"""

from __future__ import annotations

import bz2
import io
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame

from articulated_kf_tracker.offline.bags.storage import Record, Topic, zstd

MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V2.0\n"

_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}
_NONSENSE = (EOFError, KeyError, OSError, RuntimeError, ValueError, struct.error, zstd.ZstdError)
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_FOOTER_BYTES = 28
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"


class SequentialStorage:
    """A file without a usable index. Counting its messages takes one pass over it."""

    def __init__(self, path: Path, mcap: bool) -> None:
        self._path, self._mcap = path, mcap
        self.damaged = not mcap
        self.counts: dict[Topic, int] = Counter(record.topic for record in self._all())

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        return (record for record in self._all() if record.topic in topics)

    def close(self) -> None:
        """Nothing stays open between passes."""

    def _all(self) -> Iterator[Record]:
        size = self._path.stat().st_size
        with self._path.open("rb") as file:
            file.seek(len(MCAP_MAGIC if self._mcap else ROS1_MAGIC))
            source = _Source(file, size)
            try:
                yield from _mcap(source, {}, {}) if self._mcap else _ros1(source, {})
                self.damaged |= self._mcap and source.take(_FOOTER_BYTES)[-8:] != MCAP_MAGIC
            except _NONSENSE:
                self.damaged = True


class _Source:
    """Bytes that end where they end, whatever length a damaged field claims."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size = file, size

    @classmethod
    def of(cls, data: bytes) -> _Source:
        return cls(io.BytesIO(data), len(data))

    @property
    def left(self) -> int:
        return self._size - self._file.tell()

    def take(self, count: int) -> bytes:
        if not 0 <= count <= self.left:
            raise EOFError
        return self._file.read(count)

    def integer(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def sized(self) -> bytes:
        return self.take(self.integer(4))

    def chunk(self, count: int, compression: bytes) -> _Source:
        """Return what there is of a chunk: its first messages are whole even if it is not."""
        data = self.take(min(count, self.left))
        if compression not in (b"", b"none"):
            data = _DECOMPRESSORS[compression]().decompress(data)
        return _Source.of(data)


def _mcap(
    source: _Source, schemas: dict[int, tuple[str, str]], topics: dict[int, Topic]
) -> Iterator[Record]:
    while source.left:
        kind, length = source.integer(1), source.integer(8)
        if kind == 0:  # space that the file system had reserved
            raise EOFError
        if kind == _FOOTER:
            return
        if kind == _CHUNK:
            source.take(28)
            compression = source.sized()
            stored = source.integer(8)
            # A writer may fill in the lengths last, in which case the records follow in line.
            if compression or stored:
                yield from _mcap(source.chunk(stored, compression), schemas, topics)
            continue
        body = _Source.of(source.take(length))
        if kind == _SCHEMA:
            id_, name, _, text = body.integer(2), body.sized(), body.sized(), body.sized()
            schemas[id_] = (_type_name(name), text.decode(errors="replace"))
        elif kind == _CHANNEL:
            id_, schema = body.integer(2), body.integer(2)
            topics[id_] = Topic(body.sized().decode(), *schemas.get(schema, ("unknown", "")))
        elif kind == _MESSAGE:
            id_, _, time_ns, _ = struct.unpack("<HIQQ", body.take(22))
            yield Record(topics[id_], time_ns, body.take(body.left))


def _ros1(source: _Source, topics: dict[bytes, Topic]) -> Iterator[Record]:
    while source.left:
        header, length = _fields(source.sized()), source.integer(4)
        if header[b"op"] == _ROS1_CHUNK:
            # The chunk that was being written still has a length of zero.
            chunk = source.chunk(length or source.left, header[b"compression"])
            yield from _ros1(chunk, topics)
            continue
        data = source.take(length)
        if header[b"op"] == _ROS1_CONNECTION:
            about = _fields(data)
            type_name = _type_name(about[b"type"])
            definition = about[b"message_definition"].decode(errors="replace")
            topics[header[b"conn"]] = Topic(header[b"topic"].decode(), type_name, definition)
        elif header[b"op"] == _ROS1_MESSAGE:
            sec, nanosec = struct.unpack("<II", header[b"time"])
            yield Record(topics[header[b"conn"]], sec * 1_000_000_000 + nanosec, data)


def _type_name(name: bytes) -> str:
    """ROS 1's sensor_msgs/Image is sensor_msgs/msg/Image to rosbags."""
    return name.decode().replace("/", "/msg/") if name.count(b"/") == 1 else name.decode()


def _fields(data: bytes) -> dict[bytes, bytes]:
    source, fields = _Source.of(data), {}
    while source.left:
        name, _, value = source.sized().partition(b"=")
        fields[name] = value
    return fields
