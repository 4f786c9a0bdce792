"""Reads and writes ROS parameter YAML."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.settings import suggest
from attitude_estimation.core.text import detect_encoding

EVERY_NODE = "**"
MAX_BYTES = 1 << 20
_MARKER = "ros__parameters"
_MAX_DEPTH = 8
_MAX_ITEMS = 100_000
_MAX_NAME, _MAX_DIGITS, _MAX_CHARACTERS = 256, 100, 4096


class Entry(NamedTuple):
    """One value in a file."""

    name: str  # dotted
    value: Any
    place: str  # file and line


class Section(NamedTuple):
    """What stands under one `ros__parameters`."""

    node: str  # without its namespace, or EVERY_NODE
    entries: list[Entry]
    place: str
    fault: InputError | None = None  # why its entries cannot be read, should they be wanted
    beside_others: bool = False  # its file serves other packages' nodes too


def read_sections(path: Path) -> list[Section]:
    """Parse a file, or raise `InputError` with the line at fault."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: over {MAX_BYTES >> 20} MiB, so not a parameter file")
    encoding = detect_encoding(data)
    if encoding == "cp1252" and not data.decode(errors="ignore").isascii():
        encoding = "utf-8"  # with a stray byte, which must not garble the names that are sound
    text = data.decode(encoding, errors="replace")
    try:
        loader = yaml.SafeLoader(text.replace("\xa0", " ").rstrip("\x1a"))
        root = loader.get_single_node()
        if root is None:
            raise InputError(f"{path}: it is empty, or holds only comments")
        return list(_Reader(path, loader).sections(root, "", 0))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        raise InputError(f"{path}:{line}: not valid YAML: {error.problem}.{hint}") from error
    except InputError:
        raise
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: not a YAML text: {error}") from error


def write_parameters(path: Path, nodes: Mapping[str, Mapping[str, Any]], comment: str = "") -> None:
    """Write a section for each node, under a comment of any number of lines."""
    document = {
        node: {_MARKER: {name: np.asarray(value).tolist() for name, value in values.items()}}
        for node, values in nodes.items()
    }
    head = "".join(f"# {line}\n" for line in comment.splitlines())
    body = yaml.dump(document, Dumper=_Dumper, sort_keys=False, width=100, allow_unicode=True)
    path.write_text(head + body, encoding="utf-8")


class _Dumper(yaml.SafeDumper):
    """Mappings in blocks and lists on one line, as people write parameter files."""


_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)


class _Reader:
    """Walks the parsed tree, which still knows its line numbers."""

    def __init__(self, path: Path, loader: yaml.SafeLoader) -> None:
        self._path, self._loader = path, loader
        self._items = 0

    def sections(self, tree: yaml.Node, name: str, depth: int) -> Iterator[Section]:
        for key, child, place in self._children(tree, depth):
            if key == _MARKER and name:
                node = name.rstrip("/").rpartition("/")[2]
                yield self._section(EVERY_NODE if node == "*" else node, child, place, depth + 1)
            elif isinstance(child, yaml.MappingNode) and not (
                key == _MARKER or key.lower().startswith("ros_param")
            ):
                yield from self.sections(child, key, depth + 1)
            else:
                raise InputError(
                    f"{place}: {key} is out of place. Write the node's name, under it "
                    f"{_MARKER}, and under that the parameters.{suggest(key, [_MARKER])}"
                )

    def _section(self, node: str, tree: yaml.Node, place: str, depth: int) -> Section:
        try:
            entries = [] if tree.value == "" else list(self._entries(tree, "", depth))
        except InputError as error:
            self._spend(place)
            return Section(node, [], place, error)
        return Section(node, entries, place)

    def _spend(self, place: str) -> None:
        """Aliases let a small file unfold without end."""
        self._items += 1
        if self._items > _MAX_ITEMS:
            raise InputError(f"{place}: over {_MAX_ITEMS} values once its aliases are written out")

    def _entries(self, tree: yaml.Node, prefix: str, depth: int) -> Iterator[Entry]:
        for key, child, place in self._children(tree, depth):
            if isinstance(child, yaml.MappingNode):
                yield from self._entries(child, f"{prefix}{key}.", depth + 1)
            else:
                yield Entry(prefix + key, self._value(child, place, 0), place)

    def _value(self, tree: yaml.Node, place: str, depth: int) -> Any:
        self._spend(place)
        if isinstance(tree, yaml.SequenceNode) and depth < 2:
            return [self._value(item, place, depth + 1) for item in tree.value]
        if not isinstance(tree, yaml.ScalarNode):
            raise InputError(f"{place}: a list may hold numbers, text or rows of numbers only")
        if tree.tag.endswith(":timestamp"):
            return tree.value
        is_number = tree.tag.endswith((":int", ":float"))
        if len(tree.value) > (_MAX_DIGITS if is_number else _MAX_CHARACTERS):
            raise InputError(f"{place}: a value of {len(tree.value)} characters is too long")
        try:
            return self._loader.construct_object(tree)
        except yaml.MarkedYAMLError as error:
            raise InputError(f"{place}: not valid YAML: {error.problem}.") from error
        except (ValueError, LookupError) as error:
            kind = tree.tag.rpartition(":")[2]
            raise InputError(f"{place}: {tree.value[:40]!r} is no {kind}") from error

    def _children(self, tree: yaml.Node, depth: int) -> Iterator[tuple[str, yaml.Node, str]]:
        if not isinstance(tree, yaml.MappingNode) or depth > _MAX_DEPTH:
            line = tree.start_mark.line + 1
            raise InputError(f"{self._path}:{line}: expected lines of the form 'name: value'")
        seen = set()
        for key, child in tree.value:
            place = f"{self._path}:{key.start_mark.line + 1}"
            self._spend(place)
            if not isinstance(key, yaml.ScalarNode) or len(key.value) > _MAX_NAME:
                raise InputError(f"{place}: expected a name before the colon")
            name = key.value.strip()
            if name in seen:
                raise InputError(f"{place}: {name} is given twice; remove one")
            seen.add(name)
            yield name, child, place
