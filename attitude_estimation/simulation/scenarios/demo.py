"""The scenario `mission` cut to half a minute, with each of its events."""

from attitude_estimation.simulation.mission import Plan, build_mission
from attitude_estimation.simulation.scenario import Options, Scenario

PLAN = Plan(
    take_off=(2.5, 6.5),
    speed_up=(3.5, 8.5),
    speed=10.0,
    banked_turn=(9.0, 15.0),
    magnetic_disturbance=(15.0, 19.0),
    gnss_outage=(19.5, 22.5),
    radio_multipath=(24.0, 26.5),
    duration=28.0,
)


def build(options: Options) -> Scenario:
    return build_mission(PLAN, options)
