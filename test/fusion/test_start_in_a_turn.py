"""The filter started while the accelerometer reads more than gravity."""

import numpy as np
import pytest
from helpers.fusion_rig import Rig, still, waving

from attitude_estimation.estimators.fusion import Smoother
from attitude_estimation.geometry.earth import GRAVITY


def turning(duration, bank=0.55, rate=0.3, until=np.inf, bias=(0.005, -0.004, 0.003)):
    """A level, balanced turn that is under way at the start, and is rolled out of in 2 s."""

    def share(t):
        return np.clip((until - t) / 2 + 1, 0, 1)

    def course(t):
        rolling_out = np.clip(t - until, 0, 2)
        return 2 + rate * (np.minimum(t, until) + rolling_out - rolling_out**2 / 4)

    def angles(t):
        roll = -np.sign(rate) * np.arctan(np.tan(bank) * share(t))
        return np.column_stack([roll, 0 * t, course(t)])

    def velocity(t):
        speed = GRAVITY * np.tan(bank) / abs(rate)
        return speed * np.column_stack([np.cos(course(t)), np.sin(course(t)), 0 * t])

    rig = Rig(angles, duration, velocity)
    rig.gyro += bias
    return rig


def test_any_level_turn_gives_the_horizon_from_the_imu_alone(rng):
    for _ in range(6):
        rig = turning(15, rng.uniform(0.45, 1.1), rng.choice([-1, 1]) * rng.uniform(0.25, 0.6))
        rig.field[:] = np.nan
        later = rig.run().during(7)
        assert rig.tilt[later].max() < 6
        assert (np.abs(rig.error) < 3 * rig.sigma)[later].all()
        assert "tilt resets" not in rig.health.history


@pytest.mark.parametrize(
    ("kind", "most"), [("baseline", 3), ("radio", 3), ("velocity", 3), ("heading", 6)]
)
def test_each_aid_takes_over_in_the_turn(kind, most):
    """A heading says nothing of the tilt, which so stays as good as the gyro's axis."""
    rig = turning(25)
    getattr(rig, f"add_{kind}")()
    assert rig.run().total[rig.during(10)].max() < most
    assert rig.health.counts["tilt resets"] == 1
    assert {record.state for record in rig.estimator.aids().values()} == {"active"}


def test_the_accelerometer_holds_the_horizon_again_after_the_turn():
    rig = turning(35, until=10)
    assert rig.run().tilt[rig.during(25)].max() < 0.5


def test_a_slow_turn_under_a_high_load_is_not_taken_for_rest():
    rig = turning(20, bank=1.0, rate=0.13)
    rig.add_radio()
    assert rig.run().total[rig.during(8)].max() < 6
    assert not rig.estimator.at_rest


@pytest.mark.parametrize("until", [0.0, 0.5, 1.0, 2.0])
def test_a_start_just_before_the_turn_ends_is_mended_too(until):
    rig = turning(14, until=until)
    rig.add_baseline()
    rig.add_velocity()
    assert rig.run().total[rig.during(9)].max() < 2


def test_a_horizon_that_is_lost_in_the_turn_is_found_in_it():
    rig = turning(30)
    rig.add_baseline()
    rig.add_velocity(start=0.6)
    rig.keep(~rig.during(10, 15))
    rig.observations = [each for each in rig.observations if not 10 <= each[0] < 15.1]
    assert rig.run().total[rig.during(22)].max() < 1


def test_a_turn_whose_axis_is_hidden_by_bias_is_owned_up_to_and_leaves_no_trace():
    rig = turning(45, bank=0.7, rate=0.1, until=12, bias=(0.0, 0.06, 0.0))
    during = rig.run().during(5, 12)
    assert rig.tilt[during].min() > 15
    assert (np.abs(rig.error) < 3 * rig.sigma)[during, :2].all()
    assert rig.tilt[rig.during(35)].max() < 1


@pytest.mark.parametrize("angles", [still(0.3), waving])
def test_an_accelerometer_that_reads_too_much_is_no_turn(angles):
    rig = Rig(angles, 25)
    rig.accel *= 1.06
    assert rig.run().tilt[rig.during(3)].max() < 4
    assert rig.tilt[rig.during(12)].max() < 1.5
    assert rig.sigma[-1, :2].max() < 2
    assert not rig.health.counts["tilt resets"]


def test_at_rest_even_a_poor_accelerometer_and_a_raw_gyro_are_no_turn():
    rig = Rig(still(), 6)
    rig.field[:] = np.nan
    rig.accel *= 1.15
    rig.gyro += [0.04, 0.0, 0.07]  # its axis leans by 30°, as that of a turn with this load would
    assert rig.run().tilt[rig.during(3)].max() < 1
    assert rig.estimator.at_rest and rig.sigma[-1, :2].max() < 2


def test_the_smoother_follows_the_mended_horizon():
    rig = turning(15)
    rig.add_baseline()
    rig.run(Smoother)
    assert rig.score(rig.estimator.smoothed()).total[rig.during(4)].max() < 2
