"""Time and memory, each as a ratio to a peer measured in the same run."""

from __future__ import annotations

import argparse
import importlib
import time
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.common import print_table

PARTS = ("fusion", "ekf", "live", "gnss", "array", "logs", "startup", "soak")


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


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run bench speed", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parts = parser.parse_args(arguments).parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    modules = (importlib.import_module(f"{__name__}.{part}") for part in parts)
    print_table("Speed", Row._fields, (row for module in modules for row in module.measure()))
