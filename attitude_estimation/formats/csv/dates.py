"""Dates and times of day to nanoseconds. One without a zone is taken for UTC."""

from __future__ import annotations

import datetime
import re
from functools import lru_cache

from attitude_estimation.core.samples import SECOND

DAY = 86_400 * SECOND
_PATTERN = re.compile(
    r"(?:(?P<date>\d{1,4}[-/. ](?:\d{1,2}|[a-z]{3,9})[-/. ]\d{1,4})(?:,? +|[T_]))?"
    r"(?:(?P<hour>\d{1,3}):)?(?P<minute>\d{1,2}):(?P<second>\d{1,2})(?:[.,:](?P<part>\d{1,12}))?"
    r" ?(?P<half>[ap]m)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEARS = range(1970, 2100)


class AmbiguousDateError(ValueError):
    """Day and month could be either way round."""


def are_date_times(cells: list[str]) -> bool:
    """Whether most of them are."""
    return sum(_PATTERN.fullmatch(cell.strip()) is not None for cell in cells) > len(cells) / 2


def to_stamp(cell: str, order: str | None) -> int | None:
    """Nanoseconds since 1970, or since midnight if there is no date; None if it is neither.

    `order` is "dmy" or "mdy", for dates that end in the year.
    """
    match = _PATTERN.fullmatch(cell.strip())
    if not match:
        return None
    hour, minute, second = int(match["hour"] or 0), int(match["minute"]), int(match["second"])
    if match["date"] and not match["hour"]:  # after a date, two numbers are hours and minutes
        hour, minute, second = minute, second, 0
    days = _days(match["date"], order) if match["date"] else 0
    if days is None or minute > 59 or second > 60:
        return None
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    if match["sign"]:
        ahead = int(match["zone"]) * 60 + int(match["zone_minute"] or 0)
        minute -= ahead if match["sign"] == "+" else -ahead
    part = int((match["part"] or "").ljust(9, "0")[:9])
    return days * DAY + (hour * 3600 + minute * 60 + second) * SECOND + part


@lru_cache(maxsize=16)
def _days(date: str, order: str | None) -> int | None:
    first, middle, last = re.split("[-/. ]", date.lower())
    if middle.isalpha() and middle[:3] not in _MONTHS:
        return None
    month = _MONTHS.index(middle[:3]) + 1 if middle.isalpha() else int(middle)
    year, day = (int(first), int(last)) if len(first) == 4 else (int(last), int(first))
    if len(first) != 4 and middle.isdigit():
        if order is None and "." not in date and day != month and max(day, month) <= 12:
            raise AmbiguousDateError(date)
        if order == "mdy" or (order is None and month > 12):
            day, month = month, day
    try:
        when = datetime.date(year + 2000 if year < 100 else year, month, day)
    except ValueError:
        return None
    return (when - datetime.date(1970, 1, 1)).days if when.year in _YEARS else None
