"""A CSV log as a stream of samples."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import Stamped
from attitude_estimation.formats import units
from attitude_estimation.formats.csv import numbers
from attitude_estimation.formats.csv.blocks import BlockMaker
from attitude_estimation.formats.csv.columns import Column, Columns
from attitude_estimation.formats.csv.layout import find_layout
from attitude_estimation.formats.csv.lines import TextFile
from attitude_estimation.formats.csv.names import GNSS_QUANTITIES, GROUPS
from attitude_estimation.formats.csv.rows import Rows
from attitude_estimation.formats.csv.sensors import gnss_scales, stated_scales
from attitude_estimation.formats.log_base import NONE, Log, LogOptions, Wanted, plain

_GROUPS_OF = {
    topics.IMU_RAW: ("gyro", "accel"),
    topics.MAG_RAW: ("mag",),
    topics.TRUTH: ("reference",),
}
_GNSS_TOPICS = (topics.FIX, topics.VELOCITY)
_NOMINAL_RATE = 100.0  # Hz, for a magnetometer's tumble, in which time plays no part
_BARE_FIELD = {  # the tables without a header that can only be a magnetometer's, by width
    3: {"mx": 0, "my": 1, "mz": 2},
    4: {"t": 0, "mx": 1, "my": 2, "mz": 3},
    7: {"t": 0, "mx": 1, "my": 2, "mz": 3},  # Android's: its own guess of the offset follows
}


class CsvLog(Log):
    """A table with a row per sample."""

    kind = "CSV"

    def __init__(self, path: Path, options: LogOptions) -> None:
        super().__init__(path, options)
        first_lines = next(iter(TextFile(path))).lines
        self._layout = find_layout(path, first_lines, options.columns.values())
        self._columns = Columns(path, self._layout, options)

    def find(self, wanted: Wanted) -> dict[str, str]:
        is_bare = not self._layout.headings and not self.options.columns
        if is_bare and set(wanted) == {topics.MAG_RAW}:
            self._columns.assume(_BARE_FIELD.get(self._layout.width, {}))
        found = {}
        for topic in _GROUPS_OF:
            if topic not in wanted or self.options.topics.get(topic) == NONE:
                continue
            groups = [self._columns[group] for group in _GROUPS_OF[topic]]
            if all(groups) or (any(groups) and self.options.partial_imu):
                found[topic] = "columns " + ", ".join(c.label for group in groups for c in group)
        for topic in _GNSS_TOPICS:
            if topic in wanted and (used := self._gnss_columns(topic)):
                labels = (column.label for group in used.values() for column in group)
                found[topic] = "columns " + ", ".join(labels)
        if topics.TRUTH in found and self._columns["score"]:
            found[topics.TRUTH] += ", where score is not 0"
        return found

    def lacks(self, topic: str) -> InputError:
        if topic in _GNSS_TOPICS:
            return self._columns.lacking(GROUPS["position" if topic == topics.FIX else "velocity"])
        if topic not in _GROUPS_OF:
            return InputError(f"{self.path}: a CSV cannot hold {topic}; give a ROS bag that does")
        missing = [group for group in _GROUPS_OF[topic] if not self._columns[group]]
        return self._columns.lacking([role for group in missing for role in GROUPS[group]])

    def _gnss_columns(self, topic: str) -> dict[str, list[Column]]:
        """By group. A log is of use without them, so what is amiss is a warning."""
        if self.options.topics.get(topic) == NONE:
            return {}
        if topic == topics.FIX:
            needed, extras = "position", ["alt"]
        else:
            needed = "velocity" if self._columns["velocity"] else "track"
            extras = ["vu" if self._columns["vu"] else "vd", "sigma_v"]
        first = "position" if topic == topics.FIX else "velocity"
        if not self._columns[needed] and (missing := self._columns.missing(first)):
            self.health.warn(f"no {first}", f"{self._columns.lacking(missing)}. Leaving it out")
        if not self._has_known_unit(needed):
            return {}
        return {g: self._columns[g] for g in (needed, *extras) if self._has_known_unit(g)}

    def _has_known_unit(self, group: str) -> bool:
        columns = self._columns[group]
        if columns and not gnss_scales(group, columns, self.options):
            mend = f"; --unit velocity=UNIT gives it, of {units.names('velocity')}"
            self.health.warn(
                f"unit of {group}",
                f"{self.path}: leaving out {', '.join(column.label for column in columns)}, as "
                f"the unit is not known{mend if GNSS_QUANTITIES[group] == 'velocity' else ''}",
            )
            return False
        return bool(columns)

    def _states_unit(self, sensor: str) -> bool:
        return stated_scales(self.path, sensor, self._columns[sensor], self.options) is not None

    def _samples(self, wanted: Wanted) -> Iterator[Stamped]:
        if not wanted:
            return
        groups = [group for topic in wanted for group in _GROUPS_OF.get(topic, ())]
        groups += ["score"] if topics.TRUTH in wanted else []
        used = {group: self._columns[group] for group in groups if self._columns[group]}
        if topics.VELOCITY in wanted:  # a position of zero says that there is no fix
            used.update(self._gnss_columns(topics.VELOCITY))
        if wanted.keys() & _GNSS_TOPICS:
            used.update(self._gnss_columns(topics.FIX))
        rate = self._rate(needs_time=topics.IMU_RAW in wanted)
        if rate is None:
            used.update(self._time_columns())
            self.health.values["time"] = f"column {used['t'][0].label}"
        rows = Rows(self.path, self._layout, self._short_widths(used), self.health)
        maker = BlockMaker(self, used, self._decimal_mark(used), rate, rows)
        text, start = TextFile(self.path), self._layout.start
        for first, lines, self._share_read in text:
            line_numbers, cells = rows.split(first + start, lines[start:])
            start = 0
            samples = maker.convert(line_numbers, cells) if cells else []
            rows.judge(has_ended=False)
            yield from (each for each in samples if each[0] in wanted)
        rows.judge(has_ended=True)
        if text.cut_short:
            message = f"{self.path} is cut short or damaged; read the {rows.good} rows before that"
            self.health.warn("cut short", message)

    def _rate(self, needs_time: bool) -> float | None:
        """The rate that stamps the rows, or None if a column does."""
        if self.options.rate or self._columns["t"]:
            return self.options.rate
        if needs_time and not self.options.partial_imu:
            raise self._columns.lacking(["t"])
        if needs_time:
            self.health.warn(
                "no time",
                f"{self.path} has no time column, so its rows were taken to come at "
                f"{_NOMINAL_RATE:g} Hz. Give the true rate with --rate HZ",
            )
        return _NOMINAL_RATE

    def _time_columns(self) -> dict[str, list[Column]]:
        """The time, and its nanoseconds if they follow a column of seconds, as in a ROS stamp."""
        [time], rest = self._columns["t"], self._columns["nanosec"]
        is_split = rest and rest[0].position == time.position + 1 and time.unit.startswith("sec")
        return {"t": [time], "nanosec": rest} if is_split else {"t": [time]}

    def _short_widths(self, used: dict[str, list[Column]]) -> set[int]:
        """Rows may leave off the sparse sensors, and spare columns that most rows leave off."""
        positions = {group: [column.position for column in used[group]] for group in used}
        last = max(max(each) for each in positions.values())
        sparse = [self._columns[group] for group in ("mag", "reference") if group in used]
        sparse += [self._columns[group] for group in ("position", "velocity", "track")]
        widths = {min(column.position for column in group) for group in sparse if group}
        lengths = [len(row) for row in self._layout.sample]
        usual = max(set(lengths), key=lengths.count)
        widths |= {usual} if last < usual else set()
        return {width for width in widths if width < self._layout.width}

    def _decimal_mark(self, used: dict[str, list[Column]]) -> str:
        if self.options.decimal:
            return self.options.decimal
        positions = [column.position for group in used.values() for column in group]
        rows = [row for row in self._layout.sample if len(row) <= self._layout.width + 1]
        cells = [row[position] for row in rows for position in positions if position < len(row)]
        if not any("," in cell for cell in cells):
            return "."
        found = numbers.evidence_of_marks(cells)
        if found["?"] and not found["."] and not found[","]:
            raise InputError(
                f"{self.path}: in {plain(found['?'][0])} the comma could mark decimals or "
                "thousands. Add --decimal , or --decimal ."
            )
        return "," if len(found[","]) > len(found["."]) else "."
