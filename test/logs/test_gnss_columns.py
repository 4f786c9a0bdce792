"""A CSV's GNSS columns, under the names and in the forms that loggers give them."""

import contextlib

import numpy as np
import pytest
from helpers.logs import HEADER, WANTED, csv_text, read, swing

from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import UNMEASURED_SPEED_VARIANCE, Fix, Velocity
from attitude_estimation.estimators.batch import estimate

SWING = swing(200)
WITH_GNSS = {**WANTED, topics.FIX: Fix, topics.VELOCITY: Velocity}
NAMES = "lat,lon,alt,ve,vn,vu,sigma_v"
EPOCHS = np.arange(10)  # on every 20th row
PLACE = np.outer(EPOCHS, [1e-5, 2e-5, 1]) + np.array([-37.8, 144.7, 50])
ENU = np.outer(EPOCHS, [0.1, -0.2, 0.05]) + np.array([3, 4, 1])
GNSS = np.column_stack([PLACE, ENU, np.full(10, 0.2)])


def text(gnss=GNSS, names=NAMES, hold=False):
    cells = np.repeat(gnss, 20, axis=0)
    if not hold:
        cells[np.arange(200) % 20 != 0] = np.nan
    return csv_text(np.hstack([SWING.table(), cells]), f"{HEADER},{names}").replace("nan", "")


@pytest.fixture
def load(tmp_path):
    def save_and_read(content, **options):
        (tmp_path / "log.csv").write_text(content)
        return read(tmp_path / "log.csv", WITH_GNSS, **options)

    return save_and_read


def of(contents, topic):
    return [sample for each, sample in contents.samples if each == topic]


NED = GNSS[:, [0, 1, 2, 4, 3, 5, 6]] * [1, 1, 1, 1, 1, -1, 1]
TRACK = GNSS.copy()
TRACK[:, 3], TRACK[:, 4] = np.hypot(*ENU.T[:2]) * 3.6, np.degrees(np.arctan2(*ENU.T[:2]))
SAME = {
    "plain": text(),
    "held between epochs": text(hold=True),
    "short rows": text().replace(",,,,,,,\n", "\n"),
    "NED": text(NED, "Latitude,Longitude,Height,VN,VE,VD,sAcc"),
    "PX4": text(
        NED * [1e7, 1e7, 1e3, 1, 1, 1, 1],
        "lat,lon,alt,vel_n_m_s,vel_e_m_s,vel_d_m_s,s_variance_m_s",
    ),
    "stated units": text(
        GNSS * [1, 1, 1 / 0.3048, 100, 100, 100, 100],
        "gps_lat (°),gps_lng (°),gps_alt (ft),gps_vel_east [cm/s],gps_vel_north [cm/s],"
        "gps_vel_up [cm/s],speed_accuracy [cm/s]",
    ),
    "speed and course": text(TRACK, "lat,lon,alt,Speed (km/h),Course,vu,sigma_v"),
}


@pytest.mark.parametrize("name", SAME)
def test_each_form_gives_the_same_fixes_and_velocities(load, name):
    contents = load(SAME[name])
    contents.assert_equals(SWING)
    fixes, velocities = of(contents, topics.FIX), of(contents, topics.VELOCITY)
    places = [(*np.degrees([f.latitude, f.longitude]), f.height) for f in fixes]
    np.testing.assert_allclose(places, PLACE, atol=1e-6)
    np.testing.assert_allclose([each.velocity_enu for each in velocities], ENU, atol=1e-5)
    np.testing.assert_allclose(velocities[3].covariance, 0.04 * np.eye(3))
    assert [each.stamp_ns for each in velocities] == SWING.imu.stamp_ns[::20].tolist()
    assert not contents.warnings


def test_a_velocity_follows_the_imu_row_that_it_stands_on(load):
    now_ns = None
    for topic, sample in load(text()).samples:
        now_ns = sample.stamp_ns[-1] if topic == topics.IMU_RAW else now_ns
        assert topic != topics.VELOCITY or sample.stamp_ns == now_ns


def test_blank_sigma_is_not_stated_and_a_missing_vertical_is_not_measured(load):
    blank = of(load(text(GNSS * [1, 1, 1, 1, 1, 1, np.nan])), topics.VELOCITY)
    assert len(blank) == 10 and not blank[0].covariance.any()
    level = of(load(text(ENU[:, :2], "ve,vn")), topics.VELOCITY)
    assert level[0].covariance.diagonal().tolist() == [0, 0, UNMEASURED_SPEED_VARIANCE]


def test_the_receiver_may_have_rows_of_its_own_even_if_they_are_not_wanted(load, tmp_path):
    lines = text(GNSS * np.nan).splitlines()
    lines.insert(3, "0.015" + "," * 10 + "-37.8,144.7,50,3,4,1,")
    assert len(of(load("\n".join(lines)), topics.VELOCITY)) == 1
    assert not read(tmp_path / "log.csv").warnings


