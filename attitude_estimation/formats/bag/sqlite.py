"""The SQLite files of ROS 2 bags."""

from __future__ import annotations

import math
import os
import shutil
import sqlite3
import struct
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from attitude_estimation.formats.bag.storage import Message, Storage

MAGIC = b"SQLite format 3\0"
_JOURNALS = ("-wal", "-journal")  # endings of the files that a recorder leaves when it dies


def needs_copy(path: Path) -> bool:
    """Whether a database must be changed to be read: it has a journal, or ends within a page."""
    return _has_journal(path) or path.stat().st_size % _pages(path)[0] != 0


def copy(path: Path, target: Path) -> None:
    """Copy the journals and the whole pages. SQLite would fill a broken page up with zeros."""
    for ending in ("", *_JOURNALS):
        if (source := path.with_name(path.name + ending)).is_file():
            shutil.copyfile(source, target.with_name(source.name))
    size = target.stat().st_size
    os.truncate(target, size - size % _pages(target)[0])


class Sqlite(Storage):
    """Give it a `copy` of any file that `needs_copy`."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.is_damaged = _has_journal(path) or path.stat().st_size < math.prod(_pages(path))
        self._topics: dict[int, str] = {}
        for key, topic, kind in list(self._query("SELECT rowid, name, type FROM topics")):
            if list(self._query(f"SELECT 1 FROM messages WHERE topic_id = {key} LIMIT 1")):
                self._topics[key], self.types[str(topic)] = str(topic), str(kind)

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        keys = ", ".join(str(key) for key, topic in self._topics.items() if topic in topics)
        last_id = next((row[0] for row in self._query("SELECT max(rowid) FROM messages")), None)
        # The order of writing needs no index, which damage is as likely to have hit.
        order = "rowid" if self.is_damaged else "timestamp, rowid"
        rows = self._query(
            "SELECT rowid, timestamp, topic_id, data FROM messages "
            f"WHERE topic_id IN ({keys}) ORDER BY {order}"
        )
        for row_id, received_ns, key, data in rows:
            if (
                not (isinstance(received_ns, int) and isinstance(data, bytes))
                or key not in self._topics
            ):
                self.is_damaged = True
                continue
            self.share_read = row_id / last_id if last_id else 0.0
            yield received_ns, self._topics[key], data

    def _query(self, query: str) -> Iterator[Any]:
        """The rows, up to any damage."""
        access = "" if _has_journal(self.path) else "?immutable=1"
        try:
            with closing(sqlite3.connect(self.path.resolve().as_uri() + access, uri=True)) as base:
                base.execute("PRAGMA writable_schema = ON")  # or it refuses a file cut short
                yield from base.execute(query)
        except (sqlite3.Error, UnicodeDecodeError):
            self.is_damaged = True


def _has_journal(path: Path) -> bool:
    journals = (path.with_name(path.name + ending) for ending in _JOURNALS)
    return any(journal.is_file() and journal.stat().st_size for journal in journals)


def _pages(path: Path) -> tuple[int, int]:
    """The size of a page, and how many there should be."""
    with path.open("rb") as file:
        size, count = struct.unpack(">16xH10xI", file.read(32).ljust(32, b"\0"))
    return size if size > 1 else 65536, count
