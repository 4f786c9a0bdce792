"""Logs as devices save them are read with no option, or with the one command that is given."""

import shlex

import numpy as np
import pytest
from helpers.logs import HEADER, WANTED, csv_text, read, swing

from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import Velocity
from attitude_estimation.formats.logs import read_whole
from attitude_estimation.geometry.rotations import error_angles
from benchmarks.common import shared_tool

SWING = swing(1000, size=1.0)
T, GYRO, ACCEL, FIELD = np.hsplit(SWING.table(), [1, 4, 7])
G = 9.80665
QUICK = "--method", "levelling"


def save(path, header, *columns):
    path.write_text(csv_text(np.hstack(columns), header))
    return path


@pytest.mark.parametrize(
    ("case", "rate"),
    [
        ("temperature_named_t", 10),
        ("counter_and_rate_comment", 50),
        ("comma_space_header", 100),
        ("four_header_rows", 50),
        ("ulog2csv", 100),
        ("file_per_sensor", 100),
        ("ios", 100),
    ],
)
def test_a_devices_layout_gives_the_true_readings(shared, tmp_path, case, rate):
    cases = shared_tool("field_cases")
    cases.write(tmp_path, [f"layout_{case}"])
    contents, true = read(next(tmp_path.iterdir())), cases.sim(cases.hand, 20, rate=rate)
    assert (contents.stamp_ns - contents.stamp_ns[0]) / 1e9 == pytest.approx(true.t, abs=2e-6)
    np.testing.assert_allclose(contents.column(topics.IMU_RAW, "gyro"), true.gyro, atol=1e-3)
    np.testing.assert_allclose(contents.column(topics.IMU_RAW, "accel"), true.accel, atol=0.04)
    assert bool(contents.warnings) == (rate == 10)


def test_the_acceleration_with_gravity_is_taken_whatever_the_names(tmp_path):
    shaking = 5 * np.sin(T * [7, 5, 9])
    columns = T, GYRO, shaking, ACCEL + shaking
    contents = read(
        save(tmp_path / "a.csv", "t,gx,gy,gz,ax,ay,az,b_acc_x,b_acc_y,b_acc_z", *columns)
    )
    np.testing.assert_allclose(contents.column(topics.IMU_RAW, "accel"), columns[3], atol=1e-5)
    alone = read(save(tmp_path / "a.csv", HEADER[:-9], *columns[:3]))
    assert "as if gravity had been taken out" in alone.warnings


def test_the_clock_that_advances_is_taken_and_the_summary_names_every_column(attitude, tmp_path):
    header = "t,time_ms,gx,gy,gz,ax,ay,az"
    log = save(tmp_path / "a.csv", header, 0 * T + 21, T * 1e3, np.degrees(GYRO), ACCEL / G)
    said = attitude("estimate", log, "-o", tmp_path / "o.csv", *QUICK).out
    for line in "time: time_ms in ms", "gyro: gx, gy, gz in deg/s", "ax, ay, az in g (by its size)":
        assert line in said


def test_a_row_counter_is_not_taken_for_milliseconds(tmp_path):
    log = save(tmp_path / "a.csv", HEADER, np.arange(1000)[:, None], GYRO, ACCEL, FIELD)
    with pytest.raises(InputError, match=r"count the rows.*suggests about 100\)\nAdd: --rate HZ"):
        read(log)
    assert "gravity turns 0.3 times as far" in read(log, rate=30).warnings
    assert not read(log, rate=100).warnings


def test_ticks_of_a_tenth_of_a_millisecond_are_not_taken_for_another_unit(tmp_path):
    with pytest.raises(InputError, match=r"Add: --unit t=0\.0001"):
        read(save(tmp_path / "a.csv", HEADER, T * 1e4, GYRO, ACCEL, FIELD))


def mended(attitude, log, output):
    """The first refusal, and the outcome of the command that ends it."""
    first = attitude("estimate", log, "-o", output, *QUICK)
    program, *words = shlex.split(first.err.splitlines()[-1])
    assert first.status == 2 and program == "attitude"
    return first.err, attitude(*words)


def worst_error(output):
    q = np.loadtxt(output, delimiter=",", skiprows=1)[:, 1:5]
    return np.degrees(error_angles(q, SWING.truth.q_world_body)[:, 0].max())


def test_one_message_lists_every_problem_and_its_command_mends_them(attitude, tmp_path):
    header = f"{HEADER},mx,my,mz".replace("gx", "gx [LSB]")
    counts = np.rint(np.degrees(GYRO) * 16.384)
    log = save(tmp_path / "my log.csv", header, T, counts, ACCEL * 70, FIELD, FIELD)
    message, second = mended(attitude, log, tmp_path / "o.csv")
    assert "3 things keep this log from being read" in message and "gyro=0.0010653" in message
    assert second.status == 0 and worst_error(tmp_path / "o.csv") < 0.1


def test_without_a_header_the_values_suggest_the_command(attitude, tmp_path):
    log = save(tmp_path / "a.csv", "", T, ACCEL, FIELD, GYRO)
    message, second = mended(attitude, log, tmp_path / "o.csv")
    assert "--column accel=2,3,4 --column gyro=8,9,10 --column mag=5,6,7" in message
    assert second.status == 0 and worst_error(tmp_path / "o.csv") < 0.1


def test_a_log_without_a_gyro_is_told_so_and_gets_no_command(attitude, tmp_path):
    log = save(tmp_path / "a.csv", "t,Euler_X,Euler_Y,Euler_Z,ax,ay,az", T, GYRO, ACCEL)
    run = attitude("estimate", log, "-o", tmp_path / "o.csv")
    assert "the log has no gyro" in run.err and "--column" not in run.err


