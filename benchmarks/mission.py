"""The simulated mission: with all the aids, with subsets of them, and with faults.

The front ends run once for each seed, with all sensors. What they hand to the estimator is then
replayed into a fresh estimator stage, less the aids that are left out, or with a fault put in.
"""

from __future__ import annotations

import argparse
import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from attitude_estimation.core import topics
from attitude_estimation.core.samples import SECOND, Attitude, Floats, Heading, Imu
from attitude_estimation.estimators.stage import AttitudeEstimator
from attitude_estimation.geometry import rotations
from attitude_estimation.simulation import scenarios
from attitude_estimation.simulation.scenario import Arrival, Options
from attitude_estimation.wiring.configuration import Configuration
from attitude_estimation.wiring.pipeline import Pipeline
from benchmarks import aiding
from benchmarks.common import ROOT, print_table
from benchmarks.faults import FAULTS, inject
from benchmarks.recordings import run_vqf
from benchmarks.simulated import SETTLING, as_recording, nees

AIDS = {
    "magnetometer": topics.MAG_CALIBRATED,
    "radio/mast": topics.direction("mast"),
    "baseline/left": topics.baseline("left"),
    "baseline/right": topics.baseline("right"),
    "velocity": topics.VELOCITY,
    "heading": topics.HEADING,
}
KINDS = ("magnetometer", "radio", "baseline", "velocity")
SUBSETS = (KINDS, *itertools.combinations(KINDS, 3), ("velocity",), ("magnetometer",))
FIRST_FAULT, FAULT_TIME, RECOVERY_TIME = 26.0, 8.0, 6.0  # s: five faults fill the banked turn
HEADING_SIGMA, HEADING_RATE = math.radians(1), 5  # of the device that only the fault table has
EVERY = 10  # one row in so many is scored


class Replay(NamedTuple):
    """What one run gave. Times are seconds from the start."""

    t: Floats
    angles: Floats  # (n, 3) total, heading and inclination error in degrees
    nees: Floats
    within: Floats  # whether each axis is within 3 sigma
    polls: Floats  # (m, 3) the time, whether the watched aid is named as faulty, and whether fused


class Mission:
    """One seed's flight, with what reached the estimator."""

    def __init__(self, seed: int) -> None:
        self.scenario = scenarios.build("mission", Options(seed=seed))
        self.start_ns = self.scenario.site.start_ns
        pipeline = Pipeline.configured(Configuration([ROOT / "config" / "mission.yaml"]))
        estimator = pipeline.stages["attitude_estimator"]
        self.settings = replace(estimator.settings, use_heading=True)
        raw, self.arrivals = [], []
        for arrival_ns, *stamped in self.scenario.arrivals():
            raw.append(stamped)
            for topic, sample in [stamped, *pipeline.process(*stamped)]:
                if topic in estimator.inputs:
                    self.arrivals.append(Arrival(arrival_ns, topic, sample))
        self.recording = as_recording("mission", self.scenario, raw)

    def subset(self, kinds: tuple[str, ...]) -> Replay:
        absent = {topic for name, topic in AIDS.items() if name.partition("/")[0] not in kinds}
        return self.replay([each for each in self.arrivals if each.topic not in absent])

    def faulty(self, aid: str) -> Iterator[tuple[str, list[float]]]:
        """Each fault in turn, in an order that changes with the seed, and how it went."""
        period = FAULT_TIME + RECOVERY_TIME
        starts = FIRST_FAULT + period * np.roll(np.arange(len(FAULTS)), self.scenario.seed)
        arrivals = self.arrivals + (self._headings() if aid == "heading" else [])
        end_ns = self._stamp(max(starts) + period)
        arrivals = [each for each in arrivals if each.arrival_ns < end_ns]
        arrivals.sort(key=lambda each: each.arrival_ns)
        for fault, start in zip(FAULTS, starts, strict=True):
            span = self._stamp(start), self._stamp(start + FAULT_TIME)
            arrivals = inject(arrivals, AIDS[aid], fault, *span)
        run = self.replay(arrivals, watched=aid)
        for fault, start in zip(FAULTS, starts, strict=True):
            yield fault, _judge_fault(run, start)

    def replay(self, arrivals: list[Arrival], watched: str = "") -> Replay:
        stage, made, polls = AttitudeEstimator(self.settings), [], []
        for arrival_ns, topic, sample in arrivals:
            made += [attitude for _, attitude in stage.process(topic, sample)]
            t = (arrival_ns - self.start_ns) / SECOND
            if watched and isinstance(sample, Imu) and t > (polls[-1][0] if polls else 20) + 0.15:
                fused = stage.estimator.aids()[watched].fused
                polls.append((t, f"aid {watched}" in stage.health.problems, fused))
        attitude = Attitude.joined(made).rows(slice(None, None, EVERY))
        truth = self.recording.truth[::EVERY][: len(attitude.stamp_ns)]
        error = rotations.error_vector(attitude.q_world_body, truth)
        return Replay(
            (attitude.stamp_ns - self.start_ns) / SECOND,
            np.degrees(rotations.error_angles(attitude.q_world_body, truth)),
            nees(error, attitude.covariance),
            (error**2 < 9 * np.einsum("nii->ni", attitude.covariance)).all(axis=1),
            np.array(polls),
        )

    def vqf(self) -> Replay:
        """VQF knows only magnetic north, so it is given the declination."""
        recording, east, north = self.recording, *self.settings.magnetic_field[:2]
        true_north = rotations.from_euler([0, 0, -math.atan2(east, north)])
        q = rotations.multiply(true_north, run_vqf(recording))
        angles = np.degrees(rotations.error_angles(q, recording.truth))
        return Replay(recording.t, angles, recording.t * np.nan, np.empty(0), np.empty(0))

    def _headings(self) -> list[Arrival]:
        stamps = np.arange(
            self.start_ns, self._stamp(self.scenario.duration), SECOND // HEADING_RATE
        )
        yaw = rotations.to_euler(self.scenario.truth(stamps).q_world_body)[:, 2]
        yaw += np.random.default_rng(self.scenario.seed).normal(0, HEADING_SIGMA, len(yaw))
        return [
            Arrival(stamp, topics.HEADING, Heading(stamp, angle, HEADING_SIGMA**2))
            for stamp, angle in zip(stamps.tolist(), yaw.tolist(), strict=True)
        ]

    def _stamp(self, t: float) -> int:
        return self.start_ns + round(t * SECOND)


