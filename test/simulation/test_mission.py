from pathlib import Path

import numpy as np
import pytest
from helpers.simulated import column, errors_and_sigmas, estimated

from attitude_estimation.core import topics
from attitude_estimation.geometry import rotations
from attitude_estimation.simulation import scenarios
from attitude_estimation.simulation.scenario import Options
from attitude_estimation.wiring.configuration import Configuration
from attitude_estimation.wiring.pipeline import Pipeline

CONFIG = Path(__file__).resolve().parents[2] / "config"


def test_the_mission_holds_its_bank_for_a_minute():
    scenario = scenarios.build("mission")
    start, end = scenario.events["banked turn"]
    roll = rotations.to_euler(scenario.trajectory.attitude(np.arange(start, end, 0.1)))[:, 0]
    assert end - start == 60
    assert np.degrees(roll) == pytest.approx(-30, abs=4)


def test_each_event_of_the_demo_shows_in_its_samples():
    scenario = scenarios.build("demo", Options(satellites=5))
    samples = list(scenario.samples())
    t = scenario.truth(column(samples, topics.MAG_RAW, "stamp_ns")).t
    norm = np.linalg.norm(column(samples, topics.MAG_RAW, "field"), axis=1)
    start, end = scenario.events["magnetic disturbance"]
    assert np.abs(norm - np.median(norm))[(t > start) & (t < end)].max() > 2e-6
    epochs = [sample for topic, sample in samples if topic == topics.observations("front")]
    t = scenario.truth([epoch.stamp_ns for epoch in epochs]).t
    assert np.diff(t).max() == pytest.approx(np.ptp(scenario.events["GNSS outage"]), abs=0.3)
    assert max(len(epoch.rows) for epoch in epochs) == 5


@pytest.mark.parametrize("name", scenarios.NAMES)
def test_each_scenario_gives_what_its_configuration_needs(name):
    pipeline = Pipeline.configured(Configuration([CONFIG / f"{name}.yaml"]))
    assert pipeline.required <= set(scenarios.build(name, Options(duration=1.0)).outputs)


def test_the_two_configurations_differ_only_in_their_scenario():
    mission, demo = (Configuration([CONFIG / f"{name}.yaml"]) for name in ("mission", "demo"))
    assert mission.nodes() == demo.nodes()
    for node in mission.nodes(sources=False):
        assert mission.settings(node) == demo.settings(node)


def test_the_configuration_describes_the_simulated_vehicle():
    """In the banked turn gravity misleads, so only the radio and the baselines can be right."""
    scenario = scenarios.build("demo", Options(duration=14.0))
    result = estimated(scenario.samples(), [CONFIG / "demo.yaml"], method="wahba", use_mag=False)
    error, _ = errors_and_sigmas(scenario, result, after=10.0)
    assert np.sqrt(np.mean(error**2)) < 1.0
