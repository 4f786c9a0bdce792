"""Which north the world frame has, and whether the measured field suits the place."""

from __future__ import annotations

import math
import statistics
from collections import deque

import numpy as np

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.health import Health, log
from attitude_estimation.core.samples import SECOND, Fix
from attitude_estimation.estimators.base import Steps
from attitude_estimation.estimators.settings import EstimatorSettings
from attitude_estimation.geometry import magnetic

_FAR = math.radians(0.1)  # about 10 km, after which the model is asked again
_CLEAR_DIP = math.radians(15)  # nearer the magnetic equator the dip's sign says little


class North:
    """The declination comes from its setting, else from the magnetic model at a known place."""

    def __init__(self, settings: EstimatorSettings, health: Health) -> None:
        self._settings, self._health = settings, health
        self.declination = settings.declination or 0.0
        self._place: tuple[float, float] | None = None
        self._model_dip = 0.0
        self._dips: deque[float] = deque(maxlen=9)
        self._second = -1

    def start(self, stamp_ns: int) -> None:
        """Settle and log the north, now that the date is known."""
        if self._settings.position and self._place is None:
            latitude, longitude, height = self._settings.position
            self._locate(math.radians(latitude), math.radians(longitude), height, stamp_ns)
        if self._settings.declination is not None:
            self._announce(f"true north, by the given declination of {self._degrees()}")
        elif self._settings.antennas[1:] or self._settings.transmitters:
            self._announce("true north, from GNSS")
        elif "north" not in self._health.values:
            self._announce(
                "magnetic north, as no declination or position is known; without a magnetometer "
                "yaw is relative to the start"
                if self._settings.use_mag
                else "arbitrary: use_mag is off, so yaw is relative to the start"
            )

    def add_fix(self, fix: Fix) -> None:
        place = fix.latitude, fix.longitude
        usable = fix.valid and abs(fix.latitude) <= math.pi / 2 and place != (0, 0)
        if not (usable and math.isfinite(fix.longitude + fix.height)):
            self._health.count("invalid fixes")
        elif self._place is None or math.dist(place, self._place) > _FAR:
            self._locate(*place, fix.height, fix.stamp_ns)

    def check_dip(self, steps: Steps) -> None:
        """Compare the field's slope with the model's, once a second."""
        if abs(self._model_dip) < _CLEAR_DIP or steps.stamp_ns[-1] // SECOND == self._second:
            return
        rows = np.flatnonzero(np.isfinite(steps.field[:, 0]))
        seconds, first = np.unique(steps.stamp_ns[rows] // SECOND, return_index=True)
        for second, row in zip(seconds, rows[first], strict=True):
            field, up = steps.field[row], steps.accel[row]
            self._second = second
            self._dips.append(math.atan2(-field @ up, float(np.linalg.norm(np.cross(field, up)))))
        dip = statistics.median(self._dips) if len(self._dips) >= 3 else 0.0
        if dip * math.copysign(1, self._model_dip) < -_CLEAR_DIP / 2:
            self._health.warn(
                "dip",
                f"The field dips {math.degrees(dip):.0f}° where the magnetic model gives "
                f"{math.degrees(self._model_dip):.0f}°, so the magnetometer's axes are not the "
                "IMU's and heading is wrong. Set mag.mounting; in Gazebo set use_earth_frame_ned "
                "to false.",
            )
        else:
            self._health.clear("dip")

    def _locate(self, latitude: float, longitude: float, height: float, stamp_ns: int) -> None:
        self._place = latitude, longitude
        if not self._settings.use_mag:
            return
        try:
            east, north, up = magnetic.field_enu(latitude, longitude, height, stamp_ns)
        except InputError as error:
            self._health.warn("magnetic model", f"{error}. Or set declination.")
            return
        self._model_dip = math.atan2(-up, math.hypot(east, north))
        if self._settings.declination is None:
            self.declination = math.atan2(east, north)
            source = f"the magnetic model's declination of {self._degrees()}"
            if not magnetic.is_date(stamp_ns):
                source += (
                    f" in {int(magnetic.model_year(stamp_ns))} (the stamps hold no date; for a "
                    "much older log, set declination)"
                )
            self._announce(f"true north, by {source}")

    def _degrees(self) -> str:
        return f"{math.degrees(self.declination):.1f}°"

    def _announce(self, north: str) -> None:
        if self._health.values.get("north") != north:
            self._health.values["north"] = north
            log.info("Attitude is body to east-north-up. North is %s.", north)
