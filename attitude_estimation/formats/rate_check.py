"""Tells a gyro in deg/s from one in rad/s, which its size alone does not.

A vector fixed in the world changes in the body as dv/dt = v × ω. Gravity and the magnetic field
therefore turn as far as a gyro in rad/s says, and a 57th as far as one in deg/s says.
"""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import SECOND, Field, Floats, Imu, Sample

_BATCH_ROWS = 2048
_WINDOW = 0.2  # s: averages vibration away, and keeps most motion
_LEAST_WINDOWS = 30  # so that chance gives no correlation
_LEAST_CORRELATION = 0.5
_SLOPE_MARGIN = 2.5
_FULL_SCALE = 40.0  # rad/s, just above the 2000 deg/s at which most gyros clip
_TOO_FAST = 6.0  # rad/s RMS over a whole log: no vehicle keeps that up
_BRISK = 1.5  # rad/s RMS; below it, a drone's thrust can mimic the slope of deg/s
_NOTABLE = 0.3  # rad/s RMS, more than a gyro's bias


class _Fit:
    """Regression of a vector's observed changes on those that the gyro predicts."""

    def __init__(self) -> None:
        self.windows = 0
        self._sums = np.zeros((2, 2))  # of the products of (predicted, observed)

    def add(self, vector: Floats, turn: Floats, rows: int) -> None:
        """Take the vector and the angle turned at each row, and how many rows make a window."""
        windows = len(vector) // rows
        size = np.median(np.linalg.norm(vector, axis=1))
        if windows < 3 or not size > 0:
            return
        paths = np.stack([np.cumsum(np.cross(vector, turn), axis=0), vector]) / size
        means = paths[:, : windows * rows].reshape(2, windows, rows, 3).mean(axis=2)
        changes = np.diff(means, axis=1)
        changes = (changes - changes.mean(axis=1, keepdims=True)).reshape(2, -1)  # less the bias
        if np.isfinite(sums := changes @ changes.T).all():
            self.windows += windows
            self._sums += sums

    def has_slope(self, slope: float) -> bool:
        (predicted, both), (_, observed) = self._sums
        return bool(
            self.windows >= _LEAST_WINDOWS
            and both > _LEAST_CORRELATION * math.sqrt(predicted) * math.sqrt(observed)
            and slope / _SLOPE_MARGIN * predicted < both < slope * _SLOPE_MARGIN * predicted
        )

    def hardly_turns(self) -> bool:
        """Whether the vector moves less than a tenth as far as predicted."""
        return bool(self._sums[1, 1] <= self._sums[0, 0] / 100)


class RateCheck:
    """Watches a log until its unit of rate is settled.

    Rates that look like deg/s are an error if the log states no unit, and else a warning.
    """

    def __init__(self, path: Path, health: Health, is_stated: bool) -> None:
        self._path, self._health, self._is_stated = path, health, is_stated
        self._imu: list[Imu] = []
        self._field: list[Field] = []
        self._fits = {"gravity": _Fit(), "the magnetic field": _Fit()}
        self._waiting = self._rows = 0
        self._square_sum = 0.0
        self._settled = False

    def add(self, sample: Sample) -> None:
        if self._settled or not isinstance(sample, Imu | Field):
            return
        if isinstance(sample, Field):
            self._field = [*self._field[-_BATCH_ROWS:], sample]
            return
        self._imu.append(sample)
        self._waiting += len(sample.stamp_ns)
        if self._waiting >= _BATCH_ROWS:
            self._judge_batch()

    def finish(self) -> None:
        """The log has ended: speak up if the unit was never confirmed and looks doubtful."""
        if self._imu:
            self._judge_batch()
        if self._settled or self._rate() < _NOTABLE:
            return
        seen = f"the gyro's RMS is {self._rate():.3g}, which no other sensor bears out"
        is_still = {fit.hardly_turns() for fit in self._fits.values() if fit.windows} == {True}
        if self._rate() > _TOO_FAST:
            self._object(seen)
        elif not self._is_stated and (is_still or self._rate() > _TOO_FAST / 2):
            self._health.warn(
                "gyro unit",
                f"{self._path}: the gyro was read as rad/s, but {seen}. "
                "If it is in degrees, add --unit gyro=deg/s",
            )

    def _rate(self) -> float:
        return math.sqrt(self._square_sum / max(self._rows, 1))

    def _judge_batch(self) -> None:
        stamp_ns = np.concatenate([block.stamp_ns for block in self._imu])
        values = np.concatenate([np.hstack([block.gyro, block.accel]) for block in self._imu])
        good = (np.abs(values) < 1e6).all(axis=1)
        stamp_ns, gyro, accel = stamp_ns[good], values[good, :3], values[good, 3:]
        if len(stamp_ns) > 1:
            peak = float(np.percentile(np.abs(gyro).max(axis=1), 98))
            self._rows += len(gyro)
            self._square_sum += float(np.sum(np.minimum(gyro**2, peak**2)))  # without spikes
            with np.errstate(all="ignore"):
                self._fit(stamp_ns, gyro, accel)
            self._judge(peak)
        self._imu, self._field, self._waiting = [], [], 0

    def _fit(self, stamp_ns: np.ndarray, gyro: Floats, accel: Floats) -> None:
        steps = np.clip(np.diff(stamp_ns, prepend=stamp_ns[0]) / SECOND, 0, _WINDOW)
        if not steps.any():
            return
        turn, rows = gyro * steps[:, None], math.ceil(_WINDOW / steps.mean())
        self._fits["gravity"].add(accel, turn, rows)
        if self._field:
            field_ns = np.concatenate([block.stamp_ns for block in self._field])
            field = np.concatenate([block.field for block in self._field])
            good = np.isfinite(field).all(axis=1)
            if good.sum() * rows >= len(stamp_ns):  # at least one sample to a window
                columns = [np.interp(stamp_ns, field_ns[good], axis) for axis in field[good].T]
                self._fits["the magnetic field"].add(np.column_stack(columns), turn, rows)

    def _judge(self, peak: float) -> None:
        slow = [name for name, fit in self._fits.items() if fit.has_slope(math.radians(1))]
        if any(fit.has_slope(1.0) for fit in self._fits.values()):
            self._settled = True
        elif peak > _FULL_SCALE:
            self._object(f"the gyro reads up to {peak:.0f}, too fast for rad/s")
        elif slow and self._rate() > _BRISK:
            self._object(f"{slow[0]} turns about 57 times less than the gyro says in rad/s")

    def _object(self, seen: str) -> None:
        self._settled = True
        message = f"{self._path}: {seen}. That looks like deg/s: if so, add --unit gyro=deg/s"
        if not self._is_stated:
            raise InputError(f"{message}; if not, --unit gyro=rad/s")
        self._health.warn("gyro unit", message)
