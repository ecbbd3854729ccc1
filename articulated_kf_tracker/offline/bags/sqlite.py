"""SQLite files of rosbag2, whole or not.

rosbags' reader ignores a write-ahead log, which holds the last messages after a power loss, and
refuses a file that is shorter than its header says.
"""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from articulated_kf_tracker.offline.bags.storage import Record, Topic

SQLITE_MAGIC = b"SQLite format 3\0"


class SqliteStorage:
    """Never writes to the file or beside it: a log is replayed on a copy in `scratch`."""

    def __init__(self, path: Path, scratch: Path) -> None:
        log = path.with_name(path.name + "-wal")
        self.damaged = log.is_file() and log.stat().st_size > 0
        if self.damaged:
            shutil.copyfile(log, scratch / log.name)
            self._db = sqlite3.connect(shutil.copyfile(path, scratch / path.name))
        else:
            self._db = sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)
        # This makes SQLite go by the file's real length.
        self._db.execute("PRAGMA writable_schema = ON")
        definitions = {}
        with suppress(sqlite3.DatabaseError):  # there are none before Iron
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(self._db.execute(query))
        self._topics = {
            id_: Topic(name, type_name, definitions.get(type_name, ""))
            for id_, name, type_name in self._db.execute("SELECT id, name, type FROM topics")
        }
        self._order = "timestamp, id"
        self.counts: dict[Topic, int] = {}
        if not self._count():
            self.damaged, self._order = True, "id"
            self._count()

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        ids = ",".join(str(int(id_)) for id_, topic in self._topics.items() if topic in topics)
        query = f"SELECT id, topic_id, timestamp FROM messages WHERE topic_id IN ({ids})"
        # Pictures are fetched one by one, so that sorting a file without an index stays small.
        for id_, topic_id, time_ns in self._db.execute(f"{query} ORDER BY {self._order}"):
            (data,) = self._db.execute("SELECT data FROM messages WHERE id = ?", (id_,)).fetchone()
            yield Record(self._topics[topic_id], time_ns, data)

    def close(self) -> None:
        self._db.close()

    def _count(self) -> bool:
        """Count as far as the file can be read, and return whether that was to its end."""
        self.counts = dict.fromkeys(self._topics.values(), 0)
        try:
            for (id_,) in self._db.execute(f"SELECT topic_id FROM messages ORDER BY {self._order}"):
                self.counts[self._topics[id_]] += 1
        except (sqlite3.DatabaseError, KeyError):
            return False
        return True
