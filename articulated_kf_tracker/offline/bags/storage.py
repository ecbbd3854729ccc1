"""What every kind of bag file offers, and the MCAP and ROS 1 files that are whole."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd


@dataclass(frozen=True)
class Topic:
    """A topic's name and type, with the text of the type's definition if the bag has one."""

    name: str
    type: str
    definition: str = field(default="", compare=False)


class Record(NamedTuple):
    """A message that is still serialised, and the time at which it was recorded."""

    topic: Topic
    time_ns: int
    data: bytes


class Storage(Protocol):
    """One file of a bag."""

    counts: dict[Topic, int]
    """The number of messages on each topic."""
    damaged: bool

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        """Yield the topics' messages in the order of recording."""

    def close(self) -> None:
        """Let go of the file."""


class IndexedStorage:
    """A file that one of rosbags' readers can open, which takes an intact index."""

    damaged = False

    def __init__(self, reader: Any) -> None:
        reader.open()
        self._reader = reader
        self._topics = {c.id: Topic(c.topic, c.msgtype, c.msgdef.data) for c in reader.connections}
        self.counts: dict[Topic, int] = dict.fromkeys(self._topics.values(), 0)
        for connection in reader.connections:
            self.counts[self._topics[connection.id]] += connection.msgcount

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        wanted = [c for c in self._reader.connections if self._topics[c.id] in topics]
        # To rosbags, no connections means all of them.
        for connection, time_ns, data in self._reader.messages(wanted) if wanted else ():
            yield Record(self._topics[connection.id], time_ns, data)

    def close(self) -> None:
        self._reader.close()
