"""The flight of `copter`, with the sensors switched on while it dashes, brakes or corners."""

import numpy as np

from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.simulation.scenarios import copter

UNDER_WAY = ((4.0, 12.5), (31.0, 42.0))  # s of its pattern


def build(options: Options) -> Scenario:
    rng = np.random.default_rng([options.seed, 1])
    start = copter.CRUISING + rng.uniform(*rng.choice(UNDER_WAY))
    return copter.build(options.lasting(60.0), start)
