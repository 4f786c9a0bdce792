"""A robot arm turns a T of three GPS antennas about each axis, at a constant rate.

The receivers have one band and measure once a second. Tilting hides satellites behind the
platform; they come back with new ambiguities, and weak ones slip, half of them with no flag.
"""

from __future__ import annotations

import math

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.rotations import from_euler
from attitude_estimation.simulation.gnss_sensor import GnssErrors, GnssSensor
from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.simulation.trajectory import Trajectory

ANTENNAS = ("tail", "left", "right")
ANTENNA_POSITIONS = ((-0.5, 0.0, 0.0), (0.5, 0.5, 0.0), (0.5, -0.5, 0.0))
LAP = 460.0  # s after which the turns repeat
TURNS = {"yaw": (60.0, 180.0), "pitch": (200.0, 320.0), "roll": (340.0, 460.0)}  # s
GAP = (75.0, 80.0)  # s without any signal
_SWINGS = {"roll": math.radians(40), "pitch": math.radians(30), "yaw": math.radians(90)}


class Arm(Trajectory):
    """Each turn goes out to one side, over to the other and back."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._start = rng.uniform(-np.pi, np.pi)

    def attitude(self, t: Floats) -> Floats:
        angles = [
            swing * np.interp(t % LAP, np.linspace(*TURNS[axis], 5), [0, 1, 0, -1, 0])
            for axis, swing in _SWINGS.items()
        ]
        return from_euler(np.column_stack(angles) + np.array([0.0, 0.0, self._start]))


def build(options: Options) -> Scenario:
    receivers = GnssSensor(
        ANTENNAS,
        ANTENNA_POSITIONS,
        rate=1.0,
        systems="G",
        errors=GnssErrors(slip_rate=0.002),
        platform_mask=math.radians(5),
        satellites=options.satellites,
        outages=[GAP],
    )
    events = {f"{axis} turn": span for axis, span in TURNS.items()} | {"GNSS outage": GAP}
    arm = Arm(np.random.default_rng(options.seed))
    return Scenario(arm, [receivers], options.duration or LAP, options.seed, events=events)
