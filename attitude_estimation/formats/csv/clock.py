"""A time column to integer nanoseconds, with every digit kept."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import SECOND, Floats, Stamps
from attitude_estimation.formats import units
from attitude_estimation.formats.csv import dates, numbers

NO_STAMP = np.iinfo(np.int64).min
_EXACT = 2.0**50  # ns up to which a float keeps every digit
_LARGEST = 2.0**62  # ns, so that the difference of two stamps fits too
_UNIX_YEARS = (1e9, 4e9)  # s: from 2001 to 2096
_LAG = 16  # rows over which a step is measured, to see through stamps that come in bunches
_MOST_REPEATS = 0.9


class Clock:
    """Reads one column. Its first cells settle its form and its unit."""

    def __init__(
        self, place: str, health: Health, mark: str, scale: float | None, date_order: str | None
    ) -> None:
        """`place` names the file and the column; `scale` is its unit in seconds, if stated."""
        self._place, self._health, self._mark = place, health, mark
        self._scale, self._date_order = scale, date_order
        self._has_dates: bool | None = None
        self._is_checked = False
        self._previous = self._days = 0  # for times of day that pass midnight

    def stamps(self, cells: Sequence[str], nanoseconds: Floats | None = None) -> Stamps:
        """A stamp for each cell, or `NO_STAMP`. With `nanoseconds`, the cells are whole seconds."""
        if nanoseconds is not None:
            self._scale = 1.0
        if self._has_dates is None:
            self._has_dates = sum(map(dates.is_date_time, cells[:9])) > len(cells[:9]) / 2
        stamp_ns = self._from_dates(cells) if self._has_dates else self._from_numbers(cells)
        if nanoseconds is not None:
            good = (stamp_ns != NO_STAMP) & (np.abs(nanoseconds) < SECOND)
            stamp_ns[good] += nanoseconds[good].astype(np.int64)
            stamp_ns[~good] = NO_STAMP
        if not self._is_checked:
            self._check_advance(stamp_ns[stamp_ns != NO_STAMP])
        return stamp_ns

    def _from_numbers(self, cells: Sequence[str]) -> Stamps:
        values = numbers.to_floats(cells, self._mark)
        if self._scale is None:
            self._scale = self._unstated_scale(values[np.abs(values) < _LARGEST])
        tick = Decimal(repr(self._scale)) * SECOND
        good = np.abs(values) < _LARGEST / float(tick)
        rough = np.where(good, values, 0) * float(tick)
        stamp_ns = np.where(good, np.rint(rough).astype(np.int64), NO_STAMP)
        long = np.flatnonzero(np.abs(rough) > _EXACT).tolist()
        stamp_ns[long] = [round(self._exact(cells[row]) * tick) for row in long]
        return stamp_ns

    def _exact(self, cell: str) -> Decimal:
        is_simple = self._mark == "." and cell.replace(".", "", 1).isdecimal()
        return Decimal(cell if is_simple else numbers.canonical(cell, self._mark))

    def _unstated_scale(self, values: Floats) -> float:
        step = _usual_step(values)
        if step <= 0 or units.is_believable("t", step):
            return 1.0
        unit = units.likely("t", step)
        scale = units.given_scale("t", unit) if unit else 0.0
        if _UNIX_YEARS[0] < np.median(values) * scale < _UNIX_YEARS[1]:
            self._health.warn(
                "time unit",
                f"{self._place} states no unit. It was read as {unit} since 1970, which fits both "
                f"its size and its step; --unit t={unit} says so",
            )
            return scale
        raise InputError(
            f"{self._place} states no unit, and its step of {step:.4g} is unlikely in seconds. "
            f"{units.advice('t', step)}. If it is seconds, add --unit t=s; if it counts the rows, "
            "--rate HZ"
        )

    def _from_dates(self, cells: Sequence[str]) -> Stamps:
        stamp_ns = np.full(len(cells), NO_STAMP)
        for row, cell in enumerate(cells):
            try:
                stamp = dates.to_stamp(cell, self._date_order)
            except dates.AmbiguousDateError as error:
                raise InputError(
                    f"{self._place}: {error} could be day first or month first. "
                    "Add --unit t=dmy or --unit t=mdy"
                ) from error
            if stamp is not None:
                if 0.9 * dates.DAY < self._previous - stamp <= self._previous < dates.DAY:
                    self._days += 1
                self._previous = stamp
                stamp_ns[row] = stamp + self._days * dates.DAY
        return stamp_ns

    def _check_advance(self, stamp_ns: Stamps) -> None:
        steps = np.diff(stamp_ns)
        self._is_checked = len(steps) > 2
        if self._is_checked and np.mean(steps < 0) > 0.75:
            raise InputError(f"{self._place} runs backwards. Sort the rows, oldest first")
        if self._is_checked and np.mean(steps == 0) > _MOST_REPEATS:
            raise InputError(
                f"{self._place} stands still on {np.mean(steps == 0):.0%} of the rows, as when a "
                "spreadsheet has rounded it. Save it with all its digits, or give the rate of the "
                "rows with --rate HZ"
            )


def _usual_step(values: Floats) -> float:
    lag = max(min(_LAG, len(values) // 4), 1)
    return float(np.median(values[lag:] - values[:-lag])) / lag if len(values) > 1 else 0.0
