"""Loggers that are known by their headings, and whose files leave something unsaid."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

Signs = tuple[float, float, float]


class Dialect(NamedTuple):
    """What a logger's files do not state."""

    marks: tuple[str, ...] = ()  # a heading that starts with one of these gives it away
    note: str = ""
    signs: Mapping[str, Signs] = {}  # by sensor
    time_unit: str = ""


_FROM_FRD = (1.0, -1.0, -1.0)
_DIALECTS = (
    Dialect(
        ("gyro_rad[", "accelerometer_m_s2[", "magnetometer_ga["),
        "these are PX4's headings, so time is in microseconds, and the axes were turned from "
        "forward-right-down to forward-left-up, as from the ULog",
        dict.fromkeys(("gyro", "accel", "mag"), _FROM_FRD),
        "us",
    ),
    Dialect(
        ("accelerometerAccelerationX",),
        "these are the headings of iOS, whose accelerometer reads -1 g on an upward axis, so its "
        "sign was reversed, unless --unit accel is given",
        {"accel": (-1.0, -1.0, -1.0)},
    ),
)


def dialect_of(headings: list[str]) -> Dialect:
    """The one that the headings show, or one that changes nothing."""
    found = (each for each in _DIALECTS if any(text.startswith(each.marks) for text in headings))
    return next(found, Dialect())
