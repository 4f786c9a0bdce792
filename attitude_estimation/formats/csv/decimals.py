"""Rows of numbers as text, made with array arithmetic: four times as fast as formatting each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from attitude_estimation.core.samples import SECOND, Floats, Stamps

Letters = NDArray[np.uint8]
_LARGEST = 1e6  # beyond it, and for NaN, Python formats the numbers
_TRIPLES = np.array([list(b"%03d" % number) for number in range(1000)], np.uint8)


def decimal_rows(stamp_ns: Stamps, columns: Sequence[tuple[Floats, int]]) -> bytes:
    """Lines of the time in seconds, and then each (n, k) array with its number of decimals."""
    if not all((np.abs(values) < _LARGEST).all() for values, _ in columns):
        return _formatted(stamp_ns, columns)
    parts = [_letters(stamp_ns[:, None], 9)]
    parts += [_letters(np.rint(x * 10.0**places).astype(np.int64), places) for x, places in columns]
    letters = np.hstack(parts)
    letters[:, -1] = ord("\n")
    return letters.tobytes().replace(b"\0", b"")


def _letters(scaled: NDArray[np.int64], places: int) -> Letters:
    """For each number a sign, digits with the point, and a comma; zero where nothing is written."""
    size = np.abs(scaled)
    whole = max(len(str(size.max())) - places, 1)  # digits before the point
    powers = 1000 ** np.arange((whole + places - 1) // 3, -1, -1)
    triples = [_TRIPLES.take(size // power % 1000, axis=0) for power in powers.tolist()]
    digits = np.concatenate(triples, axis=2)[..., -whole - places :]
    letters = np.empty((*scaled.shape, whole + places + 3), np.uint8)
    letters[..., 0] = (scaled < 0) * ord("-")
    letters[..., 1 : whole + 1] = digits[..., :whole]
    for lead in range(1, whole):
        letters[..., lead] *= size >= 10 ** (whole + places - lead)
    letters[..., whole + 1], letters[..., -1] = ord("."), ord(",")
    letters[..., whole + 2 : -1] = digits[..., whole:]
    return letters.reshape(len(scaled), -1)


def _formatted(stamp_ns: Stamps, columns: Sequence[tuple[Floats, int]]) -> bytes:
    form = "%s%d.%09d" + "".join(f",%.{places}f" * x.shape[1] for x, places in columns) + "\n"
    rows = zip(stamp_ns.tolist(), np.hstack([x for x, _ in columns]).tolist(), strict=True)
    return "".join(
        form % ("-" * (t < 0), *divmod(abs(t), SECOND), *row) for t, row in rows
    ).encode()
