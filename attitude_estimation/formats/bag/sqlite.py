"""The SQLite files of ROS 2 bags."""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from attitude_estimation.formats.bag.storage import Message, Storage

MAGIC = b"SQLite format 3\0"
JOURNALS = ("-wal", "-journal")  # endings of the files that a recorder leaves when it dies


def has_journal(path: Path) -> bool:
    """Whether part of the data is beside the file. Opening it would then change both."""
    journals = (path.with_name(path.name + ending) for ending in JOURNALS)
    return any(journal.is_file() and journal.stat().st_size for journal in journals)


class Sqlite(Storage):
    """A file with a journal must be a copy."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.is_damaged = has_journal(path) or _is_cut_short(path)
        self._topics: dict[int, str] = {}
        for key, topic, kind in list(self._query("SELECT id, name, type FROM topics")):
            if list(self._query(f"SELECT 1 FROM messages WHERE topic_id = {int(key)} LIMIT 1")):
                self._topics[key], self.types[str(topic)] = str(topic), str(kind)

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        keys = ", ".join(str(key) for key, topic in self._topics.items() if topic in topics)
        last_id = next((row[0] for row in self._query("SELECT max(id) FROM messages")), None)
        # The order of writing needs no index, which damage is as likely to have hit.
        order = "id" if self.is_damaged else "timestamp, id"
        rows = self._query(
            "SELECT id, timestamp, topic_id, data FROM messages "
            f"WHERE topic_id IN ({keys}) ORDER BY {order}"
        )
        for row_id, received_ns, key, data in rows:
            if not (isinstance(received_ns, int) and isinstance(data, bytes)):
                self.is_damaged = True
                continue
            self.share_read = row_id / last_id if last_id else 0.0
            yield received_ns, self._topics[key], data

    def _query(self, query: str) -> Iterator[Any]:
        """The rows, up to any damage."""
        access = "" if has_journal(self.path) else "?immutable=1"
        try:
            with closing(sqlite3.connect(self.path.resolve().as_uri() + access, uri=True)) as base:
                base.execute("PRAGMA writable_schema = ON")  # or it refuses a file cut short
                yield from base.execute(query)
        except (sqlite3.Error, UnicodeDecodeError):
            self.is_damaged = True


def _is_cut_short(path: Path) -> bool:
    with path.open("rb") as file:
        page_size, pages = struct.unpack(">16xH10xI", file.read(32).ljust(32, b"\0"))
    return path.stat().st_size < pages * (65536 if page_size == 1 else page_size)
