"""GPS time, counted from 1980-01-06 without leap seconds, and its relation to UTC."""

from __future__ import annotations

from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core.samples import SECOND, Stamps

DAY = 86_400  # s
WEEK = 7 * DAY
BEIDOU_LAG = 14  # s that BeiDou time is behind GPS time

_FIRST_DAY = date(1980, 1, 6).toordinal()
_UNIX_START = (_FIRST_DAY - date(1970, 1, 1).toordinal()) * DAY
_LEAP_MONTHS = (  # a leap second came just before each of these
    *((year, 7) for year in (1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)),
    *((year, 1) for year in (1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)),
)


def from_calendar(year: int, month: int, day: int, hour: int, minute: int, second: float) -> int:
    """Nanoseconds since 1980-01-06 on the same time scale. Raises ValueError for no such date."""
    if not (1980 <= year < 2200 and 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 61):
        raise ValueError("no such time")
    days = date(year, month, day).toordinal() - _FIRST_DAY
    return (days * DAY + hour * 3600 + minute * 60) * SECOND + round(second * SECOND)


_LEAPS_UTC_NS = np.sort([from_calendar(*month, 1, 0, 0, 0) for month in _LEAP_MONTHS])
_LEAPS_GPS_NS = _LEAPS_UTC_NS + np.arange(1, len(_LEAP_MONTHS) + 1) * SECOND


def to_unix(gps_ns: ArrayLike) -> Stamps:
    """UTC as ROS stamps count it."""
    leaps = np.searchsorted(_LEAPS_GPS_NS, gps_ns, side="right")
    return np.asarray(gps_ns) + (_UNIX_START - leaps) * SECOND


def from_unix(unix_ns: int) -> int:
    """The GPS time of a ROS stamp."""
    return from_utc(unix_ns - _UNIX_START * SECOND)


def from_utc(utc_ns: int) -> int:
    """The GPS time of a UTC time that `from_calendar` has counted."""
    return utc_ns + int(np.searchsorted(_LEAPS_UTC_NS, utc_ns, side="right")) * SECOND


def nearest(remainder: int, near: int, period: int) -> int:
    """The number nearest to `near` that has this remainder: a time from its time of week, say."""
    return near + (remainder - near + period // 2) % period - period // 2


def describe(gps_seconds: float) -> str:
    """A GPS time as a date for messages."""
    return str(np.datetime64(int(gps_seconds) + _UNIX_START, "s")).replace("T", " ")
