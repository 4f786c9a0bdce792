import numpy as np
import pytest
from helpers.simulated import column

from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import SECOND
from attitude_estimation.geometry import magnetic, rotations
from attitude_estimation.geometry.earth import GRAVITY, to_ecef
from attitude_estimation.simulation import scenarios
from attitude_estimation.simulation.inertial_sensors import (
    FIELD_TRUE_NORTH,
    Errors,
    ImuSensor,
    MagnetometerSensor,
)
from attitude_estimation.simulation.motion import Site
from attitude_estimation.simulation.navigation_sensors import FixSensor, VelocitySensor
from attitude_estimation.simulation.scenario import Options
from attitude_estimation.simulation.scenarios.multirotor import ROTOR_DRAG


def hand(*sensors, duration=8.0, seed=0):
    scenario = scenarios.build("ahrs", Options(seed=seed, duration=duration))
    scenario.sensors = sensors or scenario.sensors
    return scenario


@pytest.mark.parametrize("name", scenarios.NAMES)
def test_truth_is_consistent_with_its_own_derivatives(name):
    scenario, step = scenarios.build(name), 1e-4
    t = np.linspace(0.0, scenario.duration, 97)
    before, now, after = (scenario.trajectory.motion(t + shift) for shift in (-step, 0, step))
    turn = rotations.multiply(rotations.conjugate(before.q_world_body), after.q_world_body)
    assert rotations.to_rotation_vector(turn) / (2 * step) == pytest.approx(now.rate_body, abs=1e-4)
    assert (after.position - before.position) / (2 * step) == pytest.approx(now.velocity, abs=1e-4)
    assert (after.velocity - before.velocity) / (2 * step) == pytest.approx(
        now.acceleration, abs=1e-4
    )


def test_the_numbers_depend_on_the_seed_but_not_on_the_blocks_or_the_other_sensors():
    scenario = hand(ImuSensor(), MagnetometerSensor(), VelocitySensor(latency=0.13))
    gyro = column(scenario.samples(), topics.IMU_RAW, "gyro")
    assert gyro.shape == (1600, 3)
    for same in (scenario.samples(0), scenario.samples(0.037), hand(ImuSensor()).samples()):
        assert np.array_equal(column(same, topics.IMU_RAW, "gyro"), gyro)
    assert not np.allclose(column(hand(seed=1).samples(), topics.IMU_RAW, "gyro"), gyro)


def test_a_late_sample_arrives_after_the_imu_rows_of_its_latency():
    newest_ns, lags = 0, []
    for topic, sample in hand(ImuSensor(), VelocitySensor(latency=0.1)).samples():
        if topic == topics.IMU_RAW:
            newest_ns = sample.stamp_ns[-1]
        elif topic == topics.VELOCITY:
            lags.append((newest_ns - sample.stamp_ns) / SECOND)
    assert lags == pytest.approx([0.095] * 40)


def test_a_perfect_imu_integrates_to_the_truth():
    scenario = hand(ImuSensor(200.0, Errors(), Errors()))
    samples = list(scenario.samples())
    truth = scenario.truth(column(samples, topics.IMU_RAW, "stamp_ns"))
    q = truth.q_world_body[0]
    for step in rotations.from_rotation_vector(column(samples, topics.IMU_RAW, "gyro")[1:] / 200):
        q = rotations.multiply(q, step)
    assert rotations.error_angles(q, truth.q_world_body[-1])[0] < 1e-9
    force = rotations.rotate(truth.q_world_body, column(samples, topics.IMU_RAW, "accel"))
    assert force - truth.acceleration == pytest.approx(
        np.tile([0, 0, GRAVITY], (1600, 1)), abs=1e-9
    )


@pytest.mark.parametrize("rate", [100.0, 1000.0])
def test_noise_is_a_density_and_readings_clip(rate):
    gyro = Errors(noise_density=1e-3, bias=(0.1, 0.0, 0.0))
    samples = list(hand(ImuSensor(rate, gyro, Errors(range=5.0)), duration=2.5).samples())
    readings = column(samples, topics.IMU_RAW, "gyro") - (0.1, 0, 0)
    assert np.sqrt(np.mean(readings**2) / rate) == pytest.approx(1e-3, rel=0.1)
    assert column(samples, topics.IMU_RAW, "accel").max() == 5.0


def test_fix_and_velocity_are_those_of_the_antenna_and_stop_in_an_outage():
    options = {"sigma_enu": (0, 0, 0), "antenna_body": (1.0, 0.0, 0.0), "outages": [(1.0, 2.0)]}
    scenario = hand(FixSensor(**options), VelocitySensor(**options))
    samples = list(scenario.samples())
    fixes, velocities = ([s for t, s in samples if t == u] for u in (topics.FIX, topics.VELOCITY))
    assert sum(fix.valid for fix in fixes) == len(velocities) == 35
    around = scenario.truth(fixes[-1].stamp_ns + np.array([-1000, 0, 1000])).position_of((1, 0, 0))
    place = to_ecef(fixes[-1].latitude, fixes[-1].longitude, fixes[-1].height)
    assert place == pytest.approx(scenario.site.to_ecef(around[1]), abs=1e-3)
    assert velocities[-1].velocity_enu == pytest.approx((around[2] - around[0]) / 2e-6, abs=1e-3)


def test_the_field_is_the_magnetic_models():
    site = Site()
    model = magnetic.field_enu(site.latitude, site.longitude, site.height, site.start_ns)
    assert model == pytest.approx(FIELD_TRUE_NORTH, abs=5e-8)


def test_a_multirotor_feels_only_rotor_drag_across_its_body():
    flight = scenarios.build("multirotor").trajectory
    motion = flight.motion(np.linspace(10, 60, 50))
    to_body = rotations.conjugate(motion.q_world_body)
    force = rotations.rotate(to_body, motion.acceleration + np.array([0, 0, GRAVITY]))
    airspeed = rotations.rotate(to_body, motion.velocity - flight.wind_enu(motion.t))
    assert force[:, :2] == pytest.approx(-ROTOR_DRAG * airspeed[:, :2], abs=1e-9)


def test_an_unknown_scenario_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean boat"):
        scenarios.build("baot")
