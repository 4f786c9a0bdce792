"""Watches calibrated readings for wrong units and uncalibrated iron."""

from __future__ import annotations

import math
import statistics
from collections import deque

import numpy as np

from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import SECOND, Floats, Stamps
from attitude_estimation.geometry.earth import GRAVITY

_EVERY_NS = SECOND // 10
_ENOUGH = 5  # readings, before a size is judged
_EARTH_FIELD = 45e-6  # T; it lies between 25 and 65 µT everywhere
_FIELD_UNITS = {
    1e-4: "gauss",
    1e-6: "microtesla",
    1e-7: "milligauss",
    1e-9: "nanotesla",
    1e-10: "milligauss times 1000, as MAVROS gives for ArduPilot",
}
_ACCEL_UNITS = {GRAVITY: "g", GRAVITY / 1000: "milli-g", 0.01: "cm/s²"}


class SizeCheck:
    """Compares the median size of a vector with what nature gives, ten times a second."""

    def __init__(self, health: Health, sensor: str, unit_scale: float) -> None:
        self._health, self._sensor, self._unit_scale = health, sensor, unit_scale
        self._sizes: deque[float] = deque(maxlen=50)
        self._tick = -1
        self._unjudged = 0

    def add(self, stamp_ns: Stamps, vectors: Floats) -> None:
        for row, stamp in enumerate(stamp_ns.tolist()):
            if stamp // _EVERY_NS != self._tick:
                self._tick = stamp // _EVERY_NS
                self._look(vectors[row].tolist())

    def _look(self, vector: list[float]) -> None:
        self._sizes.append(math.hypot(*vector))
        self._unjudged += 1
        if self._unjudged < _ENOUGH:
            return
        self._unjudged = 0
        problem = self._judge(statistics.median(self._sizes))
        if problem:
            self._health.warn(f"{self._sensor} size", problem)
        else:
            self._health.clear(f"{self._sensor} size")

    def _judge(self, size: float) -> str:
        raise NotImplementedError

    def _likely_unit(self, size: float, expected: float, units: dict[float, str]) -> str:
        for scale, name in units.items():
            if 0.4 < size / self._unit_scale * scale / expected < 2.5:
                return f"It is probably in {name}: set {self._sensor}.unit_scale to {scale:.6g}."
        return ""


class GravityCheck(SizeCheck):
    """The accelerometer should read about g."""

    def _judge(self, size: float) -> str:
        if GRAVITY / 4 < size < 5 * GRAVITY:
            return ""
        cause = self._likely_unit(size, GRAVITY, _ACCEL_UNITS) or (
            "The driver has removed gravity, which it must not, or accel.unit_scale is wrong."
        )
        return f"The accelerometer reads {size:.3g} m/s² where gravity gives 9.81. {cause}"


class FieldCheck(SizeCheck):
    """The magnetometer should read Earth's field, with the same strength in every attitude."""

    def __init__(self, health: Health, sensor: str, unit_scale: float) -> None:
        super().__init__(health, sensor, unit_scale)
        self._distinct: deque[list[float]] = deque(maxlen=60)
        self._unfitted = 0

    def _judge(self, size: float) -> str:
        self._health.values["field strength (µT)"] = round(size * 1e6, 1)
        if 10e-6 < size < 130e-6:
            return ""
        cause = self._likely_unit(size, _EARTH_FIELD, _FIELD_UNITS) or (
            "Check mag.unit_scale; if that is right, a magnet is near: run attitude calibrate mag."
        )
        return f"The magnetic field reads {size:.3g} T where Earth's is 25e-6 to 65e-6. {cause}"

    def _look(self, vector: list[float]) -> None:
        super()._look(vector)
        if self._distinct and math.dist(vector, self._distinct[-1]) < 0.08 * math.hypot(*vector):
            return
        self._distinct.append(vector)
        self._unfitted += 1
        if self._unfitted >= 15:
            self._unfitted = 0
            self._check_iron(np.array(self._distinct))

    def _check_iron(self, points: Floats) -> None:
        """Points on a sphere or circle about another centre have |m|² linear in m."""
        strength = np.linalg.norm(points, axis=1)
        centred = (points - points.mean(axis=0)) / strength.mean()
        square = (strength / strength.mean()) ** 2
        square -= square.mean()
        slope, _, _, extent = np.linalg.lstsq(centred, square, rcond=None)
        turned = extent[1] > 0.3 * extent[0]  # a passing magnet only draws a line
        explained = np.std(square - centred @ slope) < 0.3 * np.std(square)
        spread = float(np.ptp(strength) / strength.mean())
        if turned and explained and spread > 0.15:
            self._health.warn(
                "hard iron",
                f"The field's strength changes by {spread:.0%} with attitude, so the magnetometer "
                "has hard iron and yaw will be pulled. Run attitude calibrate mag, which sets "
                "mag.bias and mag.matrix.",
            )
        else:
            self._health.clear("hard iron")
