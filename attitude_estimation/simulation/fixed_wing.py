"""How a fixed-wing aircraft must bank and pitch to fly a route."""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.geometry.rotations import from_euler, from_matrix, multiply, unit
from attitude_estimation.simulation.trajectory import Profile, Route


class FixedWing(Route):
    """Coordinated flight: it banks until the lift holds all the force across the airflow."""

    def __init__(
        self,
        velocity_enu: Profile,
        forward_enu: Profile,
        attack_per_g: Profile,
        sideslip: Profile,
        duration: float,
    ) -> None:
        """`forward_enu` is the unit vector of the motion through the air. Angles are in radians."""
        super().__init__(velocity_enu, duration)
        self.forward_enu, self._attack_per_g, self._sideslip = forward_enu, attack_per_g, sideslip

    def attitude(self, t: Floats) -> Floats:
        forward, force = self.forward_enu(t), self.translation(t)[2] + np.array([0, 0, GRAVITY])
        lift = force - forward * np.sum(force * forward, axis=1, keepdims=True)
        up = unit(lift)
        q_world_wind = from_matrix(np.stack([forward, np.cross(up, forward), up], axis=2))
        attack = self._attack_per_g(t) * np.linalg.norm(lift, axis=1) / GRAVITY
        q_wind_body = from_euler(np.column_stack([np.zeros(len(t)), -attack, self._sideslip(t)]))
        return multiply(q_world_wind, q_wind_body)
