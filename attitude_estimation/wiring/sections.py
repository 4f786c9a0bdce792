"""Picks our stages' sections from a parameter file, which may be a whole robot's, or a dump."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.health import log
from attitude_estimation.core.settings import is_near, parameters, suggest
from attitude_estimation.wiring import catalog
from attitude_estimation.wiring.parameter_file import EVERY_NODE, Entry, Section, read_sections

_OURS = (EVERY_NODE, catalog.PIPELINE, *catalog.NODES)


def stage_sections(path: Path, tell: bool = False) -> list[Section]:
    """The sections of `/**` and of each stage, from the weakest to the strongest.

    With `tell`, a misspelt node is an error, and other packages' sections are logged.
    """
    sections = read_sections(path)
    others = [section for section in sections if section.node not in _OURS]
    if tell and others:
        _tell_of(path, others, is_all=len(others) == len(sections))
    ranked: list[tuple[int, Section]] = []
    for section in sections:
        if section.node in _OURS:
            if section.fault is not None:
                raise section.fault
            ranked += _ranked(section._replace(beside_others=bool(others)))
    return [section for _, section in sorted(ranked, key=lambda each: each[0])]


def _ranked(section: Section) -> Iterator[tuple[int, Section]]:
    """A running node also holds `stage.name` for other stages, and what its launch told it."""
    held: dict[str, list[Entry]] = {}
    own = []
    for entry in section.entries:
        stage, _, name = entry.name.partition(".")
        if stage in catalog.NODES and name:
            held.setdefault(stage, []).append(entry._replace(name=name))
        elif entry.name == catalog.STAGES and section.node == catalog.PIPELINE:
            for stage in entry.value if isinstance(entry.value, list) else [entry.value]:
                if stage not in catalog.NODES:
                    raise InputError(f"{entry.place}: there is no stage {stage}")
                held.setdefault(stage, [])
        elif entry.name not in catalog.NODE_PARAMETERS:
            own.append(entry)
    if section.node in (EVERY_NODE, catalog.PIPELINE):
        yield 0, section._replace(node=EVERY_NODE, entries=own)
    else:
        yield 2, section._replace(entries=own)
    for stage, entries in held.items():
        yield 1, section._replace(node=stage, entries=entries)


def _tell_of(path: Path, others: list[Section], is_all: bool) -> None:
    for section in others:
        for node in catalog.NODES:
            if is_near(section.node, [node]) and _could_be(node, section):
                hint = suggest(section.node, [node])
                raise InputError(f"{section.place}: there is no node {section.node}.{hint}")
    names = ", ".join(dict.fromkeys(section.node for section in others))
    if is_all:
        log.warning(
            "%s has no effect: it has sections for %s, and none for %s or /**.",
            path, names, ", ".join(catalog.NODES),
        )  # fmt: skip
    else:
        log.info("%s: the sections for other nodes are left out: %s.", path, names)


def _could_be(node: str, section: Section) -> bool:
    """Whether most of its parameters are that node's."""
    known = {each.name for each in parameters(catalog.stage_type(node).settings_type)}
    fitting = sum(entry.name in known for entry in section.entries)
    return section.fault is None and (not section.entries or 2 * fitting > len(section.entries))
