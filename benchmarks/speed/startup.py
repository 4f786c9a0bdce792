"""Time to the first output, and what is left without Numba."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from attitude_estimation.wiring.plan import Process
from benchmarks.speed import Row
from benchmarks.speed.driver import DROP_IN, ahrs, driver, running
from benchmarks.speed.live import cost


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


def measure() -> Iterator[Row]:
    relay = seconds_to_first_output(None)
    with tempfile.TemporaryDirectory() as empty, environment("NUMBA_CACHE_DIR", empty):
        starts = [
            ("drop-in: first start, compiling", seconds_to_first_output(DROP_IN), ""),
            ("drop-in: second start", seconds_to_first_output(DROP_IN), "≤ 2 s"),
            ("separate nodes: second start", seconds_to_first_output(ahrs(False)), "≤ 2 s"),
        ]
    for what, seconds, goal in starts:
        yield Row(what, f"{seconds:.2f} s", f"relay {relay:.2f} s", seconds / relay, goal)
    with environment("NUMBA_DISABLE_JIT", "1"):
        plain = cost(DROP_IN, field_every=4, rate=400)
    yield Row(
        "drop-in without Numba at 400 Hz: share of a core, samples lost",
        f"{plain.cpu * 400 / 1e6:.0%}, {plain.lost}",
        "",
        "",
        "< 100%, 0",
    )