def _judge_fault(run: Replay, start: float) -> list[float]:
    """The worst error, the share within 3 sigma, whether it was named, and the time to return."""
    end = start + FAULT_TIME
    rows = (run.t >= start) & (run.t < end + RECOVERY_TIME)
    t, named, fused = run.polls.T
    back = t[(t >= end) & (fused == 1) & (named == 0)]
    was_named = named[(t >= start) & (t < end)].any()
    return [
        run.angles[rows, 0].max(),
        run.within[rows].mean(),
        was_named,
        min([*back, math.inf]) - end,
    ]


def _summarise(run: Replay, turn: tuple[float, float]) -> list[float]:
    """Mean squares of total error and of inclination, the worst of that in the turn, and NEES."""
    scored, turning = run.t >= SETTLING, (run.t >= turn[0]) & (run.t < turn[1])
    total, _, inclination = np.mean(run.angles[scored] ** 2, axis=0)
    return [total, inclination, run.angles[turning, 2].max(), run.nees[scored].mean()]


def fly(seed: int) -> tuple[dict[str, list[float]], dict[tuple[str, str], list[float]]]:
    """One seed's figures for the two tables."""
    logging.disable(logging.WARNING)  # the faults are meant
    mission = Mission(seed)
    turn = mission.scenario.events["banked turn"]
    subsets = {", ".join(kinds): _summarise(mission.subset(kinds), turn) for kinds in SUBSETS}
    subsets["VQF (magnetometer)"] = _summarise(mission.vqf(), turn)
    return subsets, {(aid, fault): row for aid in AIDS for fault, row in mission.faulty(aid)}


def _subset_row(name: str, seeds: Floats) -> list[object]:
    total, inclination, _, mean_nees = seeds.mean(axis=0)
    cells = math.sqrt(total), math.sqrt(inclination), seeds[:, 2].max(), mean_nees
    return [name, *("-" if math.isnan(cell) else f"{cell:.3f}" for cell in cells)]


def _fault_row(key: tuple[str, str], seeds: Floats) -> list[object]:
    worst, within, named, back = seeds.T
    return [*key, worst.max(), f"{within.mean():.1%}", f"{named.mean():.0%}", back.max()]


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run bench mission", description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--quick", action="store_true", help="two seeds")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--no-aiding", action="store_true", help="skip the table on GNSS fixes")
    options = parser.parse_args(arguments)
    count = 2 if options.quick else options.seeds
    subsets, faults = defaultdict(list), defaultdict(list)
    with ProcessPoolExecutor(options.jobs) as pool:
        for tables in pool.map(fly, range(count)):
            for rows, gathered in zip(tables, (subsets, faults), strict=True):
                for key, row in rows.items():
                    gathered[key].append(row)
    print_table(
        f"Mission, {count} seeds (goals with all aids: under 0.3°, the least, NEES 1.5 to 4.5)",
        ("aids", "RMS error (°)", "RMS inclination (°)", "worst inclination in turn (°)", "NEES"),
        (_subset_row(name, np.array(rows)) for name, rows in subsets.items()),
    )
    print_table(
        f"Faults of {FAULT_TIME:.0f} s (goals: under 2°, 95% within 3 sigma, named, back in 5 s)",
        ("aid", "fault", "worst error (°)", "within 3 sigma", "named", "slowest return (s)"),
        (_fault_row(key, np.array(rows, dtype=float)) for key, rows in faults.items()),
    )
    if not options.no_aiding:
        aiding.main(["--quick"] if options.quick else [])
