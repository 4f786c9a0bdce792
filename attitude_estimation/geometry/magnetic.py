"""The Earth's magnetic field, from the World Magnetic Model.

Latitude and longitude are in radians, height in metres, stamps in nanoseconds since 1970.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from attitude_estimation.core.errors import require
from attitude_estimation.core.samples import SECOND, Floats
from attitude_estimation.geometry.rotations import wrap

_YEAR = 365.2425 * 86400 * SECOND
_FIRST_YEAR = 2010.0  # of the oldest model that pygeomag ships
_EARLIEST_DATE = 2001.0  # anything before is a clock that counts from boot, or was never set
_NANOTESLA = 1e-9


def field_enu(latitude: float, longitude: float, height: float, stamp_ns: int) -> Floats:
    """The field in tesla, with y to true north, in the `model_year` of the stamp."""
    start, year = _model(None).life_span[0], model_year(stamp_ns)
    field = _model(int(year) if year < start else None).calculate(
        glat=math.degrees(latitude),
        glon=math.degrees(wrap(longitude)),
        alt=height / 1000,
        time=year,
        allow_date_outside_lifespan=True,
    )
    return np.array([field.y, field.x, -field.z]) * _NANOTESLA


def declination(latitude: float, longitude: float, height: float, stamp_ns: int) -> float:
    """The angle from true to magnetic north, east positive."""
    east, north, _ = field_enu(latitude, longitude, height, stamp_ns)
    return math.atan2(east, north)


def is_date(stamp_ns: int) -> bool:
    """Whether a stamp counts from 1970, rather than from a boot or the start of a log."""
    return 1970 + stamp_ns / _YEAR >= _EARLIEST_DATE


def model_year(stamp_ns: int) -> float:
    """The stamp's date, or the nearest within the models' span.

    A stamp that is no date gets the middle of the newest model, so that a replay gives the same
    result in any year.
    """
    start, end = _model(None).life_span
    if not is_date(stamp_ns):
        return (start + end) / 2
    return min(max(1970 + stamp_ns / _YEAR, _FIRST_YEAR), end)


@cache
def _model(year: int | None) -> Any:
    """The model that was current in that year, or the newest."""
    return require("pygeomag", "True north from a position").GeoMag(base_year=year)
