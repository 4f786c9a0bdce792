"""What competing hypotheses promise: north on evidence, and no good state thrown away."""

import numpy as np
import pytest
from helpers.fusion_rig import Rig, still, waving, weaving

from attitude_estimation.core.health import Health
from attitude_estimation.estimators.fusion import Fusion
from attitude_estimation.estimators.settings import EstimatorSettings
from attitude_estimation.geometry import rotations


def about_up(angle):
    return rotations.from_euler([0, 0, angle])


def with_declination(angle):
    class Placed(Fusion):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.declination = angle

    return Placed


def restless(rng):
    """A motion, a bias and a disturbance that differ from seed to seed."""
    offset = rng.uniform(-1, 1, 3) * [0.5, 0.5, 3]
    rig = Rig(lambda t: waving(t) + offset, 15, weaving)
    rig.gyro += rng.normal(0, 0.02, 3)
    rig.field[rig.during(6, 9)] += rng.normal(0, 10e-6, 3)
    return rig


def assert_turned(output, other, angle):
    q = rotations.multiply(about_up(angle), other.q_world_body)
    assert rotations.error_angles(output.q_world_body, q)[:, 0].max() < 1e-6
    matrix = rotations.to_matrix(about_up(angle))
    assert output.covariance == pytest.approx(matrix @ other.covariance @ matrix.T, abs=1e-7)
    assert output.gyro_bias == pytest.approx(other.gyro_bias, abs=1e-7)


@pytest.mark.parametrize("velocity", [False, True])
def test_the_declination_only_turns_the_result(rng, velocity):
    for angle in rng.uniform(-3, 3, 3):
        rig = restless(rng)
        if velocity:
            rig.add_velocity()
        plain = rig.run().output
        for _, _, sample in rig.observations:
            sample.velocity_enu = rotations.rotate(about_up(-angle), sample.velocity_enu)
        assert_turned(rig.run(with_declination(angle)).output, plain, -angle)


@pytest.mark.parametrize("aid", ["none", "magnetometer", "velocity"])
def test_the_initial_yaw_only_turns_the_result_and_only_until_north_is_found(rng, aid):
    for angle in rng.uniform(-3, 3, 3):
        rig = restless(rng)
        if aid != "magnetometer":
            rig.field[:] = np.nan
        if aid == "velocity":
            rig.add_velocity()
        plain, turned = rig.run().output, rig.run(initial_yaw=angle).output
        relative = plain.covariance[:, 2, 2] > 3
        assert (relative[0], relative[-1]) == (aid != "magnetometer", aid == "none")
        for rows, turn in (relative, angle), (~relative, 0.0):
            if rows.any():
                assert_turned(turned.rows(rows), plain.rows(rows), turn)


@pytest.mark.parametrize("speed", [0.0, 20.0])
def test_a_receivers_wandering_noise_gives_no_north(rng, speed):
    rig = Rig(still(yaw=2.0), 60, lambda t: np.tile([speed, 0, 0], (len(t), 1)))
    rig.field[:] = np.nan
    rig.gyro += rng.normal(0, 0.05, rig.gyro.shape)
    phases = rng.uniform(0, 6, 3)

    def wander(t, sample):
        sample.velocity_enu += 0.2 * np.sin(np.array([0.9, 0.6, 0.4]) * t + phases)
        sample.covariance = np.zeros((3, 3))

    rig.add_velocity(spoil=wander)
    assert rig.run().sigma[:, 2].min() > 90
    assert np.ptp(rig.heading) < 10
    assert not rig.health.counts["heading resets"]


def test_a_bias_that_no_sensor_can_see_is_not_learnt(rng):
    rig = Rig(still(), 120, lambda t: 0.3 * np.sin(np.outer(t, [2.1, 3.3, 1.7])))
    rig.field[:] = np.nan
    rig.gyro += rng.normal(0, 0.02, rig.gyro.shape)
    assert np.degrees(np.abs(rig.run().output.gyro_bias[:, 2])).max() < 0.2
    assert rig.heading.max() < 5


