"""CPU, latency and loss of the live nodes, beside a relay that does nothing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from attitude_estimation.wiring.plan import Process
from benchmarks.speed import Row
from benchmarks.speed.driver import DROP_IN, ahrs, cpu_seconds, driver, resident_mib, running

RATE, SECONDS = 500, 10


class Cost(NamedTuple):
    cpu: float  # µs per IMU sample
    median: float  # ms from our publishing a sample to our hearing the answer
    worst: float  # the 99th percentile of that
    lost: int
    memory: float  # MiB resident


def cost(
    processes: Sequence[Process] | None, field_every: int, rate: int = RATE, seconds: int = SECONDS
) -> Cost:
    with driver() as sensor, running(processes) as pids:
        sensor.await_answer()
        sensor.play(rate, 2, field_every)
        before = cpu_seconds(pids)
        latency = 1e3 * sensor.play(rate, seconds, field_every)
        cpu = 1e6 * (cpu_seconds(pids) - before) / (rate * seconds)
        memory = sum(map(resident_mib, pids))
    return Cost(cpu, *np.percentile(latency, [50, 99]), rate * seconds - len(latency), memory)


def measure_drop_in() -> Iterator[Row]:
    """The drop-in as plain Python with TF off, between two runs of the relay."""
    cases = {"no magnetometer": 0, "magnetometer at 100 Hz": 5, "magnetometer at 500 Hz": 1}
    relays = [cost(None, 0, seconds=5)]
    costs = {name: cost(DROP_IN, every, seconds=5) for name, every in cases.items()}
    relays.append(cost(None, 0, seconds=5))
    cpu, memory = np.mean([(each.cpu, each.memory) for each in relays], axis=0)
    for name, ours in costs.items():
        what = f"drop-in, {name}: CPU per sample at {RATE} Hz, {ours.lost} lost"
        yield Row(what, f"{ours.cpu:.0f} µs", f"relay {cpu:.0f} µs", ours.cpu / cpu, "≤ 0.85")
    most = max(each.memory for each in costs.values())
    yield Row("drop-in: memory", f"{most:.0f} MiB", f"relay {memory:.0f} MiB", most / memory, "≤ 2")


def measure() -> Iterator[Row]:
    relay = cost(None, 0)
    cases = [
        ("drop-in, magnetometer at 100 Hz", DROP_IN, 5, "≤ 0.85"),
        ("composed, magnetometer at 100 Hz", ahrs(True, publish_tf=False), 5, ""),
        ("separate, magnetometer at 100 Hz", ahrs(False, publish_tf=False), 5, ""),
    ]
    for name, processes, field_every, goal in cases:
        ours = cost(processes, field_every)
        yield Row(
            f"{name}: CPU per sample at {RATE} Hz",
            f"{ours.cpu:.0f} µs",
            f"relay {relay.cpu:.0f} µs",
            ours.cpu / relay.cpu,
            goal,
        )
        if field_every == 5:
            yield Row(
                f"{name}: latency, median and 99th percentile",
                f"{ours.median:.2f}, {ours.worst:.2f} ms",
                f"relay {relay.median:.2f}, {relay.worst:.2f} ms",
                ours.median / relay.median,
                "",
            )
    for name, processes in ("drop-in", DROP_IN), ("separate", ahrs(False, publish_tf=False)):
        lost = cost(processes, 5, rate=1000, seconds=60).lost
        yield Row(f"{name}: samples lost in a minute at 1 kHz", str(lost), "", "", "0")
