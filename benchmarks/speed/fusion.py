"""Method `fusion` beside VQF's compiled batch call, and without Numba beside the clock."""

from __future__ import annotations

import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.batch import estimate, steps_from_arrays
from attitude_estimation.estimators.fusion import Fusion
from attitude_estimation.estimators.settings import EstimatorSettings
from benchmarks.common import ROOT, results
from benchmarks.recordings import load_recordings, run_vqf
from benchmarks.speed import Row, cpu_seconds

RECORDINGS = ("broad_21_*", "phone_nexus5_disturbed_*", "phone_iphone5_disturbed_ar")
LIVE_RATE, LIVE_ROWS = 400.0, 2000  # Hz


def measure() -> Iterator[Row]:
    logging.disable(logging.WARNING)  # of the disturbances in the recordings
    for pattern in RECORDINGS:
        [log] = load_recordings(pattern)
        ours = cpu_seconds(partial(estimate, log.t, log.gyro, log.accel, log.field), 9) / len(log.t)
        peer = cpu_seconds(partial(run_vqf, log), 9) / len(log.t)
        yield Row(
            f"fusion with covariance, per sample at {1 / log.dt:.0f} Hz",
            f"{ours * 1e6:.2f} µs",
            f"{peer * 1e6:.2f} µs (vqf)",
            ours / peer,
            "at most 2" if log.dt < 0.0051 else "",
        )
    logging.disable(logging.NOTSET)
    seconds, q = row_by_row()
    yield Row("fusion, one row at a time", f"{seconds * 1e6:.1f} µs", "", "", "")
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-m", __name__], cwd=ROOT, env=environment, check=True)
    with np.load(results("plain_fusion.npz")) as plain:
        seconds, difference = float(plain["seconds"]), np.abs(plain["q"] - q).max()
    yield Row(
        f"the same without Numba (quaternions differ by {difference:.0e})",
        f"{seconds * 1e6:.0f} µs",
        f"{1e6 / LIVE_RATE:.0f} µs (real time at {LIVE_RATE:.0f} Hz)",
        seconds * LIVE_RATE,
        "under 1",
    )


def row_by_row() -> tuple[float, Floats]:
    """The time for each row when they come singly, as they do live, and the last attitude."""
    [log] = load_recordings(RECORDINGS[0])
    moving = np.flatnonzero(log.scored)[:LIVE_ROWS]
    assert log.field is not None
    t = np.arange(LIVE_ROWS) / LIVE_RATE
    steps = steps_from_arrays(t, log.gyro[moving], log.accel[moving], log.field[moving])
    rows = [steps.rows(slice(row, row + 1)) for row in range(LIVE_ROWS)]

    def work() -> Floats:
        fusion = Fusion(EstimatorSettings(), Health(quiet=True))
        for row in rows:
            attitude = fusion.advance(row)
        return attitude.q_world_body

    return cpu_seconds(work, 2) / LIVE_ROWS, work()


if __name__ == "__main__":
    plain_seconds, plain_q = row_by_row()
    np.savez(results("plain_fusion.npz"), seconds=plain_seconds, q=plain_q)
