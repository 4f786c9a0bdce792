"""Finds the table in a text file: its header, its separator and its first row."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from attitude_estimation.core.errors import InputError
from attitude_estimation.formats import units
from attitude_estimation.formats.csv.names import read_heading, split_unit
from attitude_estimation.formats.csv.numbers import is_number

MAX_COLUMNS = 1024
MAX_TITLE_LINES = 500
COMMENT_MARKS = ("#", "%", "//")
_SEPARATORS = ("\t", ";", ",", "|", " ")
_LEAST_CELLS = 3  # one sensor's axes
_RUN = 20  # after this many rows of numbers in a row, no header is to come
_MOST_CANDIDATES = 30  # lines of text that are tried as the header, which is slow
_SAMPLE_ROWS = 200
_MOST_HEADER_ROWS = 3  # under the names, among which one may hold the units


@dataclass(frozen=True)
class Layout:
    """The shape of the table."""

    separator: str
    headings: list[str]  # with any units from the row beneath; empty if there is no header
    header_line: int  # from 1; 0 if there is no header
    start: int  # the index of the first line that may be a row
    width: int  # cells in a full row
    sample: list[list[str]]  # some of the first rows
    title: str = ""  # the text above the rows


def split(line: str, separator: str) -> list[str]:
    """A line's cells. A space stands for any run of white space."""
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        text = line.strip() if separator == " " else line
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def find_layout(path: Path, lines: list[str], given_names: Collection[str]) -> Layout:
    """Work the layout out from the first lines. `given_names` are headings that the user named."""
    rows, texts = _sort_lines(lines)
    if not rows:
        what = "no rows of numbers" if any(map(str.strip, lines)) else "nothing"
        raise InputError(
            f"{path}: found {what} in the first {MAX_TITLE_LINES} lines. A log is a CSV with a "
            "row per sample, a ROS bag, a PX4 ULog or an ArduPilot .bin"
        )
    last_rows = [lines[index] for index in rows[-_RUN:]]
    separator = max(_SEPARATORS, key=lambda s: sum(_numbers(line, s) for line in last_rows))
    header, headings = _best_header(
        lines, [i for i in texts if i < rows[-1]], given_names, separator
    )
    first_row = rows[0] if header is None else next(i for i in rows if i > header)
    body = [line for line in lines[first_row : first_row + _SAMPLE_ROWS] if _holds_data(line)]
    sample = [split(line, separator) for line in body]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    above = [index for index in texts if index < first_row]
    if header is None and above:  # headings that mean nothing to us may still state units
        cells = _headings(lines[above[-1]], separator)
        header, headings = (above[-1], cells) if 0 <= width - len(cells) <= 1 else (None, [])
    if max(width, len(headings)) > MAX_COLUMNS:
        raise InputError(f"{path}:{first_row + 1}: over {MAX_COLUMNS} columns; keep those needed")
    title = "\n".join(lines[index][:200] for index in above)
    if header is None:
        return Layout(separator, [], 0, first_row, width, sample, title)
    start = header + 1
    for index in range(start, min(first_row, start + _MOST_HEADER_ROWS)):
        if index in above and (stated := _with_units(headings, _headings(lines[index], separator))):
            headings, start = stated, index + 1
            break
    return Layout(separator, headings, header + 1, start, len(headings), sample, title)


def _holds_data(line: str) -> bool:
    return not line.lstrip().startswith(COMMENT_MARKS) and bool(re.search(r"\d", line))


def _numbers(line: str, separator: str) -> int:
    return sum(map(is_number, split(line, separator)[: MAX_COLUMNS + 1]))


def _sort_lines(lines: list[str]) -> tuple[list[int], list[int]]:
    """The indices of the first rows of numbers, and of the lines of text among and above them."""
    rows: list[int] = []
    texts: list[int] = []
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        if _holds_data(line) and any(_numbers(line, s) >= _LEAST_CELLS for s in _SEPARATORS):
            rows.append(index)
            if len(rows) >= _RUN and (not texts or texts[-1] < rows[-_RUN]):
                break
        elif re.search(r"[^\W\d]", line):
            texts.append(index)
    return rows, texts


def _headings(line: str, separator: str) -> list[str]:
    line = line.strip(" ").lstrip("#%").removeprefix("//")
    if separator == " " and '"' not in line:  # a unit in brackets belongs to the name before it
        cells = re.findall(r"[^\s\[(]+(?:\s?[\[(][^\[\]()]*[\])])?", line)
    else:
        cells = [cell.strip().strip("'") for cell in split(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _best_header(
    lines: list[str], candidates: list[int], given_names: Collection[str], usual: str
) -> tuple[int | None, list[str]]:
    """The line with the most headings that are known, a later one winning over a title.

    A line is split at the rows' `usual` separator, unless it has another.
    """
    given = {units.squash(name) for name in given_names if not name.isdigit()}
    best: tuple[int | None, list[str]] = None, []
    most = _LEAST_CELLS
    for index in candidates[-_MOST_CANDIDATES:]:
        is_alike = len(_headings(lines[index], usual)) >= _LEAST_CELLS
        for separator in [usual] if is_alike else reversed(_SEPARATORS):
            cells = _headings(lines[index], separator)
            if len(cells) < most:
                continue
            readings = [read_heading(cell) for cell in cells[:MAX_COLUMNS]]
            named = {units.squash(cell) for cell in cells} | {split_unit(c)[0] for c in cells}
            known = len({reading.role for reading in readings if reading}) + len(given & named)
            repeats = best[0] is not None and best[0] != index and best[1] == cells
            if known >= most and not repeats:
                best, most = (index, cells), known
    return best


def _with_units(headings: list[str], below: list[str]) -> list[str] | None:
    """The headings joined with the row beneath, if that is a row of units."""
    spellings = {word for quantity in units.QUANTITIES for word in units.spellings(quantity)}
    if not any(units.squash(cell) in spellings for cell in below):
        return None
    below = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell).strip("[] -") for cell in below] + [""] * len(
        headings
    )
    return [
        f"{name} [{unit}]" if unit and not split_unit(name)[1] else name
        for name, unit in zip(headings, below, strict=False)
    ]
