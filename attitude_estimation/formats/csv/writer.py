"""Writes attitudes as CSV."""

from __future__ import annotations

import gzip
from pathlib import Path

import numpy as np

from attitude_estimation.core.samples import Attitude
from attitude_estimation.formats.batch import Batch
from attitude_estimation.formats.csv.decimals import decimal_rows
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
        sigma = np.sqrt(np.abs(np.diagonal(attitude.covariance, axis1=1, axis2=2)))
        columns = [(attitude.q_world_body, 9), (to_euler(attitude.q_world_body), 7), (sigma, 9)]
        names = COLUMNS
        if attitude.gyro_bias is not None:
            columns.append((attitude.gyro_bias, 7))
            names = names + BIAS_COLUMNS
        if not self._has_header:
            self._file.write(",".join(names).encode() + b"\n")
            self._has_header = True
        self._file.write(decimal_rows(attitude.stamp_ns, columns))
