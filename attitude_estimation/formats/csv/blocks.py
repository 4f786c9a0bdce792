"""Rows of cells to blocks of samples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from attitude_estimation.core import topics
from attitude_estimation.core.samples import SECOND, Field, Floats, Imu, Stamped, Stamps
from attitude_estimation.formats import units
from attitude_estimation.formats.csv import numbers
from attitude_estimation.formats.csv.clock import NO_STAMP, Clock
from attitude_estimation.formats.csv.columns import Column
from attitude_estimation.formats.csv.names import GNSS_QUANTITIES
from attitude_estimation.formats.csv.navigation import Navigation
from attitude_estimation.formats.csv.rows import Rows
from attitude_estimation.formats.csv.sensors import SensorUnit, gnss_scales, stated_scales
from attitude_estimation.formats.log_base import BLOCK_SECONDS, Log, plain, reference

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
_INERTIAL = ("gyro", "accel")


class _Table(NamedTuple):
    cells: list[str]  # row after row
    width: int

    def row(self, number: int) -> list[str]:
        return self.cells[number * self.width : (number + 1) * self.width]

    def column(self, column: Column) -> list[str]:
        return self.cells[column.position :: self.width]


class BlockMaker:
    """A row is good if it has a time and all the IMU's numbers, or none of them but another's."""

    def __init__(
        self, log: Log, used: dict[str, list[Column]], mark: str, rate: float | None, rows: Rows
    ) -> None:
        """`used` has the columns by group; `rate` stamps the rows if there is no time column."""
        self._log, self._used, self._mark, self._rows = log, used, mark, rows
        self._time = rate or self._clock()
        self._units = {
            sensor: SensorUnit(log.path, sensor, used[sensor], log.options, log.health)
            for sensor in (*_INERTIAL, "mag")
            if sensor in used
        }
        self._inertial = [group for group in _INERTIAL if group in used]
        self._rows_before = 0
        self._navigation = Navigation(log.path, log.health)
        self._gnss_scales = {
            group: np.array(gnss_scales(group, used[group], log.options))
            for group in used.keys() & GNSS_QUANTITIES
        }

    def convert(self, lines: Sequence[int], cells: list[str]) -> list[Stamped]:
        """The samples in the cells of the rows of full width that stand on those lines."""
        table = _Table(cells, len(cells) // len(lines))
        values = {
            group: np.column_stack([numbers.to_floats(table.column(c), self._mark) for c in used])
            for group, used in self._used.items()
            if group != "t"
        }
        stamp_ns = self._stamps(table, values)
        whole: dict[str, Any] = {group: np.isfinite(values[group]).all(axis=1) for group in values}
        good = (stamp_ns != NO_STAMP) & self._has_readings(table, values, whole)
        self._account(lines, table, good, stamp_ns)
        if "mag" in values:
            self._count_bad_fields(lines, good & ~whole["mag"], values["mag"])
        streams = list(self._streams(stamp_ns, values, whole))
        rows = np.flatnonzero(good)
        singles = self._gnss_samples(lines, stamp_ns, values, rows)
        made: list[Stamped] = []
        for block in _blocks(stamp_ns, rows, list(singles)):
            for topic, sample, present in streams:
                if len(kept := block[present[block]]):
                    made.append((topic, sample.rows(kept)))
            made += singles.get(block[-1], []) if len(block) else []
        return made

    def _gnss_samples(
        self, lines: Sequence[int], stamp_ns: Stamps, values: dict[str, Floats], rows: Indices
    ) -> dict[int, list[Stamped]]:
        """The fixes and velocities among those rows, by row."""
        found: dict[int, list[Stamped]] = {}
        if self._gnss_scales and len(rows):
            si = {group: values[group][rows] * scale for group, scale in self._gnss_scales.items()}
            for at, each in self._navigation.samples(np.asarray(lines)[rows], stamp_ns[rows], si):
                found.setdefault(int(rows[at]), []).append(each)
        return found

    def _streams(
        self, stamp_ns: Stamps, values: dict[str, Floats], whole: dict[str, Mask]
    ) -> Iterator[tuple[str, Any, Mask]]:
        """Each topic's sample with all the rows, and which of them it is present in."""
        si = {sensor: unit.to_si(values[sensor]) for sensor, unit in self._units.items()}
        if "mag" in si:
            yield topics.MAG_RAW, Field(stamp_ns, si["mag"]), whole["mag"]
        if "reference" in values:
            q = np.where(values.get("score", 1) == 0, np.nan, values["reference"])
            yield (
                topics.TRUTH,
                reference(stamp_ns, q),
                whole["reference"] | whole.get("score", False),
            )
        if self._inertial:
            gyro, accel = (si.get(name, np.full((len(stamp_ns), 3), np.nan)) for name in _INERTIAL)
            yield topics.IMU_RAW, Imu(stamp_ns, gyro, accel), whole[self._inertial[0]]

    def _clock(self) -> Clock:
        log, columns = self._log, self._used["t"]
        order = log.options.units.get("t")
        order = order if order in units.DATE_ORDERS else None
        scales = None if order else stated_scales(log.path, "t", columns, log.options)
        place = f"{log.path}: the time column {columns[0].label}"
        return Clock(place, log.health, self._mark, scales[0] if scales else None, order)

    def _stamps(self, table: _Table, values: dict[str, Floats]) -> Stamps:
        if isinstance(self._time, Clock):
            part = values["nanosec"][:, 0] if "nanosec" in values else None
            return self._time.stamps(table.column(self._used["t"][0]), part)
        row_numbers = self._rows_before + np.arange(len(table.cells) // table.width)
        self._rows_before += len(row_numbers)
        return np.rint(row_numbers * (SECOND / self._time)).astype(np.int64)

    def _has_readings(
        self, table: _Table, values: dict[str, Floats], whole: dict[str, Mask]
    ) -> Mask:
        main = self._inertial or [group for group in ("mag", "reference") if group in values]
        is_whole = np.all([whole[group] for group in main], axis=0)
        is_blank = np.all([np.isnan(values[group]).all(axis=1) for group in main], axis=0)
        if not self._inertial:
            return is_whole | is_blank
        has_other = np.any([whole[g] for g in ("mag", "reference") if g in whole], axis=0)
        good = is_whole | (is_blank & has_other)
        for row in np.flatnonzero(is_blank & ~good):  # a slow sensor's own, be it read or not
            good[row] = sum(map(numbers.is_number, table.row(int(row)))) > 2
        return good

    def _account(self, lines: Sequence[int], table: _Table, good: Mask, stamp_ns: Stamps) -> None:
        self._rows.good += int(np.count_nonzero(good))
        if len(bad := np.flatnonzero(~good)):
            for row in bad[stamp_ns[bad] == NO_STAMP]:
                self._rows.check_header(lines[row], table.row(row))
            row = bad[0]
            self._rows.drop(
                lines[row], self._fault(table.row(row), stamp_ns[row] != NO_STAMP), len(bad)
            )

    def _fault(self, row: list[str], has_time: bool) -> str:
        for group in (*_INERTIAL, "mag", "reference") if has_time else ("t",):
            for column in self._used.get(group, ()):
                cell = row[column.position].strip()
                if not has_time or not np.isfinite(numbers.to_floats([cell], self._mark)[0]):
                    shown = f"'{plain(cell, 40)}'" if cell else "nothing"
                    needed = "a number" if has_time else "a time"
                    return f"has {shown} in column {column.label}, where {needed} is needed"
        return "has no reading"

    def _count_bad_fields(self, lines: Sequence[int], lacking: Mask, field: Floats) -> None:
        """Blank cells are usual between a slow magnetometer's readings; anything else is not."""
        if len(bad := np.flatnonzero(lacking & ~np.isnan(field).all(axis=1))):
            self._log.health.count("bad magnetometer readings skipped", len(bad))
            self._log.health.warn(
                "bad field",
                f"{self._log.path}:{lines[bad[0]]}: skipping magnetometer readings that are not "
                "three numbers, from this one on",
            )


def _blocks(stamp_ns: Stamps, rows: Indices, ends: list[int]) -> list[Indices]:
    """The rows in groups of limited duration, cut after each of `ends` and where time goes back."""
    period = stamp_ns[rows] // (BLOCK_SECONDS * SECOND)
    cuts = (np.diff(period) != 0) | (np.diff(stamp_ns[rows]) < 0) | np.isin(rows[:-1], ends)
    return np.split(rows, np.flatnonzero(cuts) + 1)
