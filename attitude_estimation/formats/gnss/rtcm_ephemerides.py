"""RTCM 3's ephemeris messages: the broadcast parameters, end to end in their own units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from attitude_estimation.formats.gnss import broadcast_layouts
from attitude_estimation.formats.gnss.bits import Field, unsigned
from attitude_estimation.gnss.observations import BEIDOU, GALILEO, GPS, QZSS

_FIRST_BIT = 12  # after the message number


class EphemerisMessage(NamedTuple):
    """One message type. Its layout holds the fields of `Ephemeris`, and "prn" and "week"."""

    system: int
    layout: dict[str, Field]
    first_week: int | None  # the GPS week of its week 0; None where the count wraps at 1024


def _layout(broadcast: Mapping[str, Field], order: str) -> dict[str, Field]:
    """Each word of `order` is a broadcast field, "name:width" for another, or a width to skip."""
    layout, at = {}, _FIRST_BIT
    for word in order.split():
        name, _, stated = word.rpartition(":")
        if word in broadcast:
            width = sum(width for _, width in broadcast[word].pieces)
            layout[word] = broadcast[word]._replace(pieces=((at, width),))
        else:
            width = int(stated)
            if name:
                layout[name] = unsigned(at, width)
        at += width
    return layout


_ORBIT = "crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc omega omega_dot"
_GPS = f"prn:6 week:10 6 i_dot 8 toc af2 af1 af0 10 {_ORBIT} tgd health"
_QZSS = f"prn:4 toc af2 af1 af0 8 {_ORBIT} i_dot 2 week:10 4 health tgd"
_BEIDOU = f"prn:6 week:13 4 i_dot 5 toc af2 af1 af0 5 {_ORBIT} tgd 10 health"
_GALILEO = f"prn:6 week:12 18 i_dot toc af2 af1 af0 {_ORBIT}"

MESSAGES = {
    1019: EphemerisMessage(GPS, _layout(broadcast_layouts.LNAV, _GPS), None),
    1042: EphemerisMessage(BEIDOU, _layout(broadcast_layouts.D1, _BEIDOU), 1356),
    1044: EphemerisMessage(QZSS, _layout(broadcast_layouts.LNAV, _QZSS), None),
    1045: EphemerisMessage(
        GALILEO, _layout(broadcast_layouts.INAV, f"{_GALILEO} tgd health:3"), 1024
    ),
    1046: EphemerisMessage(
        GALILEO, _layout(broadcast_layouts.INAV, f"{_GALILEO} 10 tgd health"), 1024
    ),
}