@pytest.mark.parametrize("with_velocity", [False, True])
def test_a_descending_turn_whose_load_is_one_g_keeps_its_horizon(with_velocity):
    """The specific force leans by 40° and has gravity's size, just as with a wrong horizon."""

    def angles(t):
        entered = np.clip((t - 20) / 2, 0, 1) * np.clip((32 - t) / 2, 0, 1)
        return np.column_stack([-0.7 * entered, 0 * t, 0.25 * np.clip(t - 21, 0, 10)])

    def velocity(t):
        speed, course = 25 * np.clip((t - 3) / 8, 0, 1), angles(t)[:, 2]
        sinking = 2.3 * (np.clip(t - 21, 0, 6) - np.clip(t - 33, 0, 6))
        return np.column_stack([speed * np.cos(course), speed * np.sin(course), -sinking])

    rig = Rig(angles, 45, velocity)
    if with_velocity:
        rig.add_velocity()
    assert rig.run().tilt[rig.during(15)].max() < (0.7 if with_velocity else 10)
    assert not rig.health.counts["tilt resets"]


@pytest.mark.parametrize("sigma", [0.1, 0.5])
def test_the_noise_of_a_velocity_is_learnt_or_can_be_set(rng, sigma):
    def unstated(_, sample):
        sample.velocity_enu += rng.normal(0, sigma, 3)
        sample.covariance = np.zeros((3, 3))

    rig = Rig(waving, 40, weaving)
    rig.add_velocity(spoil=unstated)
    assert rig.run().tilt[rig.during(15)].max() < 2.5
    assert rig.estimator.aids()["velocity"].state == "active"
    assert sigma * 0.7 < rig.health.values["velocity noise (m/s)"] < sigma * 1.5 + 0.1
    rig.run(**{"fusion.velocity_noise": 0.7}).estimator.aids()
    assert rig.health.values["velocity noise (m/s)"] == 0.7


def test_a_velocity_that_steps_for_good_is_not_locked_out():
    def stepped(t, sample):
        sample.velocity_enu += [8.0 * (t > 15), 0, 0]

    rig = Rig(waving, 30, weaving)
    rig.add_velocity(spoil=stepped)
    assert rig.run().total[rig.during(12)].max() < 2
    assert rig.estimator.aids()["velocity"].state == "active"


@pytest.mark.parametrize("start", [0, 8])
def test_wild_velocities_leave_the_output_finite_and_are_recovered_from(rng, start):
    def wild(t, sample):
        if start < t < start + 4:
            sample.velocity_enu = rng.normal(size=3) * rng.choice([30, 3e3, 1e9, 1e150])

    rig = Rig(waving, 40, weaving)
    rig.add_velocity(spoil=wild)
    assert np.isfinite(rig.run().output.covariance).all()
    assert rig.total[rig.during(35)].max() < 2


def test_the_motion_model_takes_over_from_a_lost_velocity_and_hands_back():
    rig = Rig(waving, 60, weaving)
    rig.add_velocity(spoil=lambda t, _: np.inf if 15 < t < 45 else 0.0)
    assert rig.run().tilt[rig.during(10)].max() < 5
    assert rig.tilt[rig.during(55)].max() < 0.5
    rig.estimator.aids()
    assert rig.health.values["horizon mode"] == "velocity aid"


@pytest.mark.parametrize("compass", [False, True])
def test_a_heading_that_is_given_is_taken_and_kept(compass):
    rig, fusion = Rig(still(0.2, 0.1, 0.5), 30), Fusion(EstimatorSettings(), Health(quiet=True))
    if not compass:
        rig.field[:] = np.nan
    before = fusion.advance(rig.steps().rows(slice(500)))
    fusion.set_heading(-2.0, 0.05**2)
    after = fusion.advance(rig.steps().rows(slice(500, None)))
    assert rotations.to_euler(after.q_world_body)[:, 2] == pytest.approx(-2.0, abs=0.01)
    assert 0.04 < np.sqrt(after.covariance[-1, 2, 2]) < 0.1
    jump = -2.0 - rotations.to_euler(before.q_world_body[-1])[2]
    assert fusion.heading_jumps == pytest.approx(jump, abs=0.01)
