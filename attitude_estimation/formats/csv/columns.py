"""The columns that could hold each thing, by the user's word or else by their headings."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from attitude_estimation.formats import units
from attitude_estimation.formats.csv.layout import Layout
from attitude_estimation.formats.csv.names import GROUPS, read_heading, sensor_of_file, split_unit
from attitude_estimation.formats.log_base import NONE, plain


class Column(NamedTuple):
    """One column of the table."""

    position: int  # from 0
    label: str  # for messages
    unit: str  # as its heading states it; empty if it does not
    rank: int = 0  # the lower, the surer its heading; -1 if the user named it
    family: str = ""  # what the headings of one sensor's axes have in common


class Columns:
    """A table's columns by role, and the sets of them that make up a group of `names.GROUPS`."""

    def __init__(self, path: Path, layout: Layout, named: Mapping[str, str]) -> None:
        """`named` has the user's heading or number by role. One that is not here is ignored."""
        sensor = sensor_of_file(path.name)
        readings = [read_heading(heading, sensor) for heading in layout.headings]
        self._headings = layout.headings
        self.all = [Column(position, str(position + 1), "") for position in range(layout.width)]
        self._by_role: dict[str, list[Column]] = defaultdict(list)
        for position, (heading, reading) in enumerate(zip(layout.headings, readings, strict=True)):
            facts = (reading.unit, reading.rank, reading.family) if reading else ()
            self.all[position] = Column(
                position, plain(heading), *facts or [split_unit(heading)[1]]
            )
        given = {role: self._named(name) for role, name in named.items()}
        self.unmatched = {role for role in given if not given[role] and named[role] != NONE}
        taken = {each[0].position for each in given.values() if len(each) == 1}
        for column, reading in zip(self.all, readings, strict=False):
            if reading and column.position not in taken:
                self._by_role[reading.role].append(column)
        self._by_role.update(given)

    @property
    def known(self) -> list[Column]:
        """All that have a role."""
        return [column for columns in self._by_role.values() for column in columns]

    def assume(self, positions: Mapping[str, int]) -> None:
        """Take roles to be at these places in a table without a header."""
        self._by_role.update({role: [self.all[at]] for role, at in positions.items()})

    def missing(self, group: str) -> list[str]:
        """The group's roles that have no column."""
        return [role for role in GROUPS[group] if not self._by_role[role]]

    def candidates(self, group: str) -> list[list[Column]]:
        """Each set of columns that could be the whole group, from left to right."""
        if self.missing(group):
            return []
        by_role = [self._by_role[role] for role in GROUPS[group]]
        families = [_by_family(columns) for columns in by_role]
        whole = [
            [found.get(key, columns[0]) for found, columns in zip(families, by_role, strict=True)]
            for key in max(families, key=len)
            if all(key in found or _is_named(found) for found in families)
        ]
        return whole or [[min(columns, key=lambda each: each.rank) for columns in by_role]]

    def _named(self, name: str) -> list[Column]:
        positions = [int(name) - 1] if name.isdecimal() and len(name) < 9 else []
        if not name.isdecimal():
            headings, squashed = list(enumerate(self._headings)), units.squash(name)
            positions = [at for at, heading in headings if heading == name] or [
                at
                for at, heading in headings
                if squashed in (units.squash(heading), split_unit(heading)[0])
            ]
        found = [self.all[at] for at in positions if 0 <= at < len(self.all)]
        return [column._replace(rank=-1, family="") for column in found]


def _by_family(columns: list[Column]) -> dict[tuple[str, int], Column]:
    """A heading may stand twice, as for raw and calibrated values; the count tells them apart."""
    seen: Counter[str] = Counter()
    found = {}
    for column in columns:
        found[column.family, seen[column.family]] = column
        seen[column.family] += 1
    return found


def _is_named(found: dict[tuple[str, int], Column]) -> bool:
    return len(found) == 1 and next(iter(found.values())).rank < 0
