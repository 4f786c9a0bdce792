"""Decides which column holds what."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from attitude_estimation.core.errors import InputError
from attitude_estimation.formats import units
from attitude_estimation.formats.csv.layout import Layout
from attitude_estimation.formats.csv.names import GNSS_QUANTITIES, GROUPS, read_heading, split_unit
from attitude_estimation.formats.log_base import NONE, LogOptions, listing, plain

_DISPENSABLE = ("reference", *GNSS_QUANTITIES)  # groups that may be incomplete
# Of several clocks or receivers the first is taken, and the summary names it.
_ANY_WILL_DO = ("t", *(role for group in GNSS_QUANTITIES for role in GROUPS[group]))


class Column(NamedTuple):
    """One column of the table."""

    position: int  # from 0
    label: str  # for messages
    unit: str  # as its heading states it; empty if it does not


class Columns:
    """The columns of each group of `names.GROUPS`, by the user's word or else by their headings."""

    def __init__(self, path: Path, layout: Layout, options: LogOptions) -> None:
        self._layout, self._options = layout, options
        self._place = f"{path}:{layout.header_line or layout.start + 1}"
        self._readings = [read_heading(heading) for heading in layout.headings]
        self._given = {role: self._named(role, name) for role, name in options.columns.items()}
        self._found: dict[str, list[Column]] = {}

    def __getitem__(self, group: str) -> list[Column]:
        """All of the group's columns, or none."""
        if group not in self._found:
            columns = {role: self._find(role) for role in GROUPS[group]}
            missing = [role for role, column in columns.items() if column is None]
            if 0 < len(missing) < len(columns) and group not in _DISPENSABLE:
                raise self.lacking(missing)
            self._found[group] = [] if missing else [c for c in columns.values() if c]
        return self._found[group]

    def missing(self, group: str) -> list[str]:
        """The roles that keep an incomplete group from being used."""
        missing = [role for role in GROUPS[group] if self._find(role) is None]
        return missing if len(missing) < len(GROUPS[group]) else []

    def assume(self, positions: Mapping[str, int]) -> None:
        """Take roles to be at these places in a table without a header."""
        self._given = {role: self._column(position) for role, position in positions.items()}
        self._found.clear()

    def lacking(self, roles: list[str] | tuple[str, ...]) -> InputError:
        """The error for roles that have no column."""
        if not self._layout.headings:
            return InputError(
                f"{self._place}: there is no header to say what the {self._layout.width} columns "
                "are. Give their numbers, as in --column t=1 --column gyro=2,3,4 "
                "--column accel=5,6,7 --column mag=8,9,10"
            )
        instead = ", or give the rate of the rows with --rate HZ" if "t" in roles else ""
        return InputError(
            f"{self._place}: found no column for {', '.join(roles)} among: "
            f"{listing(self._layout.headings)}. Name it with --column {roles[0]}=NAME{instead}"
        )

    def _find(self, role: str) -> Column | None:
        if role in self._given:
            return self._given[role]
        taken = {column.position for column in self._given.values() if column}
        ranks = {
            position: reading.rank
            for position, reading in enumerate(self._readings)
            if reading and reading.role == role and position not in taken
        }
        best = [position for position in ranks if ranks[position] == min(ranks.values())]
        if len(best) > 1 and role not in _ANY_WILL_DO:
            return self._ask(role, best)
        return self._column(best[0]) if best else None

    def _ask(self, role: str, positions: list[int]) -> Column:
        choices = [f"{position + 1} ({self._column(position).label})" for position in positions]
        if self._options.choose is None:
            raise InputError(
                f"{self._place}: {role} could be column {listing(choices)}. "
                f"Pick one with --column {role}=NUMBER"
            )
        answer = self._options.choose(f"Which column is {role}?", choices)
        return self._column(positions[choices.index(answer)])

    def _named(self, role: str, name: str) -> Column | None:
        headings = self._layout.headings
        for same in (
            lambda heading: heading == name,
            lambda heading: units.squash(name) in (units.squash(heading), split_unit(heading)[0]),
        ):
            positions = [position for position, heading in enumerate(headings) if same(heading)]
            if positions and not name.isdecimal():
                return (
                    self._column(positions[0])
                    if len(positions) == 1
                    else self._ask(role, positions)
                )
        if name.isdecimal() and 1 <= int(name) <= self._layout.width:
            return self._column(int(name) - 1)
        if name == NONE:
            return None
        among = f"one of {listing(headings)}, or " if headings else ""
        raise InputError(
            f"{self._place}: --column {role}={name} names no column. "
            f"Give {among}a number from 1 to {self._layout.width}"
        )

    def _column(self, position: int) -> Column:
        if not self._layout.headings:
            return Column(position, str(position + 1), "")
        heading, reading = self._layout.headings[position], self._readings[position]
        return Column(position, plain(heading), reading.unit if reading else split_unit(heading)[1])
