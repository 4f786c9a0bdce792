"""One seed of the simulated mission, to be replayed into the estimator in many ways.

The front ends run once, with all sensors. What they hand to the estimator is then replayed into a
fresh estimator stage: less the aids that are left out, with a fault put in, or from a later start.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from attitude_estimation.core import topics
from attitude_estimation.core.samples import SECOND, Attitude, Floats, Heading, Imu
from attitude_estimation.estimators.inputs.stage import AttitudeEstimator
from attitude_estimation.estimators.settings import EstimatorSettings
from attitude_estimation.geometry import rotations
from attitude_estimation.simulation import scenarios
from attitude_estimation.simulation.scenario import Arrival, Options
from attitude_estimation.wiring.configuration import Configuration
from attitude_estimation.wiring.pipeline import Pipeline
from benchmarks.common import ROOT
from benchmarks.faults import FAULTS, inject
from benchmarks.recordings import run_vqf
from benchmarks.simulated import as_recording, nees

AIDS = {
    "magnetometer": topics.MAG_CALIBRATED,
    "radio/mast": topics.direction("mast"),
    "baseline/left": topics.baseline("left"),
    "baseline/right": topics.baseline("right"),
    "velocity": topics.VELOCITY,
    "heading": topics.HEADING,
}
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

    def subset(self, kinds: tuple[str, ...], span: tuple[float, float] = (0.0, 1e6)) -> Replay:
        """With only these kinds of aid, by an estimator that runs for only this span."""
        absent = {topic for name, topic in AIDS.items() if name.partition("/")[0] not in kinds}
        start_ns, end_ns = map(self._stamp, span)
        during = (each for each in self.arrivals if start_ns <= each.arrival_ns < end_ns)
        return self.replay([each for each in during if each.topic not in absent])

    def stamped_late(self, delay: float, delay_sigma: float) -> Replay:
        """With every GNSS stamp late by a delay that the estimator is not told."""
        arrivals = []
        for arrival_ns, topic, sample in self.arrivals:
            if topic.startswith("gnss/"):
                sample = replace(sample, stamp_ns=sample.stamp_ns + round(delay * SECOND))
                arrival_ns = max(arrival_ns, sample.stamp_ns)
            arrivals.append(Arrival(arrival_ns, topic, sample))
        arrivals.sort(key=lambda each: each.arrival_ns)
        fusion = replace(self.settings.fusion, gnss_delay_sigma=delay_sigma)
        return self.replay(arrivals, settings=replace(self.settings, fusion=fusion))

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

    def replay(
        self, arrivals: list[Arrival], watched: str = "", settings: EstimatorSettings | None = None
    ) -> Replay:
        stage, made, polls = AttitudeEstimator(settings or self.settings), [], []
        for arrival_ns, topic, sample in arrivals:
            made += [attitude for _, attitude in stage.process(topic, sample)]
            t = (arrival_ns - self.start_ns) / SECOND
            if watched and isinstance(sample, Imu) and t > (polls[-1][0] if polls else 20) + 0.15:
                fused = stage.estimator.aids()[watched].fused
                polls.append((t, f"aid {watched}" in stage.health.problems, fused))
        attitude = Attitude.joined(made).rows(slice(None, None, EVERY))
        t = (attitude.stamp_ns - self.start_ns) / SECOND
        truth = self.recording.truth[np.searchsorted(self.recording.t, t - 1e-6)]
        error = rotations.error_vector(attitude.q_world_body, truth)
        return Replay(
            t,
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
