"""A sensor's three columns to SI."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import Floats
from attitude_estimation.formats import units
from attitude_estimation.formats.csv.columns import Column
from attitude_estimation.formats.csv.names import GROUPS, gnss_quantity
from attitude_estimation.formats.log_base import LogOptions, plain

_UNSTATED = {"accel": ("m/s^2",), "mag": ("uT", "T")}
_STRONGEST_FIELD = 150e-6  # T: over twice the Earth's anywhere


def stated_scales(
    path: Path, quantity: str, columns: list[Column], options: LogOptions
) -> list[float] | None:
    """Each column's unit in SI, by the user's word or its heading; None if neither says."""
    if quantity in options.units:
        return [units.given_scale(quantity, options.units[quantity])] * len(columns)
    known, scales = units.spellings(quantity), {}
    for column in columns:
        spelling = units.squash(column.unit)
        if spelling in known:
            scales[column] = known[spelling]
        elif spelling and quantity != "t":  # a time's brackets often hold its zone or its form
            raise InputError(
                f"{path}: column {column.label} has the unknown unit {plain(column.unit)}. Add "
                f"--unit {quantity}=UNIT with one of {units.names(quantity)}, or one count's "
                "size in SI"
            )
    shared = next(iter(scales.values()), None)  # often only the first axis states it
    return None if shared is None else [scales.get(column, shared) for column in columns]


def gnss_scales(group: str, columns: list[Column], options: LogOptions) -> list[float] | None:
    """Each column's unit in SI: degrees, metres or m/s if none is stated; None if it is unknown."""
    scales = []
    for role, column in zip(GROUPS[group], columns, strict=True):
        quantity = gnss_quantity(role)
        known = units.spellings(quantity)
        spelling = units.squash(column.unit) or next(iter(known))
        if quantity in options.units:
            scales.append(units.given_scale(quantity, options.units[quantity]))
        elif spelling in known:
            scales.append(known[spelling])
        else:
            return None
    return scales


class SensorUnit:
    """Converts a sensor's rows. The first readings must fit their unit, unless the user gave it."""

    def __init__(
        self, path: Path, sensor: str, columns: list[Column], options: LogOptions, health: Health
    ) -> None:
        self._sensor, self._health = sensor, health
        self._place = f"{path}: columns {', '.join(column.label for column in columns)}"
        stated = stated_scales(path, sensor, columns, options)
        self._is_stated, self._scales = stated is not None, stated or [1.0] * 3
        # A gyro's size says little; `RateCheck` watches it instead.
        self._is_settled = sensor in ("gyro", *options.units, *options.scaled_later)

    def to_si(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            if not self._is_settled:
                sizes = np.linalg.norm(values, axis=1)
                if len(sizes := sizes[np.isfinite(sizes) & (sizes > 0)]):
                    self._settle(float(np.median(sizes)))
            return values * self._scales

    def _settle(self, size: float) -> None:
        sensor, self._is_settled = self._sensor, True
        seen = f"{self._place} hold a vector of length {size:.3g}"
        if self._is_stated and units.is_believable(sensor, size * self._scales[0]):
            return
        for unit in () if self._is_stated else _UNSTATED[sensor]:
            scale = units.given_scale(sensor, unit)
            if units.is_believable(sensor, size * scale):
                self._scales = [scale] * 3
                self._health.values[f"unit of {sensor}"] = f"{unit} (not stated)"
                if sensor == "mag" and size * scale > _STRONGEST_FIELD:
                    self._health.warn(
                        "mag unit",
                        f"{seen} and state no unit. They were read as {unit}, with a large "
                        "hard-iron offset; if they are milligauss, add --unit mag=mG",
                    )
                return
        unit = (
            "their stated unit" if self._is_stated else f"{_UNSTATED[sensor][0]} (none is stated)"
        )
        gravity = ". The accelerometer must include gravity" if sensor == "accel" else ""
        raise InputError(
            f"{seen}, which is unlikely in {unit}. {units.advice(sensor, size)}{gravity}"
        )
