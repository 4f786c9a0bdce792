"""MCAP files (https://mcap.dev/spec): records, each an opcode, a length and a body."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from attitude_estimation.formats.bag.storage import (
    FAULTS,
    Chunk,
    ChunkedStorage,
    DamagedError,
    decompress,
)

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX = range(2, 8)
_RECORD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, time of receipt
_CHUNK_HEAD = struct.Struct("<Q8xQI")  # start time, unpacked size, checksum
_LOOSE_BYTES = 1 << 20  # messages outside chunks are read in stretches of this size


class Mcap(ChunkedStorage):
    """Chunked or not, with or without indexes."""

    def __init__(self, path: Path) -> None:
        self._schemas: dict[int, str] = {}
        super().__init__(path)

    def _scan(self, file: BinaryIO, size: int) -> None:
        start = offset = len(MAGIC)  # the records from `start` on are yet to be noted
        code, start_ns, channels = 0, 0, set()
        try:
            while code != _FOOTER:
                file.seek(offset)
                code, length = _RECORD.unpack(file.read(_RECORD.size))
                if code == 0 or offset + _RECORD.size + length > size:
                    raise DamagedError("cut short")
                if code == _MESSAGE_INDEX:
                    key, entries = struct.unpack("<HI", file.read(6))
                    channels |= {key} if entries else set()
                elif channels or code in (_CHUNK, _FOOTER) or offset - start > _LOOSE_BYTES:
                    if channels:
                        self._chunks.append(Chunk(start, offset - start, start_ns, channels))
                    else:
                        self._add_chunk(file, start, offset - start)
                    start, channels = offset, set()
                if code == _CHUNK:
                    file.seek(offset + _RECORD.size)
                    start_ns = _CHUNK_HEAD.unpack(file.read(_CHUNK_HEAD.size))[0]
                offset += _RECORD.size + length
        except FAULTS:
            self.is_damaged = True
            self._add_chunk(file, start, size - start)

    def _unpack(self, data: bytes) -> Iterator[tuple[int, int, bytes]]:
        return self._records(data, may_hold_chunks=True)

    def _records(self, data: bytes, may_hold_chunks: bool) -> Iterator[tuple[int, int, bytes]]:
        end = 0
        while end < len(data):
            code, length = _RECORD.unpack_from(data, end)
            body = end + _RECORD.size
            end = body + length
            if code == _CHUNK and may_hold_chunks:
                yield from self._records(_contents(data[body:end], length), may_hold_chunks=False)
            elif code == 0 or end > len(data):
                raise DamagedError("cut short")
            elif code == _MESSAGE:
                key, received_ns = _MESSAGE_HEAD.unpack_from(data, body)
                yield received_ns, key, data[body + _MESSAGE_HEAD.size : end]
            elif code == _SCHEMA:
                self._schemas[struct.unpack_from("<H", data, body)[0]] = _text(data, body + 2)
            elif code == _CHANNEL:
                key, schema = struct.unpack_from("<HH", data, body)
                self._channels[key] = _text(data, body + 4), self._schemas.get(schema, "")


def _text(data: bytes, offset: int) -> str:
    (length,) = struct.unpack_from("<I", data, offset)
    return data[offset + 4 : offset + 4 + length].decode(errors="replace")


def _contents(chunk: bytes, full_length: int) -> bytes:
    """The records in a chunk, of which the end may be missing."""
    _, size, checksum = _CHUNK_HEAD.unpack_from(chunk)
    method = _text(chunk, _CHUNK_HEAD.size)
    contents = decompress(method, chunk[_CHUNK_HEAD.size + 4 + len(method) + 8 :])[:size]
    if checksum and len(chunk) == full_length and zlib.crc32(contents) != checksum:
        raise DamagedError("wrong checksum")
    return contents
