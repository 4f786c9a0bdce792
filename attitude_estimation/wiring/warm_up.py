"""Runs the stages' kernels once, and says how long that will take if they must be compiled."""

from __future__ import annotations

import time
from collections.abc import Mapping

from attitude_estimation.core import compiled, machine_code
from attitude_estimation.core.health import log
from attitude_estimation.core.stage import Stage
from attitude_estimation.wiring import catalog

# Processor seconds to compile each stage, on a machine that takes _TRIAL for the trial sum.
_SECONDS = {catalog.PREPROCESSOR: 1, "array_doa": 4, "gnss_baseline": 14, catalog.ESTIMATOR: 30}
_TRIAL = 0.021


def warm_up(stages: Mapping[str, Stage]) -> bool:
    """Returns whether anything had to be compiled."""
    left, started = list(stages), []

    def announce() -> None:
        started.append(time.monotonic())
        seconds = max(sum(_SECONDS.get(name, 0) for name in left), 1) * _slowness()
        root = compiled.cache_root()
        fate = (
            f"The result is kept in {root}."
            if machine_code.is_writable(root)
            else f"{root or 'The cache'} cannot be written, so each start will do this: run "
            "attitude prepare while it can, or set NUMBA_CACHE_DIR."
        )
        log.info("Compiling, which takes about %.0f s on this machine. %s", seconds, fate)

    with compiled.on_compiling(announce):
        for name, stage in stages.items():
            stage.warm_up()
            left.remove(name)
    if started:
        log.info("Compiled in %.0f s, and ready.", time.monotonic() - started[0])
    return bool(started)


def _slowness() -> float:
    """By the clock on the wall, so that a busy processor counts as a slow one."""
    start = time.monotonic()
    sum(number * number for number in range(500_000))
    return (time.monotonic() - start) / _TRIAL
