"""A sensor's three columns to SI."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import Floats
from attitude_estimation.formats import units
from attitude_estimation.formats.csv.columns import Column
from attitude_estimation.formats.log_base import LogOptions, plain

_UNSTATED = {"gyro": ("rad/s",), "accel": ("m/s^2",), "mag": ("uT", "T")}
_STRONGEST_FIELD = 150e-6  # T: over twice the Earth's anywhere


def stated_scales(
    path: Path, quantity: str, columns: list[Column], options: LogOptions
) -> list[float] | None:
    """Each column's unit in SI, by the user's word or its heading; None if neither says."""
    if quantity in options.units:
        return [units.given_scale(quantity, options.units[quantity])] * len(columns)
    known, scales = units.spellings(quantity), {}
    for column in columns:
        if spelling := units.squash(column.unit):
            if spelling not in known:
                raise InputError(
                    f"{path}: column {column.label} has the unknown unit {plain(column.unit)}. Add "
                    f"--unit {quantity}=UNIT with one of {units.names(quantity)}, or one count's "
                    "size in SI"
                )
            scales[column] = known[spelling]
    shared = next(iter(scales.values()), None)  # often only the first axis states it
    return None if shared is None else [scales.get(column, shared) for column in columns]


class SensorUnit:
    """Converts a sensor's rows. If no unit is stated, the first readings must fit the usual one."""

    def __init__(
        self, path: Path, sensor: str, columns: list[Column], options: LogOptions, health: Health
    ) -> None:
        self._sensor, self._health = sensor, health
        self._place = f"{path}: columns {', '.join(column.label for column in columns)}"
        self._scales = stated_scales(path, sensor, columns, options)
        if self._scales is None and (sensor == "gyro" or sensor in options.scaled_later):
            self._scales = [1.0] * 3  # a gyro's size says little; `RateCheck` watches it

    def to_si(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            if self._scales is None:
                sizes = np.linalg.norm(values, axis=1)
                sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
                if not len(sizes):
                    return values
                self._scales = [self._unstated_scale(float(np.median(sizes)))] * 3
            return values * self._scales

    def _unstated_scale(self, size: float) -> float:
        sensor, usual = self._sensor, _UNSTATED[self._sensor]
        seen = f"{self._place} state no unit, and their vector's length is about {size:.3g}"
        for unit in usual:
            scale = units.given_scale(sensor, unit)
            if not units.is_believable(sensor, size * scale):
                continue
            self._health.values[f"unit of {sensor}"] = f"{unit} (not stated)"
            if sensor == "mag" and size * scale > _STRONGEST_FIELD:
                self._health.warn(
                    "mag unit",
                    f"{seen}. They were read as {unit}, with a large hard-iron offset; "
                    "if they are milligauss, add --unit mag=mG",
                )
            return scale
        gravity = ". The accelerometer must include gravity" if sensor == "accel" else ""
        raise InputError(
            f"{seen}, which is unlikely in {usual[0]}. {units.advice(sensor, size)}{gravity}"
        )
