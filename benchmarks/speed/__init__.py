"""Time and memory, each as a ratio to a peer measured in the same run."""

from __future__ import annotations

import argparse
import importlib
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from benchmarks.common import print_table

PARTS = ("fusion", "ekf", "live", "drop-in", "starved", "gnss", "array", "logs", "startup", "soak")


class Row(NamedTuple):
    """One line of the table. The `measure()` of each part yields these."""

    what: str
    ours: str
    peer: str
    ratio: float | str
    goal: str


def cpu_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least processor time that a call takes, after one call to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _measure(part: str) -> Iterator[Row]:
    module, function = ("live", "measure_drop_in") if part == "drop-in" else (part, "measure")
    return getattr(importlib.import_module(f"{__name__}.{module}"), function)()


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run bench speed", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parts = parser.parse_args(arguments).parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    print_table("Speed", Row._fields, (row for part in parts for row in _measure(part)))
