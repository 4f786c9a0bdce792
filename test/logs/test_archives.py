"""A few bytes that unpack to gigabytes are never unpacked in memory."""

import bz2
import gzip
import io
import tracemalloc
import zipfile

import pytest

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.health import Health
from attitude_estimation.formats.bag import storage
from attitude_estimation.formats.gnss import files
from attitude_estimation.formats.gnss.context import Context

MEBIBYTE = bytes(1 << 20)
HATANAKA = b"3.0                 COMPACT RINEX FORMAT\n"


def chunks(path, data):
    path.write_bytes(data)
    return files.read_chunks(path, Context(str(path), None, Health(quiet=True), ()))


def test_bzip2_is_streamed(tmp_path):
    stream = chunks(tmp_path / "log", bz2.compress(MEBIBYTE) * 3000)
    tracemalloc.start()
    first, (_, peak) = next(stream), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert first == MEBIBYTE[: files.CHUNK_SIZE] and peak < 20e6


def test_what_must_be_unpacked_whole_is_bounded(tmp_path):
    with pytest.raises(InputError, match="unpacks to over 64 MiB"):
        next(chunks(tmp_path / "log", bz2.compress(HATANAKA) + bz2.compress(MEBIBYTE) * 3000))
    with pytest.raises(InputError, match="an archive within an archive"):
        next(chunks(tmp_path / "log", gzip.compress(bz2.compress(MEBIBYTE))))


def test_zip_and_compress_are_unpacked(tmp_path, monkeypatch):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.obs", MEBIBYTE)
    assert b"".join(chunks(tmp_path / "log", packed.getvalue())) == MEBIBYTE
    small = pytest.importorskip("ncompress").compress(MEBIBYTE)
    assert b"".join(chunks(tmp_path / "log", small)) == MEBIBYTE
    monkeypatch.setattr(files, "unpacked_limit", lambda size: 100_000)
    with pytest.raises(InputError, match="unpacks to over"):
        next(chunks(tmp_path / "log", small))


def test_a_bags_chunk_is_bounded():
    pytest.importorskip("rosbags")
    packer = storage.zstd().ZstdCompressor()
    packed = b"".join([*(packer.compress(MEBIBYTE) for _ in range(200)), packer.flush()])
    assert len(storage.decompress("zstd", packed)) == 64 << 20