def test_zeros_before_the_first_fix_are_no_samples(load):
    contents = load(text(GNSS * (EPOCHS > 2)[:, None]))
    assert len(of(contents, topics.VELOCITY)) == len(of(contents, topics.FIX)) == 7


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(names=NAMES.replace("vn", "other")), "no column for vn"),
        (text(names=NAMES.replace("ve", "ve (furlongs)")), "--unit velocity=UNIT"),
        (text(GNSS * [1, 1, 1, 1000, 1000, 1000, 1]), "log.csv:2: skipping GNSS velocities"),
    ],
)
def test_an_unusable_velocity_is_named_and_the_rest_is_read(load, content, cause):
    contents = load(content)
    contents.assert_equals(SWING)
    assert cause in contents.warnings and not of(contents, topics.VELOCITY)


@pytest.mark.filterwarnings("error")
def test_mutated_gnss_cells_give_finite_samples_or_a_refusal(load, rng):
    pieces, heard = ["", "x", "1e999", "-1", "1e300", "nan", "0", "-inf"], 0
    for name in rng.choice(["plain", "PX4", "speed and course"], 20):
        rows = [line.split(",") for line in SAME[name].splitlines()[:62]]
        for _ in range(6):
            rows[1 + 20 * rng.integers(4)][rng.integers(10, 17)] = rng.choice(pieces)
        with contextlib.suppress(InputError):
            contents = load("\n".join(map(",".join, rows)))
            for velocity in of(contents, topics.VELOCITY):
                assert np.isfinite([velocity.velocity_enu, *velocity.covariance]).all()
                heard += 1
            assert all(abs(fix.latitude) <= np.pi / 2 for fix in of(contents, topics.FIX))
    assert heard > 20


@pytest.mark.parametrize(("unit", "size"), [("m/s", 1), ("km/h", 1 / 3.6), ("knots", 0.514444)])
def test_the_way_between_the_fixes_settles_the_unit_of_speed(load, unit, size):
    table = swing(1200).table()
    north = 45 + np.degrees(12 * table[:, :1] / 6.371e6)
    gnss = np.hstack([north, np.tile([9, 12 / size, 0], (1200, 1))])
    gnss[np.arange(1200) % 50 != 0] = np.nan
    contents = load(csv_text(np.hstack([table, gnss]), f"{HEADER},lat,lon,speed,course"))
    assert of(contents, topics.VELOCITY)[0].velocity_enu == pytest.approx([0, 12, 0], abs=1e-3)
    assert f"speed, course in {unit}" in contents.log.sources[topics.VELOCITY]


def test_the_command_uses_a_velocity_that_is_there_and_says_so_once(attitude, tmp_path):
    (tmp_path / "log.csv").write_text(text())
    command = "estimate", tmp_path / "log.csv", "-o", tmp_path / "out.csv"
    run = attitude(*command)
    assert run.err.count("There is a GNSS velocity") == 1 and "ve, vn in m/s" in run.out
    assert "the stamps hold no date" in run.out and "reset" not in run.out
    for value, is_read in ("true", True), ("false", False):
        run = attitude(*command, "--set", f"use_velocity={value}")
        assert "There is a GNSS velocity" not in run.err and ("ve, vn" in run.out) == is_read


def test_arrays_with_velocity_give_what_the_command_gives(attitude, tmp_path):
    (tmp_path / "log.csv").write_text(text())
    settings = "--set", "declination=0.2", "--set", "gnss_delay=0.05"
    attitude("estimate", tmp_path / "log.csv", "-o", tmp_path / "out.csv", *settings)
    written = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1:5]
    log = np.genfromtxt(tmp_path / "log.csv", delimiter=",", skip_header=1)
    arrays = log[:, 0], log[:, 1:4], log[:, 4:7], log[:, 7:10] * 1e-6
    given = {"declination": 0.2, "gnss_delay": 0.05, "velocity": log[:, 13:16]}
    aided = estimate(*arrays, **given, velocity_sigma=log[:, 16]).q_world_body
    np.testing.assert_allclose(aided, written, atol=1e-6)
    assert np.abs(estimate(*arrays, **given, use_velocity=False).q_world_body - aided).max() > 1e-5


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"velocity": np.zeros((10, 3))}, r"velocity must have shape \(200, 3\)"),
        ({"velocity": np.zeros((200, 3)), "velocity_sigma": [1, 2]}, "must be a number or"),
        ({"velocity": np.zeros((200, 3)), "velocity_sigma": -1}, "not negative"),
        ({"velocity_sigma": 1}, "no velocity"),
    ],
)
def test_arrays_of_the_wrong_shape_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        estimate(SWING.imu.stamp_ns / 1e9, SWING.imu.gyro, SWING.imu.accel, **given)
