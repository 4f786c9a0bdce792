"""A batch of rows, whose columns are read as text or as numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.formats.csv import numbers

_HAS_QUICK_LOADTXT = np.lib.NumpyVersion(np.__version__) >= "1.23.0"  # before, it was Python


class Cells:
    """Rows of full width."""

    def __init__(self, lines: Sequence[int], cells: list[str], width: int, mark: str) -> None:
        """`lines` are the rows' line numbers, and `cells` their cells, row after row."""
        self.lines, self._cells, self._width, self._mark = lines, cells, width, mark
        self._floats: dict[int, Floats] = {}

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, number: int) -> list[str]:
        return self._cells[number * self._width : (number + 1) * self._width]

    def column(self, position: int, most: int | None = None) -> list[str]:
        return self._cells[position : most and most * self._width : self._width]

    def floats(self, positions: Sequence[int]) -> Floats:
        """Those columns: NaN where blank, `numbers.UNREADABLE` where not a number."""
        for position in set(positions) - self._floats.keys():
            self._floats[position] = numbers.to_floats(self.column(position), self._mark)
        return np.column_stack([self._floats[position] for position in positions])


class PlainNumbers(Cells):
    """Rows that hold nothing but numbers and blanks, which NumPy parses several times faster."""

    def __init__(self, first: int, texts: list[str], separator: str, table: Floats) -> None:
        self.lines = range(first, first + len(texts))
        self._texts, self._separator, self._table = texts, separator, table

    @classmethod
    def parse(cls, first: int, texts: list[str], separator: str, width: int) -> Cells | None:
        """Lines of which the first has that number, or None if any is not such a row."""
        if not (_HAS_QUICK_LOADTXT and texts and texts[0].strip()):
            return None
        text, blank = "\n".join(texts), separator * 2
        filled = texts
        if blank in text or f"{separator}\n" in text or text.endswith(separator):
            for _ in range(2):  # blanks that are neighbours share a separator
                text = text.replace(blank, f"{separator}nan{separator}")
            filled = f"{text}\n".replace(f"{separator}\n", f"{separator}nan\n").split("\n")[:-1]
        try:
            table = np.loadtxt(filled, delimiter=separator, comments=None, ndmin=2)
        except ValueError:
            return None
        return cls(first, texts, separator, table) if table.shape == (len(texts), width) else None

    def row(self, number: int) -> list[str]:
        return self._texts[number].split(self._separator)

    def column(self, position: int, most: int | None = None) -> list[str]:
        return [text.split(self._separator, position + 1)[position] for text in self._texts[:most]]

    def floats(self, positions: Sequence[int]) -> Floats:
        return np.ascontiguousarray(self._table[:, positions])
