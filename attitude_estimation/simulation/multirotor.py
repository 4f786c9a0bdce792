"""How a multirotor must lean to fly a route."""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.geometry.rotations import from_euler
from attitude_estimation.simulation.trajectory import Profile, Route


class Multirotor(Route):
    """Thrust acts along the body's z axis, and rotor drag opposes the airspeed across it."""

    def __init__(
        self, velocity_enu: Profile, yaw: Profile, wind_enu: Profile, drag: float, duration: float
    ) -> None:
        """`drag` is the deceleration per airspeed, in 1/s."""
        super().__init__(velocity_enu, duration)
        self._yaw, self.wind_enu, self._drag = yaw, wind_enu, drag

    def attitude(self, t: Floats) -> Floats:
        _, velocity, acceleration = self.translation(t)
        east, north, up = (acceleration + self._drag * (velocity - self.wind_enu(t))).T
        yaw, up = self._yaw(t), up + GRAVITY
        forward = east * np.cos(yaw) + north * np.sin(yaw)
        left = north * np.cos(yaw) - east * np.sin(yaw)
        roll, pitch = np.arctan2(-left, np.hypot(forward, up)), np.arctan2(forward, up)
        return from_euler(np.column_stack([roll, pitch, yaw]))
