"""What every kind of log has in common."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.core.health import Health, log
from attitude_estimation.core.samples import (
    SECOND,
    Attitude,
    Field,
    Floats,
    Imu,
    Sample,
    Stamped,
    Stamps,
    Velocity,
)
from attitude_estimation.formats import units
from attitude_estimation.formats.rate_check import RateCheck

BLOCK_ROWS = 4096  # enough to make the cost of a call vanish, and few enough to stay in cache
BLOCK_SECONDS = 8  # less than the lead at which the estimator takes a sensor for mistimed
_SLOWEST_IMU = 19.0  # Hz that give no warning
_ROWS_FOR_RATE = 1000
NONE = "none"  # in place of a topic or a column: leave it out
Wanted = Mapping[str, type[Sample]]
AnyLog = TypeVar("AnyLog", bound="Log")


@dataclass(frozen=True)
class LogOptions:
    """What the user says about a log that the log does not say itself."""

    topics: Mapping[str, str] = field(default_factory=dict)  # the bag's name by ours, or NONE
    columns: Mapping[str, str] = field(default_factory=dict)  # a name or number by t, gx, ...
    units: Mapping[str, str] = field(default_factory=dict)  # by t, gyro, accel, mag or velocity
    rate: float | None = None  # Hz of a CSV's rows, in place of its time column
    decimal: str | None = None  # a CSV's decimal mark
    scaled_later: frozenset[str] = frozenset()  # sensors whose unit the preprocessor converts
    partial_imu: bool = False  # whether a gyro or an accelerometer alone will do
    choose: Callable[[str, Sequence[str]], str] | None = None  # puts a question to the user


class Log:
    """A recording, read as samples under our topic names. Faults in it are told in `health`."""

    kind = ""
    faster_imu = ""  # how to, as the end of a sentence

    def __init__(self, path: Path, options: LogOptions) -> None:
        self.path, self.options = path, options
        self.health = Health()
        self.reference_is_truth = True  # false if it is only another filter's estimate
        self.sources: dict[str, str] = {}  # what `find` gave for the topics being read
        self.vehicle: str | None = None  # "car", "plane" or "multirotor", if the log tells
        self.notes: list[str] = []  # what was taken for granted, or worked out from the data
        self._share_read = 0.0

    def __enter__(self: AnyLog) -> AnyLog:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of open and temporary files."""

    def note(self, text: str) -> None:
        """Tell the user once of something that is no fault."""
        if text not in self.notes:
            self.notes.append(text)
            log.info("%s", text)

    def find(self, wanted: Wanted) -> dict[str, str]:
        """For each wanted topic that the log holds, where in the log it is."""
        raise NotImplementedError

    def lacks(self, topic: str) -> InputError:
        """The error for a topic that is needed but was not found."""
        raise NotImplementedError

    def read(
        self, wanted: Wanted, progress: Callable[[float], None] | None = None
    ) -> Iterator[Stamped]:
        """Stream the wanted topics that the log holds, in order of arrival.

        A block of field or reference rows comes before the block of IMU rows that covers its
        time. IMU blocks end wherever any other sample arrived, or time went back. Reference rows
        may be NaN.
        """
        found = self.sources = self.find(wanted)
        self.health.values.update(found)
        stated = self._states_unit("gyro")
        check = RateCheck(self.path, self.health, is_stated=stated)
        first_ns: list[int] = []
        checking = "gyro" not in self.options.scaled_later
        for topic, sample in self._samples({topic: wanted[topic] for topic in found}):
            if checking and topic in (topics.IMU_RAW, topics.MAG_RAW):
                check.add(sample)
            if topic == topics.IMU_RAW and len(first_ns) < _ROWS_FOR_RATE:
                first_ns += sample.stamp_ns[:_ROWS_FOR_RATE].tolist()
            if progress:
                progress(self._share_read)
            yield topic, sample
        check.finish()
        self._check_imu_rate(first_ns)

    def _check_imu_rate(self, stamp_ns: list[int]) -> None:
        steps = np.diff(np.array(stamp_ns, float)) / SECOND
        is_slow = len(steps) > 10 and np.percentile(steps, 25) > 1 / _SLOWEST_IMU
        if is_slow and not self.options.partial_imu:
            self.health.warn(
                "slow IMU",
                f"{self.path}: the IMU was logged at only {1 / np.median(steps):.3g} Hz, so quick "
                "turns and vibration are lost and the attitude will be rough. Log it at 50 Hz or "
                f"more{self.faster_imu}",
            )

    def _samples(self, wanted: Wanted) -> Iterator[Stamped]:
        """The samples of topics that `find` has found. It keeps `_share_read` current."""
        raise NotImplementedError

    def _states_unit(self, sensor: str) -> bool:
        return True

    def _in_given_units(self, sample: Sample) -> Sample:
        """Apply the user's word on units to a sample from a format that should have been SI."""
        given = self.options.units
        scale = {name: units.given_scale(name, given[name]) for name in given if name != "t"}
        if scale and isinstance(sample, Imu):
            gyro, accel = sample.gyro * scale.get("gyro", 1), sample.accel * scale.get("accel", 1)
            return replace(sample, gyro=gyro, accel=accel)
        if scale and isinstance(sample, Field):
            return replace(sample, field=sample.field * scale.get("mag", 1))
        if "velocity" in scale and isinstance(sample, Velocity):
            return replace(sample, velocity_enu=sample.velocity_enu * scale["velocity"])
        return sample


def unpacked_limit(packed_bytes: int) -> int:
    """The most that may be unpacked in memory. No recording shrinks anywhere near that much."""
    return max(64 << 20, 200 * packed_bytes)


def reference(stamp_ns: Stamps, q_world_body: Floats) -> Attitude:
    """A block of reference rows. A quaternion that is far from unit length becomes NaN."""
    with np.errstate(all="ignore"):
        length = np.linalg.norm(q_world_body, axis=1, keepdims=True)
        q = np.where(np.abs(length - 1) < 0.1, q_world_body / length, np.nan)
    return Attitude(stamp_ns, q, np.zeros((len(q), 3, 3)))


def plain(text: str, longest: int = 120) -> str:
    """A name from a log, short and free of anything that a terminal would act on."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:longest])
    return shown + ("..." if len(text) > longest else "")


def listing(names: Sequence[str], most: int = 30) -> str:
    """Names from a log, for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(plain(name) for name in names[:most]) + more
