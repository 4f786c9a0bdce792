"""`attitude estimate` beside a script, and how its time and memory grow with the log."""

from __future__ import annotations

import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from attitude_estimation.core import topics
from attitude_estimation.core.samples import SECOND, Attitude, Field, Imu
from attitude_estimation.formats.bag.writer import BagWriter
from attitude_estimation.geometry import frames, rotations
from benchmarks.common import ROOT
from benchmarks.speed import Row

RATE = 200  # Hz, of the IMU, the magnetometer and the reference alike
MINUTES = (2, 20)
# A child's peak memory starts at its parent's, so a small process starts the one that is measured.
_MEASURE = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)"
)


def measure() -> Iterator[Row]:
    yield from _beside_script()
    writers: dict[str, tuple[str, Callable[[Path, int], None]]] = {
        "CSV": ("log.csv", _write_csv),
        "ROS 2 bag": ("log", _write_bag),
        "ULog": ("log.ulg", _write_ulog),
        "ArduPilot log": ("log.bin", _write_ardupilot),
        "CSV for each sensor": ("log", _write_folder),
    }
    for kind, (name, write) in writers.items():
        costs = []
        for minutes in MINUTES:
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder) / name, minutes)
                runs = 2 if minutes == MINUTES[0] else 1  # the first may have to compile
                costs.append([_estimate(Path(folder) / name) for _ in range(runs)][-1])
        (short_s, short_mb), (long_s, long_mb) = costs
        what = f"`estimate --report`, {kind}, {MINUTES[1]} against {MINUTES[0]} minutes"
        yield Row(f"{what}: time", f"{long_s:.1f} s", f"{short_s:.1f} s", long_s / short_s, "≤ 11")
        memory = f"{long_mb:.0f} MB", f"{short_mb:.0f} MB", long_mb / short_mb
        yield Row(f"{what}: peak memory", *memory, "≤ 1.2")


def _beside_script() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder) / "log.csv", Path(folder) / "out.csv"
        _write_csv(log, MINUTES[1], with_reference=False)
        script = ["-m", "benchmarks.speed.pandas_vqf", log, out]
        commands = [["-m", "attitude_estimation", "estimate", log, "-o", out], script]
        commands.append([*script, "--all"])
        ours, *peers = np.min([[_cost(*each)[0] for each in commands] for _ in range(3)], axis=0)
    for written, peer in zip(("the quaternion", "angles and bias too"), peers, strict=True):
        what = f"`estimate`, {MINUTES[1]} minutes of CSV, against pandas and VQF writing {written}"
        yield Row(what, f"{ours:.1f} s", f"{peer:.1f} s", float(ours / peer), "≤ 1")


def _estimate(log: Path) -> tuple[float, float]:
    outputs = "-o", log.with_name("out.csv"), "--report", log.with_name("out.html")
    return _cost("-m", "attitude_estimation", "estimate", log, *outputs)


def _cost(*arguments: object) -> tuple[float, float]:
    """Processor seconds and peak megabytes of a whole Python process."""
    command = [sys.executable, *map(str, arguments)]
    said = subprocess.check_output([sys.executable, "-c", _MEASURE, *command], cwd=ROOT)
    seconds, megabytes = map(float, said.split())
    return seconds, megabytes


