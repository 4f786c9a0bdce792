"""Writes attitudes as CSV."""

from __future__ import annotations

import gzip
from pathlib import Path

import numpy as np

from attitude_estimation.core.samples import SECOND, Attitude
from attitude_estimation.formats.batch import Batch
from attitude_estimation.geometry.rotations import to_euler

COLUMNS = ["t", "qw", "qx", "qy", "qz", "roll", "pitch", "yaw", "sigma_x", "sigma_y", "sigma_z"]
BIAS_COLUMNS = ["bias_x", "bias_y", "bias_z"]


class AttitudeCsv:
    """A row per attitude, in seconds and radians; gzip if the name ends in .gz.

    The gyro's bias follows, in rad/s, if the method learns it.
    """

    def __init__(self, path: Path) -> None:
        is_packed = path.suffix.lower() == ".gz"
        self._file = gzip.GzipFile(path, "wb", compresslevel=1) if is_packed else path.open("wb")
        self._has_header = False
        self._batch = Batch(self._write_rows)

    def write(self, attitude: Attitude) -> None:
        self._batch.add(attitude)

    def close(self) -> None:
        with self._file:
            self._batch.flush()

    def _write_rows(self, attitude: Attitude) -> None:
        variance = np.diagonal(attitude.covariance, axis1=1, axis2=2)
        values = [attitude.q_world_body, to_euler(attitude.q_world_body), np.sqrt(np.abs(variance))]
        names, row = COLUMNS, "%s%d.%09d" + ",%.9f" * 4 + ",%.7f" * 3 + ",%.5g" * 3
        if attitude.gyro_bias is not None:
            values.append(attitude.gyro_bias)
            names, row = names + BIAS_COLUMNS, row + ",%.7f" * 3
        if not self._has_header:
            self._file.write(",".join(names).encode() + b"\n")
            self._has_header = True
        cells = np.empty((len(attitude.stamp_ns), len(names) + 2), dtype=object)
        cells[:, 0] = np.where(attitude.stamp_ns < 0, "-", "")
        cells[:, 1], cells[:, 2] = np.divmod(np.abs(attitude.stamp_ns), SECOND)
        cells[:, 3:] = np.hstack(values)
        self._file.write(((row + "\n") * len(cells) % tuple(cells.ravel().tolist())).encode())
