"""A UAV with every sensor: a minute banked at 30°, steel, 20 s without the sky, and multipath."""

from attitude_estimation.simulation.mission import Plan, build_mission
from attitude_estimation.simulation.scenario import Options, Scenario

PLAN = Plan(
    take_off=(8.0, 20.0),
    speed_up=(14.0, 26.0),
    speed=18.0,
    banked_turn=(30.0, 90.0),
    magnetic_disturbance=(97.0, 112.0),
    gnss_outage=(120.0, 140.0),
    radio_multipath=(150.0, 165.0),
    duration=175.0,
)


def build(options: Options) -> Scenario:
    return build_mission(PLAN, options)
