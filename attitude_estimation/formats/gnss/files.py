"""The bytes of a GNSS file, unpacked from gzip, bzip2, zip, compress (.Z) and Hatanaka's format."""

from __future__ import annotations

import gzip
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from attitude_estimation.core.errors import InputError, require
from attitude_estimation.formats.gnss.context import Context
from attitude_estimation.formats.gnss.stream import HEAD_SIZE

Progress = Callable[[float], None]  # is told the share that has been read

CHUNK_SIZE = 1 << 18  # bytes: enough epochs to spread NumPy's overhead, few enough for the cache
_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = (b"\x1f\x9d", b"BZh", b"PK\x03\x04")
_HATANAKA = b"COMPACT RINEX"


def read_chunks(path: Path, context: Context, progress: Progress | None = None) -> Iterator[bytes]:
    """The plain content, piece by piece."""
    chunks = _stored_chunks(path, context, progress)
    first = next(chunks, b"")
    if not first:
        raise InputError(f"{path}: {context.first_fault or 'the file is empty'}")
    if first.startswith(_OTHER_ARCHIVES) or _HATANAKA in first[:HEAD_SIZE]:
        text = _expand(path, first + b"".join(chunks), context)
        yield from (text[at : at + CHUNK_SIZE] for at in range(0, len(text), CHUNK_SIZE))
    else:
        yield first
        yield from chunks


def _stored_chunks(path: Path, context: Context, progress: Progress | None) -> Iterator[bytes]:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not a regular file; give a RINEX, UBX or RTCM 3 file")
    chunk = b""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            content = gzip.GzipFile(fileobj=file) if file.peek().startswith(_GZIP) else file
            while piece := content.read1(CHUNK_SIZE - len(chunk)):
                chunk += piece
                if len(chunk) == CHUNK_SIZE:
                    yield chunk
                    chunk = b""
                    if progress:
                        progress(file.tell() / size)
    except EOFError:
        context.damage("archives", 1, "the gzip data is cut short, so its end is missing")
    except (zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged ({error}); copy it again") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if chunk:
        yield chunk


def _expand(path: Path, packed: bytes, context: Context) -> bytes:
    hatanaka = require("hatanaka", f"{path}: unpacking this file")
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            text = hatanaka.decompress(packed)
    except Exception as error:  # each kind of archive has errors of its own
        reason = " ".join(str(error).split())
        raise InputError(f"{path}: cannot be unpacked as RINEX ({reason}); unpack it") from error
    for complaint in complaints:
        context.damage("archives", 1, " ".join(str(complaint.message).split()))
    return text
