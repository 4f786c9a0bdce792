"""Cells to numbers, with a decimal point or comma."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from attitude_estimation.core.samples import Floats

UNREADABLE = math.inf  # what a cell becomes that is neither a number nor blank; blank is NaN
_BLANKS = {"", "-", "--", "na", "n/a", "#n/a", "null", "none"}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})
_TYPOGRAPHY |= {0xFF01 + code: chr(0x21 + code) for code in range(94)}  # full-width forms
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,]*\d|\d\.?|[.,]\d+)(?:[eE][-+]?\d+)?|[-+]?nan", re.I)
_GROUPED = {  # whole thousands set apart by anything but the decimal mark
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    """Whether a cell is a number by either decimal mark."""
    return _NUMBER.fullmatch(_tidy(cell)) is not None


def evidence_of_marks(cells: Iterable[str]) -> dict[str, list[str]]:
    """The cells that can be read with only one decimal mark, by that mark.

    Those like 1,234, which give another number by each, are under "?".
    """
    found: dict[str, list[str]] = {".": [], ",": [], "?": []}
    for cell in cells:
        point, comma = _value(cell, "."), _value(cell, ",")
        if math.isfinite(point) != math.isfinite(comma):
            found["." if math.isfinite(point) else ","].append(cell)
        elif math.isfinite(point) and point != comma and "," in cell:
            found["?"].append(cell)
    return found


def to_floats(cells: Sequence[str], mark: str) -> Floats:
    """A column's values: NaN where blank, `UNREADABLE` where not a number."""
    text = "\n".join(cells)
    if "_" not in text and (mark == "." or "." not in text):  # float() would take 1_0 for 10
        simple = cells if mark == "." else text.replace(",", ".").split("\n")
        try:
            filled = [cell or "nan" for cell in simple] if "" in simple else simple
            return np.fromiter(map(float, filled), float, len(filled))
        except ValueError:
            pass
    return np.array([_value(cell, mark) for cell in cells])


def canonical(cell: str, mark: str) -> str:
    """The cell as Python writes numbers, if it is one."""
    cell = _tidy(cell)
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(f"[^-+0-9{mark}]", "", cell)
    return cell if mark == "." else cell.replace(".", "?").replace(",", ".")


def _tidy(cell: str) -> str:
    """Without padding, typographic signs, or the marks that make a spreadsheet keep text."""
    return cell.translate(_TYPOGRAPHY).strip().lstrip("=").strip("'\"").strip()


def _value(cell: str, mark: str) -> float:
    text = canonical(cell, mark)
    try:
        return UNREADABLE if "_" in text else float(text)
    except ValueError:
        return math.nan if text.lower() in _BLANKS else UNREADABLE
