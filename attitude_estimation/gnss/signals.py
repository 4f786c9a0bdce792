"""The bands of each system, what receivers measure on them, and which of that is used."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from attitude_estimation.core.errors import InputError
from attitude_estimation.geometry.earth import SPEED_OF_LIGHT
from attitude_estimation.gnss.observations import BEIDOU, MAX_BANDS, MAX_PRN, SYSTEMS, Rows


class Band(NamedTuple):
    """One carrier of one system."""

    digit: str  # as RINEX 3.04 numbers it
    frequency: float  # Hz
    codes: str  # RINEX tracking letters; those that most satellites send come first


BANDS = (  # by system, then by the `band` of a row
    (  # L1, L2, L5
        Band("1", 1575.42e6, "CWPYLXS"),
        Band("2", 1227.60e6, "WPYDLXSC"),
        Band("5", 1176.45e6, "QXI"),
    ),
    (  # E1, E5b, E5a, E6, E5
        Band("1", 1575.42e6, "CXB"),
        Band("7", 1207.14e6, "QXI"),
        Band("5", 1176.45e6, "QXI"),
        Band("6", 1278.75e6, "CXB"),
        Band("8", 1191.795e6, "QXI"),
    ),
    (  # B1I, B2I or B2b, B3I, B2a, B1C
        Band("2", 1561.098e6, "IXQ"),
        Band("7", 1207.14e6, "IXQDZP"),
        Band("6", 1268.52e6, "IXQ"),
        Band("5", 1176.45e6, "PXD"),
        Band("1", 1575.42e6, "PXD"),
    ),
    (  # L1, L2, L5
        Band("1", 1575.42e6, "CELXS"),
        Band("2", 1227.60e6, "LXS"),
        Band("5", 1176.45e6, "QXI"),
    ),
)
DEFAULT_BANDS = 3
SATELLITES = len(SYSTEMS) * (MAX_PRN + 1)

WAVELENGTHS = np.full((len(SYSTEMS), MAX_BANDS), np.nan)  # m, by system and band
SIGNAL_NAMES: dict[tuple[int, str], tuple[int, int]] = {}  # (GPS, "2W") gives (band, code)
_CODE_ORDER = np.zeros((len(SYSTEMS), MAX_BANDS, 128), dtype=int)
for _system, _bands in enumerate(BANDS):
    for _index, _band in enumerate(_bands):
        WAVELENGTHS[_system, _index] = SPEED_OF_LIGHT / _band.frequency
        for _place, _code in enumerate(_band.codes):
            SIGNAL_NAMES[_system, _band.digit + _code] = (_index, ord(_code))
            _CODE_ORDER[_system, _index, ord(_code)] = _place

# Each band's group delay, in units of the broadcast one. BeiDou's clock refers to B3I, and the
# delays of its other bands are only roughly like that of B1I.
GROUP_DELAYS = (WAVELENGTHS / WAVELENGTHS[:, :1]) ** 2
GROUP_DELAYS[BEIDOU] = [band.digit != "6" for band in BANDS[BEIDOU]]

# What decoders give: a row per tracked signal, with the meanings of `observations.OBSERVATION`.
SIGNAL = np.dtype(
    [
        ("time_ns", "i8"),
        ("pseudorange", "f8"),
        ("phase", "f8"),
        ("doppler", "f4"),
        ("cn0", "f4"),
        ("system", "u1"),
        ("prn", "u1"),
        ("band", "u1"),
        ("code", "u1"),
        ("flags", "u1"),
    ],
    align=True,
)
# Larger sizes are not measurements. These leave room for a clock that is seconds off.
_LIMITS = {"pseudorange": 1e9, "phase": 1e11, "doppler": 1e6, "cn0": 100.0}


def join(parts: list[Rows]) -> Rows:
    """Signal rows, end to end."""
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), SIGNAL)


def satellite_numbers(rows: Rows) -> NDArray[np.intp]:
    """One number below SATELLITES for the system and PRN of each row."""
    return rows["system"].astype(np.intp) * (MAX_PRN + 1) + rows["prn"]


def starts_of_runs(values: NDArray[np.integer]) -> NDArray[np.bool_]:
    """Which values differ from the one before."""
    starts = np.ones(len(values), dtype=bool)
    starts[1:] = values[1:] != values[:-1]
    return starts


def parse_systems(letters: str) -> tuple[int, ...]:
    """The systems that a text such as "GE" names."""
    if not letters or not set(letters.upper()) <= set(SYSTEMS):
        raise InputError(
            f"systems is {letters!r}, but must be letters out of {SYSTEMS} (GPS, Galileo, BeiDou, "
            "QZSS). GLONASS and other systems are not used"
        )
    return tuple(index for index, letter in enumerate(SYSTEMS) if letter in letters.upper())


class SignalChoice:
    """Picks one signal per satellite and band, alike for every antenna.

    Bands and codes that more antennas have come first, so that "two bands" means L1 and L5 to
    receivers without L2, and the same code is differenced wherever both receivers track it.
    """

    _UNUSED = 1 << 20
    _PHASELESS = 1 << 16  # worse than any code with a phase

    def __init__(self, antennas: int, systems: str = SYSTEMS, bands: int = DEFAULT_BANDS) -> None:
        self.systems = parse_systems(systems)
        self._bands = bands
        self._seen = np.zeros((antennas, *_CODE_ORDER.shape), dtype=bool)
        self._cost = np.full(_CODE_ORDER.shape, self._UNUSED)

    def note(self, antenna: int, signals: Rows) -> None:
        """Learn which signals an antenna's receiver tracks."""
        kinds = signals["system"], signals["band"], signals["code"]
        if self._seen[antenna][kinds].all():
            return
        self._seen[antenna][kinds] = True
        self._cost = (~self._seen).sum(axis=0) * _CODE_ORDER.shape[-1] + _CODE_ORDER
        holders = self._seen.any(axis=-1).sum(axis=0)
        for system, order in enumerate(np.argsort(-holders, kind="stable")):
            used = self._bands if system in self.systems else 0
            self._cost[system, order[used:]] = self._UNUSED

    def choose(self, antenna: int, signals: Rows) -> Rows:
        """The rows to use, each epoch's in the order of (system, prn, band)."""
        self.note(antenna, signals)
        signals = signals.copy()
        for name, limit in _LIMITS.items():
            signals[name][np.abs(signals[name]) > limit] = np.nan
        cost = self._cost[signals["system"], signals["band"], signals["code"]]
        cost = cost + self._PHASELESS * np.isnan(signals["phase"])
        epochs = np.cumsum(starts_of_runs(signals["time_ns"]))
        slots = (epochs * SATELLITES + satellite_numbers(signals)) * MAX_BANDS + signals["band"]
        ranged = np.abs(signals["pseudorange"]) > 0
        usable = np.flatnonzero(ranged & (cost < self._UNUSED))
        order = usable[np.argsort(slots[usable] * self._UNUSED + cost[usable], kind="stable")]
        return signals.take(order[starts_of_runs(slots[order])])
