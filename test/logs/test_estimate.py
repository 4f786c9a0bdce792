"""`attitude estimate`, run as a user runs it."""

import re
import signal
from dataclasses import replace

import numpy as np
import pytest
from helpers.logs import HEADER, csv_text, read, swing

from attitude_estimation.cli.common import safe_output
from attitude_estimation.core import topics
from attitude_estimation.core.samples import Attitude, Link, Mountings, Vector
from attitude_estimation.formats.bag.writer import BagWriter
from attitude_estimation.geometry import rotations

START_NS = 1_700_000_000_123_456_789
SWING = swing(1200, START_NS)
QUICK = "--method", "wahba"


@pytest.fixture
def log(tmp_path):
    recording = swing(1200)
    table = np.hstack([recording.table(), recording.truth.q_world_body])
    (tmp_path / "log.csv").write_text(csv_text(table, HEADER + ",qw,qx,qy,qz"))
    return tmp_path / "log.csv"


def bag_of(path, stream):
    pytest.importorskip("rosbags")
    with BagWriter(path) as bag:
        for topic, sample in stream:
            bag.write(topic, sample)
    return path


def worst_error(path):
    q = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:5]
    return np.degrees(rotations.error_angles(q, SWING.truth.q_world_body)[200:, 0].max())


def test_csv_in_csv_out_with_the_error_stated(attitude, log, tmp_path):
    run = attitude("estimate", log, "-o", tmp_path / "out.csv.gz", *QUICK)
    assert run.status == 0 and "Wrote 1200 rows" in run.out and "magnetic north" in run.out
    assert float(re.search(r"total ([\d.]+)°", run.out)[1]) < 0.1
    assert worst_error(tmp_path / "out.csv.gz") < 0.1


def test_output_keeps_the_stamps_to_the_nanosecond(attitude, tmp_path):
    attitude("estimate", bag_of(tmp_path / "bag", SWING.stream()), "-o", tmp_path / "o.csv", *QUICK)
    header, first, *_ = (tmp_path / "o.csv").read_text().splitlines()
    assert header == "t,qw,qx,qy,qz,roll,pitch,yaw,sigma_x,sigma_y,sigma_z"
    assert first.startswith("1700000000.123456789,")


def test_bag_out_has_the_three_topics(attitude, log, tmp_path):
    pytest.importorskip("rosbags")
    assert attitude("estimate", log, "-o", tmp_path / "out", *QUICK).status == 0
    metadata = (tmp_path / "out" / "metadata.yaml").read_text()
    assert set(re.findall(r"name: (\S+)", metadata)) == {"/imu/data", "/attitude/pose", "/tf"}
    contents = read(tmp_path / "out", {topics.TRUTH: Attitude}, topics={topics.TRUTH: "imu/data"})
    q = contents.column(topics.TRUTH, "q_world_body")
    assert rotations.error_angles(q, SWING.truth.q_world_body)[200:].max() < 0.002


def test_mountings_come_from_tf_static(attitude, tmp_path):
    q_body_imu, q_body_mag = rotations.from_euler([[np.pi, 0, 0], [0, 0, np.pi / 2]])

    def seen(q_body_sensor, vectors):
        return rotations.rotate(rotations.conjugate(q_body_sensor), vectors)

    gyro, accel = seen(q_body_imu, SWING.imu.gyro), seen(q_body_imu, SWING.imu.accel)
    links = [Link("base_link", "imu_link", q_body_imu), Link("base_link", "mag", q_body_mag)]
    stream = [
        (
            topics.MAG_RAW,
            replace(SWING.field, field=seen(q_body_mag, SWING.field.field), frame="mag"),
        ),
        (topics.IMU_RAW, replace(SWING.imu, gyro=gyro, accel=accel)),
        (topics.TF_STATIC, Mountings(0, links)),
    ]
    attitude("estimate", bag_of(tmp_path / "bag", stream), "-o", tmp_path / "o.csv", *QUICK)
    assert worst_error(tmp_path / "o.csv") < 0.1


def test_baselines_serve_where_the_bag_has_no_observations(attitude, tmp_path):
    (tmp_path / "two.yaml").write_text(
        "/**: {ros__parameters: {antennas: [a, b], antenna_positions: [0, 0, 0, 1, 0, 0]}}\n"
        "gnss_baseline: {ros__parameters: {}}"
    )
    baselines = rotations.rotate(SWING.truth.q_world_body, [1, 0, 0])
    stream = [
        (topics.baseline("b"), Vector(int(at), baseline, np.eye(3) * 1e-6))
        for at, baseline in zip(SWING.imu.stamp_ns[::10], baselines[::10], strict=True)
    ]
    bag = bag_of(tmp_path / "bag", [*stream, (topics.IMU_RAW, SWING.imu)])
    run = attitude(
        "estimate", bag, "-o", tmp_path / "o.csv", "--config", tmp_path / "two.yaml", *QUICK
    )
    assert "; /gnss/b/baseline" in run.out
    assert worst_error(tmp_path / "o.csv") < 0.5


