"""Units as people write them, and whether numbers without one have a believable size."""

from __future__ import annotations

import math
import re
import unicodedata

from attitude_estimation.core.errors import InputError
from attitude_estimation.geometry.earth import GRAVITY

_DEGREE = math.pi / 180
# By quantity: the usual spelling, its size in SI, and other spellings after `squash`.
_UNITS = {
    "t": (
        ("s", 1.0, "sec secs second seconds"),
        ("ms", 1e-3, "msec msecs millis millisec millisecond milliseconds"),
        ("us", 1e-6, "usec usecs micros microsec microsecond microseconds"),
        ("ns", 1e-9, "nsec nsecs nanos nanosec nanosecond nanoseconds"),
        ("min", 60.0, "minutes"),
    ),
    "gyro": (
        ("rad/s", 1.0, "rad radsec rads1 radps radpers radpersec radianss radianssec radians"),
        ("deg/s", _DEGREE, "deg dps degsec degs1 degps degpers degpersec degrees degreess "
         "degreessec degreespersecond"),
        ("mdps", _DEGREE / 1000, "mdegs"),
        ("mrad/s", 1e-3, ""),
        ("rpm", math.tau / 60, ""),
    ),
    "accel": (
        ("m/s^2", 1.0, "mss mps2 mpss msec2 mpers2"),
        ("g", GRAVITY, "gs gn"),
        ("mg", GRAVITY / 1000, "millig"),
        ("ft/s^2", 0.3048, ""),
    ),
    "mag": (
        ("uT", 1e-6, "microtesla microteslas utesla microt"),
        ("T", 1.0, "tesla"),
        ("gauss", 1e-4, "g ga gs"),
        ("mG", 1e-7, "mga mgauss milligauss"),
        ("nT", 1e-9, "nanotesla"),
        ("mT", 1e-3, "millitesla"),
    ),
    "velocity": (
        ("m/s", 1.0, "mps ms1 msec mpers meterspersecond"),
        ("km/h", 1 / 3.6, "kph kmph kmhr kmh1"),
        ("knots", 1852 / 3600, "kn kt kts knot"),
        ("mph", 0.44704, "mih"),
        ("cm/s", 0.01, "cmps cmsec"),
        ("mm/s", 0.001, "mmps mmsec"),
        ("ft/s", 0.3048, "fps"),
    ),
    "angle": (("deg", _DEGREE, "degree degrees degn dege dd dege7"), ("rad", 1.0, "radians")),
    "height": (("m", 1.0, "meters metres"), ("ft", 0.3048, "feet"), ("km", 1e3, "")),
}  # fmt: skip
QUANTITIES = ("t", "gyro", "accel", "mag", "velocity")  # whose unit the user may give
DATE_ORDERS = ("dmy", "mdy")  # given in place of a unit of time

_TYPICAL = {"t": 0.007, "accel": GRAVITY, "mag": 45e-6}  # a step, gravity, the Earth's field
# Wide enough for slow logs, hard running and a phone's hard iron; each excludes the next unit.
_BELIEVABLE = {"t": (5e-5, 0.21), "accel": (4.0, 28.0), "mag": (5e-6, 2e-3)}


def squash(text: str) -> str:
    """Lower-case letters and digits only, so that m/s², M_S2 and m s^-2 are the same.

    Â is what UTF-8 shows before ° or µ when it is read as Windows-1252.
    """
    text = unicodedata.normalize("NFKD", text.replace("º", "°").replace("Â", "")).lower()
    return re.sub("[^a-z0-9]", "", text.replace("μ", "u").replace("°", "deg"))


def spellings(quantity: str) -> dict[str, float]:
    """The size in SI of each unit, by squashed spelling."""
    return _SPELLINGS[quantity]


def names(quantity: str) -> str:
    """The usual spellings, for a message."""
    return ", ".join(name for name, _, _ in _UNITS[quantity])


def usual(quantity: str) -> str:
    """The unit that is taken where none is stated."""
    return _UNITS[quantity][0][0]


def nearest(quantity: str, scale: float, margin: float) -> str | None:
    """The unit of about that size in SI: within a factor of `margin`."""
    distance, name = min((abs(math.log(scale / size)), name) for name, size, _ in _UNITS[quantity])
    return name if distance < math.log(margin) else None


def name_of(quantity: str, scale: float) -> str:
    """How `--unit` takes the unit of that size in SI."""
    return nearest(quantity, scale, 1.0001) or f"{scale:.5g}"


def given_scale(quantity: str, text: str) -> float:
    """The size in SI of a unit that the user names, or gives as that number."""
    if quantity == "accel" and text.startswith("-") and not text.startswith("--"):
        return -given_scale(quantity, text[1:])  # of a logger that gives gravity's own direction
    try:
        scale = float(text)
    except ValueError:
        scale = spellings(quantity).get(squash(text), math.nan)
    if not 1e-30 < scale < 1e30:
        raise InputError(
            f"--unit {quantity}={text}: give one of {names(quantity)}, "
            "or the size of one count in SI units"
        )
    return scale


def is_believable(quantity: str, size: float) -> bool:
    """Whether a time step, or the length of a sensor's vector, can be that many SI units."""
    low, high = _BELIEVABLE[quantity]
    return low <= size <= high


def likely(quantity: str, size: float) -> str | None:
    """The unit in which a step or a length comes nearest to the usual one, if any is believable."""
    fitting = [
        (abs(math.log(size * scale / _TYPICAL[quantity])), name)
        for name, scale, _ in _UNITS[quantity]
        if is_believable(quantity, size * scale)
    ]
    return min(fitting)[1] if fitting else None


_SPELLINGS = {
    quantity: {word: scale for name, scale, more in rows for word in (squash(name), *more.split())}
    for quantity, rows in _UNITS.items()
}