def test_names_with_spaces_and_a_second_stamp_do_not_confuse_named_columns(tmp_path):
    header = "loop, stamp.nanosec, at (us), other.stamp.nanosec, p (rad/s), q, r, ax, ay, az"
    path = tmp_path / "a.csv"
    rows = np.hstack([T, T, T * 1e6, T, GYRO, ACCEL])
    path.write_text(csv_text(rows, header.replace(", ", ",")).replace(",", ", "))
    contents = read(path, columns={"t": "at (us)", "gx": "p", "gy": "q", "gz": "r"})
    np.testing.assert_array_equal(contents.stamp_ns, SWING.imu.stamp_ns)


def test_an_incomplete_reference_or_magnetometer_is_named(tmp_path):
    header = "t,gx,gy,gz,ax,ay,az,mx,my,mag3,qx,qy,qz"
    said = read(save(tmp_path / "a.csv", header, T, GYRO, ACCEL, FIELD, FIELD)).warnings
    assert "found no column for qw" in said and "found no column for mz" in said


def test_an_accelerometer_that_points_down_gets_a_note_and_may_be_reversed(tmp_path):
    log = save(tmp_path / "a.csv", HEADER[:-9], T, 0 * GYRO, np.tile([0, 0, -1], (1000, 1)))
    assert "--unit accel=-g" in read(log).log.notes[0]
    assert read(log, units={"accel": "-g"}).samples[0][1].accel[0, 2] == pytest.approx(G)


@pytest.fixture
def folder(tmp_path):
    """As a phone saves it: each sensor at its own rate, beside files that are of no use."""
    (path := tmp_path / "walk").mkdir()
    save(path / "Gyroscope.csv", "time,z,y,x", T, GYRO[:, ::-1])
    save(path / "GyroscopeUncalibrated.csv", "time,x,y,z", T, GYRO + 0.1)
    save(path / "Accelerometer.csv", "time,x,y,z", T, np.sin(T * [7, 5, 9]))
    save(path / "TotalAcceleration.csv", "time,x,y,z", T[::2], ACCEL[::2])
    save(path / "Magnetometer.csv", "time,x,y,z", T[::10] + 0.004, FIELD[::10])
    save(path / "Orientation.csv", "time,qw,qx,qy,qz", T, SWING.truth.q_world_body)
    fixes = np.tile([45, 9, 0.5, 90], (10, 1)) + T[::100] * [0, 0, 0.01, 0]
    save(path / "Location.csv", "time,latitude,longitude,speed,bearing", T[::100] + 0.5, fixes)
    (path / "Metadata.csv").write_text("version,device name\n3,a phone\n")
    return path


def test_a_file_for_each_sensor_is_joined_on_the_gyros_stamps(folder):
    contents = read(folder, {**WANTED, topics.VELOCITY: Velocity})
    np.testing.assert_array_equal(contents.stamp_ns, SWING.imu.stamp_ns)
    np.testing.assert_allclose(contents.column(topics.IMU_RAW, "gyro"), GYRO, atol=1e-5)
    np.testing.assert_allclose(contents.column(topics.IMU_RAW, "accel")[:-1], ACCEL[:-1], atol=2e-3)
    assert len(contents.column(topics.MAG_RAW, "field")) == 100 and not contents.warnings
    assert topics.TRUTH not in contents.log.sources
    now_ns, heard = -1, 0
    for topic, sample in contents.samples:
        if topic == topics.IMU_RAW:
            now_ns = sample.stamp_ns[-1]
        elif topic == topics.MAG_RAW:
            assert sample.stamp_ns[0] > now_ns
        else:
            heard += sample.stamp_ns == now_ns
    assert heard == 10 and len(read_whole(folder, topics.MAG_RAW).field) == 100


def test_the_command_takes_the_folder_or_the_files(attitude, folder, tmp_path):
    files = [folder / f"{name}.csv" for name in ("Magnetometer", "TotalAcceleration", "Gyroscope")]
    for logs in [folder], files:
        run = attitude("estimate", *logs, "-o", tmp_path / "o.csv", *QUICK)
        assert "Wrote 1000 rows" in run.out and "from TotalAcceleration.csv" in run.out
    assert "would change the input" in attitude("estimate", *files, "-o", files[1]).err


def test_files_that_do_not_belong_together_are_refused_and_a_gap_is_counted(folder):
    kept = (T[:, 0] < 3) | (T[:, 0] > 5)
    save(folder / "TotalAcceleration.csv", "time,x,y,z", T[kept], ACCEL[kept])
    contents = read(folder)
    assert len(contents.stamp_ns) == 799 and "gyro rows" in contents.warnings
    save(folder / "Magnetometer.csv", "time,x,y,z", T + 1e5, FIELD)
    with pytest.raises(InputError, match="not on one clock"):
        read(folder)
    for name in "monday.csv", "tuesday.csv":
        save(folder / name, HEADER, T, GYRO, ACCEL, FIELD)
    with pytest.raises(InputError, match=r"could be in monday\.csv, tuesday\.csv"):
        read(folder)


def test_the_summary_speaks_in_sentences(attitude, tmp_path):
    log = save(tmp_path / "a.csv", HEADER, T + (T > 5), GYRO, ACCEL, FIELD)
    log.write_text(log.read_text() + "11.5,1,2\n11.6,1\n")
    said = attitude("estimate", log, "-o", tmp_path / "o.csv", *QUICK).out
    assert "There were 2 bad rows dropped and 1 gap." in said
    assert "warnings   Dropped 2 of 1002 rows as bad.\n" in said
