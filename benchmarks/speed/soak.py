"""An hour of data through the separate nodes, with TF on, as fast as they take it."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.speed import Row
from benchmarks.speed.driver import ahrs, driver, resident_mib, running

RATE = 100


def measure() -> Iterator[Row]:
    processes = ahrs(composed=False)
    with driver() as sensor, running(processes) as pids:
        sensor.await_answer()
        sensor.play(RATE, 300, field_every=2, in_flight=50)
        before = [resident_mib(pid) for pid in pids]
        answered = len(sensor.play(RATE, 3600, field_every=2, in_flight=50))
        after = [resident_mib(pid) for pid in pids]
    for process, first, last in zip(processes, before, after, strict=True):
        what = f"{process.executable}: memory after an hour more ({answered} samples)"
        yield Row(what, f"{last:.1f} MiB", f"before {first:.1f} MiB", last / first, "flat")
