"""What the three containers (MCAP, SQLite and ROS 1) have in common."""

from __future__ import annotations

import bz2
import struct
import sys
from collections.abc import Collection, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from attitude_estimation.core.errors import require
from attitude_estimation.formats.log_base import unpacked_limit

MAX_RECORD = 1 << 30  # bytes in one chunk or message, unpacked
_PIECE = 1 << 22
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

Message = tuple[int, str, bytes]  # when it was received, its topic, and its serialised form


class DamagedError(Exception):
    """A part of a file cannot be what it claims to be."""


FAULTS = (DamagedError, struct.error, KeyError)  # what reading damaged bytes raises


class Storage:
    """One file of a bag. Whatever is whole is read; `is_damaged` tells if anything was not."""

    is_ros1 = False

    def __init__(self, path: Path) -> None:
        self.path = path
        self.types: dict[str, str] = {}  # by topic, for those that have messages
        self.is_damaged = False
        self.share_read = 0.0

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """The messages on those topics, in order of receipt."""
        raise NotImplementedError


class Chunk(NamedTuple):
    """A stretch of a file that is read at once."""

    offset: int
    size: int
    start_ns: int  # of its earliest message
    channels: Collection[int]  # that have messages in it


class ChunkedStorage(Storage):
    """A file of chunks, whose times may overlap."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._chunks: list[Chunk] = []
        self._channels: dict[int, tuple[str, str]] = {}  # topic and type
        with path.open("rb") as file:
            self._scan(file, path.stat().st_size)
            used = {key for chunk in self._chunks for key in chunk.channels}
            for chunk in self._chunks:  # if the closing index is lost, the chunks name theirs too
                if not used <= self._channels.keys():
                    self._load(file, chunk)
        self.types = dict(named for key, named in self._channels.items() if key in used)
        self._chunks.sort(key=lambda chunk: chunk.start_ns)

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        names = {
            key: topic
            for key, (topic, kind) in self._channels.items()
            if topic in topics and kind == self.types.get(topic)
        }
        chunks = [chunk for chunk in self._chunks if not names.keys().isdisjoint(chunk.channels)]
        later: list[Message] = []
        with self.path.open("rb") as file:
            for done, chunk in enumerate(chunks, 1):
                records = self._load(file, chunk)
                later += [(at, names[key], data) for at, key, data in records if key in names]
                later.sort(key=itemgetter(0))
                next_ns = chunks[done].start_ns if done < len(chunks) else 2**64
                ready = sum(message[0] <= next_ns for message in later)
                self.share_read = done / len(chunks)
                yield from later[:ready]
                del later[:ready]

    def _load(self, file: BinaryIO, chunk: Chunk) -> list[tuple[int, int, bytes]]:
        """(time, channel, data) of a chunk's messages, as far as they are whole."""
        file.seek(chunk.offset)
        records = []
        try:
            for record in self._unpack(file.read(min(chunk.size, MAX_RECORD))):
                records.append(record)
        except FAULTS:
            self.is_damaged = True
        return records

    def _add_chunk(self, file: BinaryIO, offset: int, size: int) -> None:
        """Note a chunk that has no index, by reading it."""
        if records := self._load(file, Chunk(offset, size, 0, ())):
            channels = {key for _, key, _ in records}
            self._chunks.append(Chunk(offset, size, min(at for at, _, _ in records), channels))

    def _scan(self, file: BinaryIO, size: int) -> None:
        """Fill `_chunks`, and `_channels` as far as that needs no unpacking."""
        raise NotImplementedError

    def _unpack(self, data: bytes) -> Iterator[tuple[int, int, bytes]]:
        """A chunk's messages. Channels that it defines go into `_channels`."""
        raise NotImplementedError


def zstd() -> Any:
    """The module, which is part of Python from 3.14 and comes with rosbags before that."""
    name = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return require(name, "Reading a compressed bag", name)


def decompress(method: str, data: bytes) -> bytes:
    """As much as can be unpacked of data that may be cut short."""
    if method in ("", "none"):
        return data
    if method == "zstd":
        module = zstd()
        unpacker, fault = module.ZstdDecompressor(), module.ZstdError
    elif method == "lz4":
        module = require("lz4.frame", "Reading a compressed bag")
        unpacker, fault = module.LZ4FrameDecompressor(), RuntimeError
    elif method == "bz2":
        unpacker, fault = bz2.BZ2Decompressor(), OSError
    else:
        raise DamagedError(f"unknown compression {method!r}")
    pieces: list[bytes] = []
    most = min(unpacked_limit(len(data)), MAX_RECORD)
    try:
        while len(pieces) < most // _PIECE and not unpacker.eof:
            pieces.append(unpacker.decompress(b"" if pieces else data, _PIECE))
            if not pieces[-1]:
                break
    except fault as error:
        raise DamagedError(str(error)) from error
    return b"".join(pieces)
