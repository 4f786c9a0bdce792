"""The flight of `plane`, with the sensors switched on at any moment of its pattern."""

import numpy as np

from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.simulation.scenarios import plane


def build(options: Options) -> Scenario:
    start = plane.CRUISING + np.random.default_rng([options.seed, 1]).uniform(0, plane.LAP)
    return plane.build(options.lasting(100.0), start)
