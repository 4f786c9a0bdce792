"""Delay of nodes that are held to a tenth of a core, and how soon they name the cause."""

from __future__ import annotations

import multiprocessing
import os
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.synchronize import Event

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray

from attitude_estimation.wiring.plan import Process
from benchmarks.speed import Row
from benchmarks.speed.driver import Driver, ahrs, cpu_seconds, driver, running

SHARE, PERIOD = 0.1, 0.1  # as `docker run --cpus 0.1` hands it out
SECONDS = 10


def _ration(pid: int, stop: Event) -> None:
    """Stop a process whenever it has used its share of the period, over all its threads."""
    allowed, period_ends = cpu_seconds([pid]), time.monotonic()
    while not stop.is_set():
        period_ends += PERIOD
        allowed = min(allowed, cpu_seconds([pid])) + SHARE * PERIOD  # a debt is carried over
        while (left := allowed - cpu_seconds([pid])) > 0 and time.monotonic() < period_ends:
            os.kill(pid, signal.SIGCONT)
            time.sleep(max(left / 2, 5e-4))
        if left <= 0:
            os.kill(pid, signal.SIGSTOP)
        time.sleep(max(period_ends - time.monotonic(), 0))
    os.kill(pid, signal.SIGCONT)


@contextmanager
def rationed(pids: Sequence[int]) -> Iterator[None]:
    context = multiprocessing.get_context("fork")
    stop = context.Event()
    wardens = [context.Process(target=_ration, args=(pid, stop)) for pid in pids]
    for warden in wardens:
        warden.start()
    try:
        yield
    finally:
        stop.set()
        for warden in wardens:
            warden.join()


class Listener:
    """Keeps when the shortage was first named, and each node's count of lost samples."""

    def __init__(self, sensor: Driver) -> None:
        self.named_at: float | None = None
        self.lost: dict[str, int] = {}
        sensor.listen(DiagnosticArray, "/diagnostics", self._hear)

    def _hear(self, array: DiagnosticArray) -> None:
        for status in array.status:
            if "short of CPU" in status.message and self.named_at is None:
                self.named_at = time.monotonic()
            for pair in status.values:
                if pair.key == "lost samples":
                    self.lost[status.name] = int(pair.value)


def _row(name: str, processes: Sequence[Process], rate: int) -> Row:
    with driver() as sensor, running(processes) as pids:
        listener = Listener(sensor)
        sensor.await_answer()
        sensor.play(rate, 1)
        with rationed(pids):
            started, used = time.monotonic(), cpu_seconds(pids)
            sensor.play(rate, SECONDS, patience=0.3)
            share = (cpu_seconds(pids) - used) / (time.monotonic() - started) / len(pids)
    delays = sensor.delays()
    named = "not short" if listener.named_at is None else f"{listener.named_at - started:.1f} s"
    return Row(
        f"{name}, IMU and magnetometer at {rate} Hz, {share:.0%} of a core each: median and 95th "
        "percentile of the delay; cause named after; samples dropped",
        f"{np.median(delays):.3f}, {np.percentile(delays, 95):.3f} s; {named}; "
        f"{max(listener.lost.values(), default=0) / len(delays):.0%}",
        "",
        "",
        "< 0.2 s; < 2 s",
    )


def measure() -> Iterator[Row]:
    drop_in = [Process("imu_filter_madgwick_node", {})]
    for name, processes in ("drop-in", drop_in), ("separate nodes", ahrs(composed=False)):
        for rate in 100, 286, 1000:
            yield _row(name, processes, rate)
