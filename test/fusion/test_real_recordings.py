"""Each real recording's RMS errors, in degrees, stay near what they were.

A change that moves one on purpose, either way, records the new value here.
"""

import numpy as np
import pytest

from attitude_estimation.estimators.batch import estimate
from benchmarks.recordings import load_recordings, score

pytestmark = pytest.mark.usefixtures("shared")

HAND_HELD = {  # total and inclination
    "broad_01_undisturbed_slow_rotation_A": (1.64, 0.51),
    "broad_05_undisturbed_slow_rotation_with_breaks_B": (0.94, 0.32),
    "broad_07_undisturbed_fast_rotation_B": (1.13, 0.66),
    "broad_08_undisturbed_fast_rotation_with_breaks_A": (1.48, 0.71),
    "broad_10_undisturbed_slow_translation_A": (0.56, 0.24),
    "broad_15_undisturbed_fast_translation_A": (0.66, 0.52),
    "broad_18_undisturbed_fast_translation_with_breaks_B": (0.70, 0.45),
    "broad_21_undisturbed_fast_combined": (1.19, 0.79),
    "broad_24_disturbed_tapping_A": (1.24, 0.55),
    "broad_26_disturbed_phone_vibration_A": (1.46, 0.41),
    "broad_28_disturbed_stationary_magnet_A": (1.25, 0.70),
    "broad_30_disturbed_stationary_magnet_C": (1.37, 0.78),
    "broad_32_disturbed_attached_magnet_1cm": (0.69, 0.54),
    "broad_35_disturbed_attached_magnet_4cm": (1.16, 0.42),
    "phone_iphone5_disturbed_ar": (9.63, 1.34),
    "phone_iphone5_disturbed_phoning": (2.83, 0.95),
    "phone_iphone5_undisturbed_runningpocket": (2.95, 1.27),
    "phone_iphone5_undisturbed_swinging": (3.86, 1.09),
    "phone_nexus5_disturbed_texting": (3.61, 0.57),
    "phone_nexus5_undisturbed_frontpocket": (1.65, 0.77),
    "phone_nexus5_undisturbed_runninghand": (3.23, 1.71),
    "phone_nexus5_undisturbed_texting": (3.50, 0.62),
    "rawgyro_iphone5_undisturbed_texting": (6.42, 2.37),
    "rawgyro_nexus5_undisturbed_swinging": (3.98, 1.76),
    "tumvi_room1": (None, 0.45),
    "tumvi_room4": (None, 0.50),
}
VEHICLES = {  # inclination and heading with all that it holds, and inclination by the IMU alone
    "car_comma2k19": (0.97, 0.87, 2.86),
    "car_rtkexplorer": (0.33, 1.45, 1.08),
    "copter_apm_106": (1.04, 4.21, 2.05),
    "copter_phantom_10": (4.17, None, 4.17),
    "copter_phantom_11": (4.39, None, 4.39),
    "copter_phantom_3": (2.89, None, 2.89),
    "plane_apm_melbourne": (0.56, 1.35, 0.83),
    "plane_px4_search": (1.07, 3.45, 1.86),
}


def near(recorded):
    return pytest.approx(np.array(recorded, float), rel=0.1, abs=0.02, nan_ok=True)


@pytest.fixture(scope="module")
def vehicles():
    pytest.importorskip("pandas")
    pytest.importorskip("vqf")
    return pytest.importorskip("benchmarks.vehicles")


@pytest.mark.parametrize("name", HAND_HELD)
def test_a_hand_held_recording_keeps_its_error(name):
    [log] = load_recordings(name)
    errors = score(log, estimate(log.t, log.gyro, log.accel, log.field).q_world_body)
    assert errors[[0, 2]] == near(HAND_HELD[name])


@pytest.mark.parametrize("name", VEHICLES)
def test_a_vehicle_keeps_its_error_and_knows_it(vehicles, name):
    [vehicle] = vehicles.load_vehicles(name)
    aided, alone = vehicle.score(), vehicle.score(vehicles.IMU_ONLY)
    assert np.array([aided.inclination, aided.heading, alone.inclination]) == near(VEHICLES[name])
    assert aided.honest > 0.9
    assert alone.claimed == 0


def test_a_car_that_speeds_up_for_long_is_not_reset(vehicles):
    run = vehicles.run_field_case("on_ramp")
    assert run.resets == 0
    assert vehicles.score(run.reference, run.estimate).drift < 10


@pytest.mark.parametrize("name", ["gazebo_harmonic_rover", "gazebo_harmonic_circle_from_start"])
def test_a_gazebo_bag_stays_within_three_sigma(vehicles, name):
    run = vehicles.run_gazebo(name)
    assert vehicles.score(run.reference, run.estimate).honest > 0.9


def test_a_husky_finds_north_from_its_wheels_and_fixes(vehicles):
    assert pytest.importorskip("benchmarks.robots").husky_error() < 5
