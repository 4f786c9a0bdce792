"""The bytes of a GNSS file, unpacked from gzip, bzip2, zip, compress (.Z) and Hatanaka's format."""

from __future__ import annotations

import bz2
import gzip
import io
import itertools
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from attitude_estimation.core.errors import InputError, require
from attitude_estimation.formats.gnss.context import Context
from attitude_estimation.formats.gnss.stream import HEAD_SIZE
from attitude_estimation.formats.log_base import unpacked_limit

Progress = Callable[[float], None]  # is told the share that has been read

CHUNK_SIZE = 1 << 18  # bytes: enough epochs to spread NumPy's overhead, few enough for the cache
_STREAMED = {b"\x1f\x8b": "gzip", b"BZh": "bzip2", b"PK\x03\x04": "zip"}
_COMPRESS = b"\x1f\x9d"
_HATANAKA = b"COMPACT RINEX"


def read_chunks(path: Path, context: Context, progress: Progress | None = None) -> Iterator[bytes]:
    """The plain content, piece by piece. Only .Z and Hatanaka's format are unpacked whole."""
    chunks = _stored_chunks(path, context, progress)
    first = next(chunks, b"")
    if not first:
        raise InputError(f"{path}: {context.first_fault or 'the file is empty'}")
    if first.startswith(tuple(_STREAMED)):
        raise InputError(f"{path}: this is an archive within an archive; unpack it")
    if first.startswith(_COMPRESS) or _HATANAKA in first[:HEAD_SIZE]:
        packed = _Bounded(path)
        for chunk in itertools.chain([first], chunks):
            packed.write(chunk)
        text = _expand(path, packed.getvalue(), context)
        yield from (text[at : at + CHUNK_SIZE] for at in range(0, len(text), CHUNK_SIZE))
    else:
        yield first
        yield from chunks


def _stored_chunks(path: Path, context: Context, progress: Progress | None) -> Iterator[bytes]:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not a regular file; give a RINEX, UBX or RTCM 3 file")
    chunk, archive = b"", ""
    try:
        with path.open("rb") as file:
            size, head = path.stat().st_size, file.peek()
            archive = next((name for mark, name in _STREAMED.items() if head.startswith(mark)), "")
            content = _opened(path, file, archive)
            while piece := content.read1(CHUNK_SIZE - len(chunk)):
                chunk += piece
                if len(chunk) == CHUNK_SIZE:
                    yield chunk
                    chunk = b""
                    if progress:
                        progress(file.tell() / size)
    except EOFError:
        context.damage("archives", 1, f"the {archive} data is cut short, so its end is missing")
    except (zlib.error, zipfile.BadZipFile, RuntimeError, OSError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: {error.strerror}") from error
        message = f"{path}: the {archive} data is damaged ({error}); copy it again"
        raise InputError(message) from error
    if chunk:
        yield chunk


def _opened(path: Path, file: io.BufferedReader, archive: str) -> Any:
    if archive == "zip":
        folder = zipfile.ZipFile(file)
        members = [each for each in folder.infolist() if not each.is_dir()]
        if len(members) != 1:
            raise InputError(f"{path}: this zip archive holds {len(members)} files; unpack it")
        return folder.open(members[0])
    if archive == "bzip2":
        return bz2.BZ2File(file)
    return gzip.GzipFile(fileobj=file) if archive else file


class _Bounded(io.BytesIO):
    """Refuses far more than a file of that size can honestly hold."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path, self._most = path, unpacked_limit(path.stat().st_size)

    def write(self, data: Any) -> int:
        if self.tell() > self._most:
            raise InputError(f"{self._path}: it unpacks to over {self._most >> 20} MiB; unpack it")
        return super().write(data)


def _expand(path: Path, packed: bytes, context: Context) -> bytes:
    hatanaka = require("hatanaka", f"{path}: unpacking this file")
    try:
        if packed.startswith(_COMPRESS):
            unpacked = _Bounded(path)
            require("ncompress", f"{path}: unpacking this file").decompress(packed, unpacked)
            packed = unpacked.getvalue()
        if _HATANAKA not in packed[:HEAD_SIZE]:
            return packed
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            text = hatanaka.crx2rnx(packed)
    except InputError:
        raise
    except Exception as error:  # each kind of archive has errors of its own
        reason = " ".join(str(error).split())
        raise InputError(f"{path}: cannot be unpacked as RINEX ({reason}); unpack it") from error
    for complaint in complaints:
        context.damage("archives", 1, " ".join(str(complaint.message).split()))
    return text
