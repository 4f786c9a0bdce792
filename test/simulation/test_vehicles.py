"""The simulated vehicles have what the real flights have."""

import numpy as np
import pytest

from attitude_estimation.core import topics
from attitude_estimation.core.samples import SECOND
from attitude_estimation.geometry import rotations
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.simulation import scenarios
from attitude_estimation.simulation.navigation_sensors import VelocitySensor
from attitude_estimation.simulation.scenario import Options


def flown(name):
    """The motion, and the specific force in the body in g."""
    scenario = scenarios.build(name)
    motion = scenario.trajectory.motion(np.arange(0, scenario.duration, 0.1))
    force_enu = motion.acceleration / GRAVITY + np.array([0, 0, 1])
    return motion, rotations.rotate(rotations.conjugate(motion.q_world_body), force_enu)


def test_the_plane_turns_at_3_g_and_spirals_down_without_side_force():
    motion, force = flown("plane")
    bank = np.abs(np.degrees(rotations.to_euler(motion.q_world_body)[:, 0]))
    assert np.count_nonzero(force[:, 2] > 2.8) > 50 and force[:, 2].min() > 0.2
    assert np.count_nonzero((bank > 40) & (motion.velocity[:, 2] < -4)) > 150
    assert np.abs(force[:, 1]).max() < 0.1
    assert motion.position[:, 2].min() > -0.1 and not motion.velocity[:50].round(6).any()


def test_the_copter_brakes_at_over_35_degrees_while_it_feels_about_1_g():
    motion, force = flown("copter")
    is_braking = np.sum(motion.acceleration * motion.velocity, axis=1) < 0
    is_steep = np.degrees(rotations.to_euler(motion.q_world_body)[:, 1]) < -35
    assert np.any(is_braking & is_steep & (np.abs(np.linalg.norm(force, axis=1) - 1) < 0.2))
    assert motion.position[:, 2].min() > -0.1


@pytest.mark.parametrize("name", ["plane_in_flight", "copter_in_flight", "car_on_the_move"])
def test_the_seed_picks_a_start_in_motion(name):
    starts = [
        scenarios.build(name, Options(seed, duration=1.0)).trajectory.motion(0) for seed in range(5)
    ]
    speeds = [np.linalg.norm(start.velocity) for start in starts]
    assert np.median(speeds) > 3 and np.ptp(speeds) > 1
    assert not np.any([start.position for start in starts])


def test_a_rough_velocity_is_stamped_late_wanders_and_states_no_sigma():
    scenario = scenarios.build("plane_in_flight")
    scenario.sensors = [VelocitySensor(10, (0.2,) * 3, error_time=1, delay=0.2, states_sigma=False)]
    heard = [sample for topic, sample in scenario.samples() if topic == topics.VELOCITY]
    truth = scenario.truth([each.stamp_ns - SECOND // 5 for each in heard])
    error = [each.velocity_enu for each in heard] - truth.velocity
    assert error.std() == pytest.approx(0.2, rel=0.15) and not heard[0].covariance.any()
    assert np.mean(error[10:] * error[:-10]) / error.var() == pytest.approx(np.exp(-1), abs=0.12)
