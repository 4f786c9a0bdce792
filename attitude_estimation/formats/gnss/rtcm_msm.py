"""RTCM 3 Multiple Signal Messages of types 4 to 7: one system's observations of one epoch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from attitude_estimation.core.samples import Floats, Stamps
from attitude_estimation.formats.gnss.locks import Locks
from attitude_estimation.geometry.earth import SPEED_OF_LIGHT
from attitude_estimation.gnss.observations import (
    BEIDOU,
    GALILEO,
    GPS,
    HALF_CYCLE,
    MAX_PRN,
    QZSS,
    Rows,
)
from attitude_estimation.gnss.signals import SIGNAL, SIGNAL_NAMES, WAVELENGTHS

_SIGNALS = {  # runs of signal numbers, each from the number given
    GPS: {2: "1C 1P 1W", 8: "2C 2P 2W", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"},
    GALILEO: {2: "1C", 4: "1B 1X", 8: "6C", 10: "6B 6X", 14: "7I 7Q 7X", 18: "8I 8Q 8X"}
    | {22: "5I 5Q 5X"},
    BEIDOU: {2: "2I 2Q 2X", 8: "6I 6Q 6X", 14: "7I 7Q 7X", 22: "5D 5P 5X 7D", 30: "1D 1P 1X"},
    QZSS: {2: "1C", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"},
}
_KINDS = np.zeros((len(_SIGNALS), 33, 2), dtype=np.uint8)  # (band, code) by system and number
for _system, _runs in _SIGNALS.items():
    for _first, _names in _runs.items():
        for _number, _name in enumerate(_names.split(), _first):
            _KINDS[_system, _number] = SIGNAL_NAMES[_system, _name]

_MASKS = 73  # the bit at which the masks start
_LIGHT_MILLISECOND = SPEED_OF_LIGHT / 1000  # m
_NO_RANGE = 255


class _Resolution(NamedTuple):
    """The widths of the fields of a signal, in bits."""

    pseudorange: int  # spans 2**-9 ms
    phase: int  # spans 2**-7 ms
    lock: int
    cn0: int  # spans 64 dB-Hz


_STANDARD, _EXTENDED = _Resolution(15, 22, 4, 6), _Resolution(20, 24, 10, 10)


class _Cursor:
    """Reads runs of equal fields. Raises ValueError past the end."""

    def __init__(self, payload: bytes, start: int) -> None:
        self._bits, self._at = np.unpackbits(np.frombuffer(payload, np.uint8)), start

    def whole(self, count: int, width: int) -> Stamps:
        bits = self._bits[self._at : self._at + count * width].reshape(count, width)
        self._at += count * width
        return bits @ (1 << np.arange(width - 1, -1, -1))

    def signed(self, count: int, width: int) -> Floats:
        """The most negative number stands for "not measured", and gives NaN."""
        numbers, half = self.whole(count, width), 1 << (width - 1)
        return np.where(numbers == half, np.nan, (numbers ^ half) - half)


def read_msm(payload: bytes, system: int, level: int, time_ns: int, locks: Locks) -> Rows:
    """The signals of a message; `level` is the last digit of its number."""
    has_rates, widths = level in (5, 7), _EXTENDED if level >= 6 else _STANDARD
    cursor = _Cursor(payload, _MASKS)
    prns, numbers = (np.flatnonzero(cursor.whole(size, 1)) + 1 for size in (64, 32))
    mask = cursor.whole(len(prns) * len(numbers), 1).reshape(len(prns), len(numbers))
    satellite, signal = np.nonzero(mask)
    rough_ms, rough_rate = _read_satellites(cursor, len(prns), has_rates)

    count = len(satellite)
    rows = np.zeros(count, SIGNAL)
    rows["time_ns"], rows["system"], rows["prn"] = time_ns, system, prns[satellite]
    rows["band"], rows["code"] = _KINDS[system, numbers[signal]].T
    wavelength = WAVELENGTHS[system, rows["band"]]
    fine_ms = cursor.signed(count, widths.pseudorange) * 2.0 ** (-9 - widths.pseudorange)
    rows["pseudorange"] = (rough_ms[satellite] + fine_ms) * _LIGHT_MILLISECOND
    fine_ms = cursor.signed(count, widths.phase) * 2.0 ** (-7 - widths.phase)
    rows["phase"] = (rough_ms[satellite] + fine_ms) * _LIGHT_MILLISECOND / wavelength
    lock_ms, resolution_ms = _lock_times(cursor.whole(count, widths.lock), widths)
    rows["flags"] = HALF_CYCLE * cursor.whole(count, 1)
    cn0 = cursor.whole(count, widths.cn0) * 2.0 ** (6 - widths.cn0)
    rows["cn0"] = np.where(cn0 > 0, cn0, np.nan)
    fine_rate = cursor.signed(count, 15) * 1e-4 if has_rates else np.nan
    rows["doppler"] = -(rough_rate[satellite] + fine_rate) / wavelength

    known = (rows["code"] > 0) & (rows["prn"] <= MAX_PRN) & np.isfinite(rows["pseudorange"])
    rows = rows[known]
    locks.flag_slips(rows, lock_ms[known], resolution_ms[known])
    return rows


def _read_satellites(cursor: _Cursor, count: int, has_rates: bool) -> tuple[Floats, Floats]:
    """Rough ranges in milliseconds, and their rates in m/s."""
    whole_ms = cursor.whole(count, 8)
    if has_rates:
        cursor.whole(count, 4)  # GLONASS's channel
    rough_ms = np.where(whole_ms == _NO_RANGE, np.nan, whole_ms + cursor.whole(count, 10) / 1024)
    return rough_ms, cursor.signed(count, 14) if has_rates else np.full(count, np.nan)


def _lock_times(indicator: Stamps, widths: _Resolution) -> tuple[Stamps, Stamps]:
    """The least lock time in ms that each indicator stands for, and the step to the next."""
    if widths is _STANDARD:
        least = np.where(indicator > 0, 16 << indicator, 0)
        return least, np.maximum(least, 32)
    doublings = (indicator // 32 - 1).clip(0, 21)
    return (indicator - 32 * doublings) << doublings, 1 << doublings