def test_report_changes_no_number_even_with_a_late_magnetometer(attitude, tmp_path):
    table = swing(2500).table()
    table[:1500, 7:] = np.nan
    (log := tmp_path / "log.csv").write_text(csv_text(table))
    attitude("estimate", log, "-o", tmp_path / "a.csv", *QUICK)
    attitude("estimate", log, "-o", tmp_path / "b.csv", "--report", tmp_path / "r.html", *QUICK)
    plain, watched = (
        np.loadtxt(tmp_path / n, delimiter=",", skiprows=1) for n in ("a.csv", "b.csv")
    )
    np.testing.assert_allclose(plain, watched, atol=1e-8)
    assert plain[-1, 10] < 0.5 < plain[1400, 10]


def test_names_from_a_log_stay_plain_text(attitude, tmp_path):
    name = "<script>alert(1)</script>\x1b[2J"
    stream = [(name, replace(SWING.imu, frame=name)), (topics.TRUTH, SWING.truth)]
    page = tmp_path / "r.html"
    bag = bag_of(tmp_path / "<b>", stream)
    run = attitude("estimate", bag, "-o", tmp_path / "o.csv", "--report", page, *QUICK)
    text = page.read_text(encoding="utf-8")
    assert "&lt;script&gt;" in text and "<script" not in text and "<h1>&lt;b&gt;" in text
    assert "\x1b" not in text + run.out + run.err and "http" not in text.replace("http-equiv", "")
    assert "alert" not in (tmp_path / "o.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o log.csv", "would change the input"),
        ("-o o.csv --report log.csv", "would change the input"),
        ("-o o.csv --report o.csv", "a place of its own"),
        ("-o o.xlsx", "cannot write .xlsx"),
        ("-o o.csv --smooth", "fusion only"),
        ("-o o.csv --method lsad", "antennas"),
        ("-o o.csv --unit gyro=furlongs", "give one of rad/s, deg/s"),
        ("-o o.csv --unit giro=deg/s", "Did you mean gyro"),
        ("-o o.csv --column gyro=1,2", "a column for each of gx,gy,gz"),
        ("-o o.csv --topic imu=/imu", "this is not a bag"),
        ("-o o.csv --topic mog=none", "Did you mean mag"),
        ("-o o.csv --report r.html --column accel=2,3,4", "no column for gx"),
    ],
)
def test_bad_request_leaves_nothing_behind(attitude, log, monkeypatch, arguments, cause):
    monkeypatch.chdir(log.parent)
    before = log.read_bytes()
    run = attitude("estimate", log, *QUICK, *arguments.split())
    assert run.status == 2 and cause in run.err
    assert list(log.parent.iterdir()) == [log] and log.read_bytes() == before


def test_a_radio_method_says_that_it_has_no_radio(attitude, log, tmp_path):
    run = attitude("estimate", log, "-o", tmp_path / "o.csv", "--method", "redcov")
    assert "needs a radio's direction" in run.err


def test_smoothing_gives_the_same_rows_across_a_restart(attitude, log, tmp_path):
    text = log.read_text()
    log.write_text(text + text.partition("\n")[2])
    errors, times = [], []
    for extra in [], ["--smooth"]:
        run = attitude("estimate", log, "-o", tmp_path / "o.csv", *extra)
        errors.append(float(re.search(r"total ([\d.]+)°", run.out)[1]))
        times.append(np.loadtxt(tmp_path / "o.csv", delimiter=",", skiprows=1)[:, 0].tolist())
    assert times[0] == times[1] and errors[1] <= errors[0] < 2


def test_smoothing_survives_a_frame_that_changes_as_the_stamps_go_back(attitude, tmp_path):
    first, second = SWING.imu.rows(slice(600, 900)), replace(SWING.imu.rows(slice(300)), frame="b")
    pytest.importorskip("rosbags")
    for number, imu in enumerate((first, second)):
        bag_of(tmp_path / f"part_{number}.db3", [(topics.IMU_RAW, imu)])
    runs = [
        attitude("estimate", tmp_path, "-o", tmp_path.with_suffix(".csv"), *extra)
        for extra in ([], ["--smooth"])
    ]
    assert "frame changed" in runs[1].err
    assert runs[0].out.split()[:3] == runs[1].out.split()[:3] and runs[1].status == 0


def test_termination_leaves_no_scratch_folder(tmp_path):
    with pytest.raises(SystemExit) as stop, safe_output(tmp_path / "out.csv") as scratch:
        scratch.write_text("half")
        assert callable(signal.getsignal(signal.SIGTERM))
        signal.raise_signal(signal.SIGTERM)
    assert stop.value.code == 143 and not list(tmp_path.iterdir())
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
