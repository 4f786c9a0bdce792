"""The two classic EKFs beside the EKF of the `ahrs` package, on the same recording."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from attitude_estimation.estimators.batch import estimate
from benchmarks.recordings import MICROTESLA, load_recordings
from benchmarks.speed import Row, cpu_seconds

PEER_ROWS = 2000  # the peer is slow, and its time per sample is steady


def measure() -> Iterator[Row]:
    from ahrs.filters import EKF

    [log] = load_recordings("broad_01_*")
    assert log.field is not None
    gyro, accel, field = (
        rows[:PEER_ROWS] for rows in (log.gyro, log.accel, log.field / MICROTESLA)
    )
    peer = cpu_seconds(lambda: EKF(gyro, accel, field, frequency=1 / log.dt), 3) / PEER_ROWS
    for method in ("direct_ekf", "indirect_ekf"):
        run = partial(estimate, log.t, log.gyro, log.accel, log.field, method=method)
        ours = cpu_seconds(run) / len(log.t)
        yield Row(
            f"{method}, per sample",
            f"{ours * 1e6:.2f} µs",
            f"{peer * 1e6:.0f} µs (ahrs EKF)",
            f"{peer / ours:.0f} times faster",
            "at least 50",
        )
