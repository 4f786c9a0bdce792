"""Gathers short blocks of attitude into long ones, on which NumPy is quick."""

from __future__ import annotations

from collections.abc import Callable

from attitude_estimation.core.samples import Attitude
from attitude_estimation.formats.log_base import BLOCK_ROWS


class Batch:
    """Hands the rows on whenever there are enough, and at `flush`."""

    def __init__(self, consume: Callable[[Attitude], None]) -> None:
        self._consume = consume
        self._parts: list[Attitude] = []
        self._rows = 0

    def add(self, attitude: Attitude) -> None:
        self._parts.append(attitude)
        self._rows += len(attitude.stamp_ns)
        if self._rows >= BLOCK_ROWS:
            self.flush()

    def flush(self) -> None:
        parts, rows = self._parts, self._rows
        self._parts, self._rows = [], 0
        if rows:
            self._consume(Attitude.joined(parts))
