"""Time to the first output."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from attitude_estimation.wiring.plan import Process
from benchmarks.speed import Row
from benchmarks.speed.driver import DROP_IN, ahrs, driver, running


@contextmanager
def environment(name: str, value: str) -> Iterator[None]:
    """Set a variable for the nodes that are started meanwhile."""
    os.environ[name] = value
    try:
        yield
    finally:
        del os.environ[name]


def seconds_to_first_output(processes: Sequence[Process] | None) -> float:
    with driver() as sensor:
        start = time.perf_counter()
        with running(processes):
            sensor.await_answer()
            return time.perf_counter() - start


def first_start(processes: Sequence[Process] | None) -> float:
    """The best of three: DDS now and then finds a new node, the relay too, only 3 s later."""
    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as empty, environment("NUMBA_CACHE_DIR", empty):
            times.append(seconds_to_first_output(processes))
    return min(times)


def measure() -> Iterator[Row]:
    relay = first_start(None)
    for name, processes, goal in ("drop-in", DROP_IN, "≤ 4"), ("separate nodes", ahrs(False), ""):
        seconds = first_start(processes)
        what = f"{name}: first answer, on an empty cache"
        yield Row(what, f"{seconds:.2f} s", f"relay {relay:.2f} s", seconds / relay, goal)
