"""Lines to rows of cells, with an account of those that are dropped."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.health import Health
from attitude_estimation.formats.csv.layout import COMMENT_MARKS, Layout, split
from attitude_estimation.formats.csv.names import read_heading

_BAD_ROWS = "bad rows dropped"
_ENOUGH_TO_JUDGE = 1000  # bad rows, after which a file of mostly such rows is refused


class Rows:
    """Splits lines, and counts the good rows and the bad."""

    def __init__(
        self, path: Path, layout: Layout, short_widths: Collection[int], health: Health
    ) -> None:
        """A row may end early only at one of `short_widths`; elsewhere its cells may be shifted."""
        self._path, self._layout, self._health = path, layout, health
        self._short_widths = short_widths
        self._first_fault: tuple[int, str] | None = None
        self.good = 0

    def split(self, first: int, lines: list[str]) -> tuple[Sequence[int], list[list[str]]]:
        """The line numbers and cells of the rows of full width."""
        separator, width = self._layout.separator, self._layout.width
        rows = [split(line, separator) for line in lines]
        text = "\n".join(lines)
        if set(map(len, rows)) <= {width} and not any(mark[0] in text for mark in COMMENT_MARKS):
            return range(first, first + len(rows)), rows
        numbers, kept = [], []
        for number, (line, cells) in enumerate(zip(lines, rows, strict=True), first):
            if line.lstrip().startswith(COMMENT_MARKS) or not re.search(r"[\w\ufffd]", line):
                continue
            if len(cells) in self._short_widths:
                cells += [""] * width
            elif len(cells) < width or "".join(cells[width:]).strip():
                hint = " (are decimal commas mixed up with the separators?)"
                hint = hint if separator == "," and len(cells) > 1.5 * width else ""
                self.drop(number, f"has {len(cells)} cells where {width} are expected{hint}")
                continue
            numbers.append(number)
            kept.append(cells[:width])
        return numbers, kept

    def check_header(self, line: int, cells: list[str]) -> None:
        """Refuse a bad row that is another header: the rows under it would be misread."""
        readings = [read_heading(cell.strip(" #%")) for cell in cells]
        ours = [read_heading(heading) for heading in self._layout.headings]
        if sum(map(bool, readings)) >= 3 and ours and readings != ours:
            raise InputError(
                f"{self._path}:{line}: another header, with other columns or units than that on "
                f"line {self._layout.header_line}. Split the file here"
            )

    def drop(self, line: int, fault: str, count: int = 1) -> None:
        """Count bad rows, given the first of them."""
        self._health.count(_BAD_ROWS, count)
        self._first_fault = min(self._first_fault or (line, fault), (line, fault))

    def judge(self, has_ended: bool) -> None:
        """Refuse a file of mostly bad rows. At the end, tell of any."""
        if self._first_fault is None:
            return
        bad, (line, fault) = self._health.counts[_BAD_ROWS], self._first_fault
        if bad > self.good and (has_ended or bad > _ENOUGH_TO_JUDGE):
            raise InputError(
                f"{self._path}:{line}: this row {fault}, and {bad} of {bad + self.good} rows are "
                "bad. Mend the file, or name the right columns with --column"
            )
        if has_ended:
            self._health.warn(
                "bad rows",
                f"{self._path}: dropped {bad} of {bad + self.good} rows as bad. "
                f"The first, line {line}, {fault}",
            )
