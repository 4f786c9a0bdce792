"""ROS 1 bag files, version 2.0: records, each a header of named fields and a body."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

from attitude_estimation.core.samples import SECOND
from attitude_estimation.formats.bag.storage import (
    FAULTS,
    Chunk,
    ChunkedStorage,
    DamagedError,
    decompress,
)

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _INDEX, _CHUNK, _CONNECTION = b"\x02", b"\x03", b"\x04", b"\x05", b"\x07"
_NUMBER = struct.Struct("<I")
_TIME = struct.Struct("<II")
_MAX_HEADER = 1 << 16

Fields = dict[bytes, bytes]


class Ros1Bag(ChunkedStorage):
    """Closed, or still `.active`."""

    is_ros1 = True

    def _scan(self, file: BinaryIO, size: int) -> None:
        offset, start = len(MAGIC), 0  # the chunk at `start`, if any, is yet to be noted
        first_ns: dict[int, int] = {}  # in that chunk, by connection
        try:
            while offset < size:
                file.seek(offset)
                fields, length = _head(file)
                code, end = fields[b"op"], file.tell() + length
                if code == _INDEX:
                    first_ns[_connection(fields)] = _time(file.read(_TIME.size))
                elif start and first_ns:
                    earliest = min(first_ns.values())
                    self._chunks.append(Chunk(start, offset - start, earliest, set(first_ns)))
                    start, first_ns = 0, {}
                if code == _CHUNK:
                    start = offset
                elif code == _CONNECTION:
                    self._connect(fields, file.read(min(length, size)))
                elif code == _BAG_HEADER and not 0 < _index_offset(fields) <= size:
                    self.is_damaged = True
                if end > size or (code == _CHUNK and length == 0):  # its length comes at its close
                    raise DamagedError("cut short")
                offset = end
        except FAULTS:
            self.is_damaged = True
        if start:
            self._add_chunk(file, start, size - start)

    def _unpack(self, data: bytes) -> Iterator[tuple[int, int, bytes]]:
        chunk = io.BytesIO(data)
        fields, length = _head(chunk)
        method = fields[b"compression"].decode(errors="replace")
        contents = decompress(method, chunk.read(length or None))
        records = io.BytesIO(contents)
        while records.tell() < len(contents):
            fields, length = _head(records)
            if len(body := records.read(length)) < length:
                raise DamagedError("cut short")
            if fields[b"op"] == _MESSAGE:
                yield _time(fields[b"time"]), _connection(fields), body
            elif fields[b"op"] == _CONNECTION:
                self._connect(fields, body)

    def _connect(self, fields: Fields, body: bytes) -> None:
        kind = _fields(body)[b"type"].decode(errors="replace").replace("/", "/msg/", 1)
        self._channels[_connection(fields)] = fields[b"topic"].decode(errors="replace"), kind


def _head(file: BinaryIO) -> tuple[Fields, int]:
    """A record's fields, and the length of the body that follows."""
    (length,) = _NUMBER.unpack(file.read(4))
    if length > _MAX_HEADER:
        raise DamagedError("not a record")
    return _fields(file.read(length)), _NUMBER.unpack(file.read(4))[0]


def _fields(data: bytes) -> Fields:
    fields, end = {}, 0
    while end < len(data):
        start = end + 4
        end = start + _NUMBER.unpack_from(data, end)[0]
        name, _, value = data[start:end].partition(b"=")
        fields[name] = value
    return fields


def _connection(fields: Fields) -> int:
    return _NUMBER.unpack(fields[b"conn"])[0]


def _index_offset(fields: Fields) -> int:
    return int.from_bytes(fields[b"index_pos"], "little")


def _time(data: bytes) -> int:
    seconds, nanoseconds = _TIME.unpack(data)
    return seconds * SECOND + nanoseconds
