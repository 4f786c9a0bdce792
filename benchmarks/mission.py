"""The simulated mission: with each subset of the aids, with faults, late stamps and restarts."""

from __future__ import annotations

import argparse
import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from attitude_estimation.core.samples import Floats
from benchmarks import aiding
from benchmarks.common import print_table
from benchmarks.mission_flight import AIDS, FAULT_TIME, Mission, Replay
from benchmarks.simulated import SETTLING

KINDS = ("magnetometer", "radio", "baseline", "velocity")
SUBSETS = [kinds for size in (4, 3, 2, 1, 0) for kinds in itertools.combinations(KINDS, size)]
DELAY = 0.1  # s
RESTART, RESTART_SETTLING = 5.0, 10.0  # s into the banked turn, and that are then not scored

Table = dict[tuple[str, ...], list[float]]  # one seed's figures, by the names of the row


def fly(seed: int) -> dict[str, Table]:
    """One seed's figures for each table."""
    logging.disable(logging.WARNING)  # the faults are meant
    mission = Mission(seed)
    turn = mission.scenario.events["banked turn"]
    runs = {_name(kinds): mission.subset(kinds) for kinds in SUBSETS}
    runs["VQF (magnetometer)"] = mission.vqf()
    learnt = mission.settings.fusion.gnss_delay_sigma
    late = {"learnt": mission.stamped_late(DELAY, learnt), "not": mission.stamped_late(DELAY, 0.0)}
    span = turn[0] + RESTART, turn[1]
    scored = span[0] + RESTART_SETTLING, span[1]
    restarts = {_name(kinds): mission.subset(kinds, span) for kinds in (KINDS, *SUBSETS[-5:])}
    return {
        "subsets": {(name,): _summarise(run, SETTLING, turn) for name, run in runs.items()},
        "late": {(name,): _summarise(run, SETTLING, turn) for name, run in late.items()},
        "restarts": {(name,): _summarise(run, scored[0], scored) for name, run in restarts.items()},
        "faults": {(aid, fault): row for aid in AIDS for fault, row in mission.faulty(aid)},
    }


def _name(kinds: tuple[str, ...]) -> str:
    return "all" if kinds == KINDS else ", ".join(kinds) or "none"


def _summarise(run: Replay, start: float, turn: tuple[float, float]) -> list[float]:
    """Mean squares of total error and of inclination, the worst of that in the turn, and NEES."""
    scored, turning = run.t >= start, (run.t >= turn[0]) & (run.t < turn[1])
    total, _, inclination = np.mean(run.angles[scored] ** 2, axis=0)
    return [total, inclination, run.angles[turning, 2].max(), run.nees[scored].mean()]


def _error_rows(table: dict[tuple[str, ...], Floats]) -> Iterator[list[object]]:
    for names, seeds in table.items():
        total, inclination, _, mean_nees = np.mean(seeds, axis=0)
        cells = math.sqrt(total), math.sqrt(inclination), np.max(seeds, axis=0)[2], mean_nees
        yield [*names, *("-" if math.isnan(cell) else f"{cell:.4g}" for cell in cells)]


def _fault_rows(table: dict[tuple[str, ...], Floats]) -> Iterator[list[object]]:
    for names, seeds in table.items():
        worst, within, named, back = np.array(seeds, dtype=float).T
        yield [*names, worst.max(), f"{within.mean():.1%}", f"{named.mean():.0%}", back.max()]


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run bench mission", description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--quick", action="store_true", help="two seeds")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--no-aiding", action="store_true", help="skip the table on GNSS fixes")
    options = parser.parse_args(arguments)
    count = 2 if options.quick else options.seeds
    tables = defaultdict(lambda: defaultdict(list))
    with ProcessPoolExecutor(options.jobs) as pool:
        for flight in pool.map(fly, range(count)):
            for title, table in flight.items():
                for names, row in table.items():
                    tables[title][names].append(row)
    errors = "RMS error (°)", "RMS inclination (°)", "worst inclination in turn (°)", "NEES"
    print_table(
        f"Mission, {count} seeds (goals with all aids: under 0.3°, the least, NEES 1.5 to 4.5)",
        ("aids", *errors),
        _error_rows(tables["subsets"]),
    )
    print_table(
        f"Faults of {FAULT_TIME:.0f} s (goals: under 2°, 95% within 3 sigma, named, back in 5 s)",
        ("aid", "fault", "worst error (°)", "within 3 sigma", "named", "slowest return (s)"),
        _fault_rows(tables["faults"]),
    )
    print_table(
        f"All aids, with GNSS stamps {DELAY} s late and gnss_delay unset",
        ("delay", *errors),
        _error_rows(tables["late"]),
    )
    print_table(
        f"The estimator started in the banked turn, from {RESTART_SETTLING:.0f} s later to its end",
        ("aids", *errors),
        _error_rows(tables["restarts"]),
    )
    if not options.no_aiding:
        aiding.report(count, 60.0 if options.quick else None, options.jobs)
