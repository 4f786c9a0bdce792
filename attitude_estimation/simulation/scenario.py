"""A scenario: a trajectory, and the sensors that ride on it."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core.samples import SECOND, Attitude, Field, Imu, Sample, Stamped, Stamps
from attitude_estimation.simulation.motion import Motion, Site
from attitude_estimation.simulation.sensor import Sensor, Truth
from attitude_estimation.simulation.trajectory import Trajectory

# Sensors always measure this many rows at once, so the random numbers that they draw do not
# depend on the blocks in which the samples are handed out. Slow sensors cost more for each row, and
# take fewer, so that none holds up a live run.
_ROWS_AT_ONCE = 512
_TIME_AT_ONCE = 10.0  # s
_ROW_KINDS = (Field, Attitude, Imu)  # in this order, so that the field is there before its IMU row
_NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Options:
    """What a user may vary. None leaves the choice to the scenario."""

    seed: int = 0
    snr: float | None = None  # dB per array element and sample
    duration: float | None = None  # s
    satellites: int | None = None  # the most that are in view

    def lasting(self, duration: float) -> Options:
        """With that duration, unless the user chose one."""
        return replace(self, duration=self.duration or duration)


class Arrival(NamedTuple):
    """A sample with the time at which it, or its last row, is delivered."""

    arrival_ns: int
    topic: str
    sample: Sample


@dataclass
class Scenario:
    """Each pass over the samples starts the sensors afresh, and gives the same numbers."""

    trajectory: Trajectory
    sensors: Sequence[Sensor]
    duration: float  # s
    seed: int = 0
    site: Site = field(default_factory=Site)
    truth_rate: float = 50.0  # Hz, on the topic; `truth` answers for any stamp
    events: dict[str, tuple[float, float]] = field(default_factory=dict)  # start and end, in s

    @property
    def outputs(self) -> dict[str, type[Sample]]:
        """The kind of sample on each topic."""
        return {topic: kind for each in self._sensors() for topic, kind in each.outputs.items()}

    def truth(self, stamp_ns: ArrayLike) -> Motion:
        """The true motion at any stamps."""
        t = (np.asarray(stamp_ns, dtype=np.int64) - self.site.start_ns) / SECOND
        return self.trajectory.motion(t, self.site.start_ns)

    def samples(self, block: float = 10.0) -> Iterator[Stamped]:
        """Every sample with its topic, in order of arrival; see `arrivals`."""
        return ((topic, sample) for _, topic, sample in self.arrivals(block))

    def arrivals(self, block: float = 10.0) -> Iterator[Arrival]:
        """Every sample in order of arrival.

        The fast streams come in blocks of up to `block` seconds, cut wherever another kind of
        sample arrives. With 0 they come row by row.
        """
        streams, others = [], []
        for sensor in self._sensors():
            sensor.start(self.site, self.seed)
            kind = next(iter(sensor.outputs.values()))
            if kind in _ROW_KINDS:
                streams.append(_RowStream(self._measure(sensor), _ROW_KINDS.index(kind)))
            else:
                others.append(self._measure(sensor))
        streams.sort(key=lambda stream: stream.rank)
        block_ns = round(block * SECOND)
        for arrival in heapq.merge(*others, key=lambda arrival: arrival.arrival_ns):
            yield from _rows_before(arrival.arrival_ns, streams, block_ns)
            yield arrival
        yield from _rows_before(_NEVER, streams, block_ns)

    def _sensors(self) -> list[Sensor]:
        return [*self.sensors, Truth(self.truth_rate)]

    def _measure(self, sensor: Sensor) -> Iterator[Arrival]:
        count = max(round(self.duration * sensor.rate), 1)
        latency_ns = round(sensor.latency * SECOND)
        rows = min(math.ceil(_TIME_AT_ONCE * sensor.rate), _ROWS_AT_ONCE)
        for first in range(0, count, rows):
            t = np.arange(first, min(first + rows, count)) / sensor.rate
            for topic, sample in sensor.measure(self.trajectory.motion(t, self.site.start_ns)):
                yield Arrival(int(np.max(sample.stamp_ns)) + latency_ns, topic, sample)


class _RowStream:
    """One fast stream, from which rows are taken in order."""

    next_ns: int  # when the next row arrives
    _topic: str
    _sample: Any
    _arrival_ns: Stamps
    _row: int

    def __init__(self, blocks: Iterator[Arrival], rank: int) -> None:
        self.rank = rank
        self._blocks = blocks
        self._load()

    def take(self, before_ns: int) -> Iterator[Arrival]:
        """The rows that arrive before a time."""
        while self.next_ns < before_ns:
            end = int(np.searchsorted(self._arrival_ns, before_ns))
            rows = self._sample.rows(slice(self._row, end))
            yield Arrival(int(self._arrival_ns[end - 1]), self._topic, rows)
            if end == len(self._arrival_ns):
                self._load()
            else:
                self._row, self.next_ns = end, int(self._arrival_ns[end])

    def _load(self) -> None:
        block = next(self._blocks, None)
        self.next_ns = _NEVER
        if block is not None:
            self._topic, self._sample, self._row = block.topic, block.sample, 0
            stamp_ns = block.sample.stamp_ns
            self._arrival_ns = stamp_ns + (block.arrival_ns - stamp_ns[-1])
            self.next_ns = int(self._arrival_ns[0])


def _rows_before(limit_ns: int, streams: list[_RowStream], block_ns: int) -> Iterator[Arrival]:
    while (next_ns := min(stream.next_ns for stream in streams)) < limit_ns:
        for stream in streams:
            yield from stream.take(min(next_ns + max(block_ns, 1), limit_ns))
