"""Finds and opens the files that make up a bag."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path

import yaml

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.health import Health
from attitude_estimation.formats.bag import mcap, ros1, sqlite
from attitude_estimation.formats.bag.storage import ZSTD_MAGIC, Storage, zstd
from attitude_estimation.formats.log_base import listing

METADATA = "metadata.yaml"
_STORAGES = {mcap.MAGIC: mcap.Mcap, sqlite.MAGIC: sqlite.Sqlite, ros1.MAGIC: ros1.Ros1Bag}
_ENDING = re.compile(r"\.(db3|mcap|bag)(\.zstd?|\.active)?$")
_PART_NUMBER = re.compile(r"(_?\d{4}(-\d\d){5})?_\d+$")  # ROS 1 dates each part as well


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def is_bag(path: Path) -> bool:
    """Whether a path is a bag's folder or one of its files."""
    if path.is_dir():
        return True
    head = first_bytes(path)
    is_packed = head.startswith(ZSTD_MAGIC) and _ENDING.search(path.name) is not None
    return is_packed or head.startswith(tuple(_STORAGES))


def holds_bag(folder: Path) -> bool:
    return any(file.name == METADATA or _ENDING.search(file.name) for file in folder.iterdir())


def open_parts(path: Path, scratch: Path, health: Health) -> list[Storage]:
    """The bag's files, in order. Those that must be changed to be read are copied to `scratch`."""
    parts = []
    for file in _files_in(path, health) if path.is_dir() else [path]:
        readable = _readable(file, scratch)
        head = first_bytes(readable)
        kind = next((kind for magic, kind in _STORAGES.items() if head.startswith(magic)), None)
        if kind is None:
            health.warn(f"unreadable {file.name}", f"{file} is empty or no bag; left it out")
            continue
        parts.append(kind(readable))
    if not parts:
        raise InputError(f"{path}: none of its files can be read as a bag")
    return parts


def _files_in(folder: Path, health: Health) -> list[Path]:
    names = {file.name for file in folder.iterdir() if _ENDING.search(file.name) and file.is_file()}
    names = {name for name in names if not name.startswith(".")}
    names -= {name + ending for name in names for ending in (".zstd", ".zst")}  # half packed
    listed = _listed(folder / METADATA)
    bags = {_bag_name(name) for name in listed or names}
    present = sorted((name for name in names if _bag_name(name) in bags), key=_natural)
    if not present:
        inner = sorted(str(found.parent) for found in folder.glob(f"*/{METADATA}"))
        hint = f" Give one of the bags in it: {listing(inner)}" if inner else ""
        raise InputError(f"{folder}: this folder holds no .mcap, .db3, .bag or .csv file.{hint}")
    if len(bags) > 1 and not listed:
        raise InputError(f"{folder}: holds several bags; give one of {listing(present)}")
    stems = {_ENDING.sub("", name) for name in present}
    if missing := [name for name in listed if _ENDING.sub("", name) not in stems]:
        health.warn("missing files", f"{folder}: {listing(missing)} is missing; read the rest")
    if not listed and ".bag" not in present[0]:
        health.warn(
            "no metadata",
            f"{folder} has no readable {METADATA}, as after a power loss; read its files without",
        )
    return [folder / name for name in present]


def _listed(metadata: Path) -> list[str]:
    """The names of the files that the metadata lists; none if it is missing or damaged."""
    try:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        information = yaml.load(metadata.read_bytes(), loader)["rosbag2_bagfile_information"]
        return [Path(name).name for name in information["relative_file_paths"]]
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        return []


def _bag_name(file_name: str) -> str:
    return _PART_NUMBER.sub("", _ENDING.sub("", file_name))


def _natural(name: str) -> list[str]:
    """A key that puts part 2 before part 10."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", name)]


def _readable(file: Path, scratch: Path) -> Path:
    """The file itself, or a copy of the same name that is unpacked and mended."""
    if first_bytes(file).startswith(ZSTD_MAGIC):
        packed, file = file, Path(tempfile.mkdtemp(dir=scratch)) / file.name
        _unpack(packed, file)
    if first_bytes(file).startswith(sqlite.MAGIC) and sqlite.needs_copy(file):
        original, file = file, Path(tempfile.mkdtemp(dir=scratch)) / file.name
        sqlite.copy(original, file)
    return file


def _unpack(source: Path, target: Path) -> None:
    """Unpack as much as there is. The container then finds itself cut short."""
    module = zstd()
    with module.open(source) as packed, target.open("wb") as unpacked:
        try:
            while data := packed.read1(1 << 20):
                unpacked.write(data)
        except (EOFError, module.ZstdError):
            return