def _minutes(count: int) -> Iterator[tuple[Imu, Field, Attitude]]:
    """A body that swings about all its axes, a minute at a time."""
    rng, rows = np.random.default_rng(0), 60 * RATE
    for minute in range(count):
        ticks = np.arange(minute * rows, (minute + 1) * rows + 1)
        q = rotations.from_euler(0.5 * np.sin(np.outer(ticks / RATE, [1.1, 0.7, 0.5])))
        q_body_world = rotations.conjugate(q)
        gyro = RATE * rotations.to_rotation_vector(rotations.multiply(q_body_world[:-1], q[1:]))
        accel = rotations.rotate(q_body_world[1:], [0, 0, 9.81]) + rng.normal(0, 0.03, (rows, 3))
        field = rotations.rotate(q_body_world[1:], [0, 20, -40]) + rng.normal(0, 0.3, (rows, 3))
        stamp_ns = ticks[1:] * (SECOND // RATE)
        truth = Attitude(stamp_ns, q[1:], np.zeros((rows, 3, 3)))
        yield Imu(stamp_ns, gyro, accel), Field(stamp_ns, field * 1e-6), truth


def _write_csv(path: Path, minutes: int, with_reference: bool = True) -> None:
    with path.open("w") as file:
        file.write("t,gx,gy,gz,ax,ay,az,mx,my,mz" + ",qw,qx,qy,qz" * with_reference + "\n")
        for imu, field, truth in _minutes(minutes):
            columns = [imu.stamp_ns / SECOND, imu.gyro, imu.accel, field.field * 1e6]
            columns += [truth.q_world_body] * with_reference
            np.savetxt(file, np.column_stack(columns), "%.5f", ",")


def _write_folder(path: Path, minutes: int) -> None:
    path.mkdir()
    for minute, (imu, field, _) in enumerate(_minutes(minutes)):
        for name, values in ("gyro", imu.gyro), ("accel", imu.accel), ("mag", field.field * 1e6):
            with (path / f"{name}.csv").open("a") as file:
                file.write("" if minute else "t,x,y,z\n")
                np.savetxt(file, np.column_stack([imu.stamp_ns / SECOND, values]), "%.5f", ",")


def _write_ardupilot(path: Path, minutes: int) -> None:
    fields = {
        b"IMU": b"GyrX,GyrY,GyrZ,AccX,AccY,AccZ",
        b"MAG": b"MagX,MagY,MagZ",
        b"ATT": b"Roll,Pitch,Yaw",
    }
    with path.open("wb") as file:
        for kind, (name, columns) in enumerate(fields.items()):
            count = columns.count(b",") + 1
            layout = kind, 11 + 4 * count, name, b"Q" + b"f" * count, b"TimeUS," + columns
            file.write(b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", *layout))
        for imu, field, truth in _minutes(minutes):
            frd = [frames.swap_frd_flu(v) for v in (imu.gyro, imu.accel, field.field * 1e7)]
            angles = np.degrees(rotations.to_euler(frames.swap_attitude(truth.q_world_body)))
            tables = [table.astype("<f4") for table in (np.hstack(frd[:2]), frd[2], angles)]
            for stamp_ns, *rows in zip(imu.stamp_ns.tolist(), *tables, strict=True):
                for kind, row in enumerate(rows):
                    file.write(
                        b"\xa3\x95" + struct.pack("<BQ", kind, stamp_ns // 1000) + row.tobytes()
                    )


def _write_bag(path: Path, minutes: int) -> None:
    with BagWriter(path) as bag:
        for imu, field, truth in _minutes(minutes):
            for stamped in (topics.MAG_RAW, field), (topics.TRUTH, truth), (topics.IMU_RAW, imu):
                bag.write(*stamped)


def _write_ulog(path: Path, minutes: int) -> None:
    fields = {
        b"sensor_combined": b"float[3] gyro_rad;float[3] accelerometer_m_s2;",
        b"vehicle_magnetometer": b"float[3] magnetometer_ga;",
        b"vehicle_attitude": b"float[4] q;",
    }
    with path.open("wb") as file:

        def record(code: bytes, body: bytes) -> None:
            file.write(struct.pack("<Hc", len(body), code) + body)

        file.write(b"ULog\x01\x12\x35\x01" + bytes(8))
        for name in fields:
            record(b"F", name + b":uint64_t timestamp;" + fields[name])
        for key, name in enumerate(fields):
            record(b"A", struct.pack("<BH", 0, key) + name)
        for imu, field, truth in _minutes(minutes):
            frd = [frames.swap_frd_flu(v) for v in (imu.gyro, imu.accel, field.field * 1e4)]
            tables = np.hstack(frd[:2]), frd[2], frames.swap_attitude(truth.q_world_body)
            for key, table in enumerate(tables):
                for stamp_ns, row in zip(imu.stamp_ns.tolist(), table.astype("<f4"), strict=True):
                    record(b"D", struct.pack("<HQ", key, stamp_ns // 1000) + row.tobytes())
