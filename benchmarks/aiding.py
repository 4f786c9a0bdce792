"""How much the predicted attitude helps to fix GNSS baselines with four or five satellites.

The loop is closed: `fusion` runs on the simulated mission, and takes the baselines that it helped.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from attitude_estimation.core import topics
from attitude_estimation.core.samples import Stamped
from attitude_estimation.geometry import rotations
from attitude_estimation.simulation import scenarios
from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.wiring.configuration import Configuration
from attitude_estimation.wiring.pipeline import Pipeline
from benchmarks.common import ROOT, print_table
from benchmarks.gnss_scoring import KeepingStage, Outcomes, percent, simulated

NODE = "gnss_baseline"
MISLEADING_TURN = rotations.from_euler([0.0, 0.0, np.radians(20)])
CLAIMED_COVARIANCE = np.radians(0.3) ** 2 * np.eye(3)


def report(seeds: int, duration: float | None, jobs: int | None) -> None:
    """An epoch counts once for each baseline that has a solution in it."""
    with ProcessPoolExecutor(jobs) as pool:
        print_table(
            f"GNSS fixes with the predicted attitude, {seeds} seeds (goal: half as many unfixed)",
            (
                "satellites",
                "prediction",
                "epochs",
                "integers unfixed %",
                "the same, worst seed",
                "wrong integers",
                "not fixed to 2 cm %",
                "fixed and 5 cm off",
            ),
            (
                row
                for count in (4, 5)
                for row in _rows(
                    count, list(pool.map(partial(_fly, count, duration), range(seeds)))
                )
            ),
        )


def _fly(satellites: int, duration: float | None, seed: int) -> dict[str, Outcomes]:
    logging.disable(logging.WARNING)
    return compare(scenarios.build("mission", Options(seed, None, duration, satellites)))


def _rows(satellites: int, runs: list[dict[str, Outcomes]]) -> Iterator[tuple[object, ...]]:
    for name in runs[0]:
        seeds = [run[name] for run in runs]
        total = Outcomes(*map(np.concatenate, zip(*seeds, strict=True)))
        worst = max((~each.accepted for each in seeds), key=np.mean)
        wrong_integers = total.accepted & ~total.best_is_true
        unfixed = percent(~total.accepted), percent(worst), wrong_integers.sum()
        yield satellites, name, len(total.time), *unfixed, percent(~total.fixed), total.wrong.sum()


def compare(scenario: Scenario) -> dict[str, Outcomes]:
    """The baselines with each source of the prediction."""
    configuration = Configuration([ROOT / "config" / "mission.yaml"])
    settings, samples = configuration.settings(NODE), list(scenario.samples(block=0.1))
    runs = {
        "none": ([NODE], samples),
        "fusion": (configuration.nodes(sources=False), samples),
        "20° wrong, and sure": ([NODE], _with_misleading_pose(samples)),
    }
    outcomes = {}
    for name, (nodes, stream) in runs.items():
        stage = KeepingStage(settings)
        stages = {node: stage if node == NODE else configuration.stage(node) for node in nodes}
        pipeline = Pipeline(stages)
        for sample in stream:
            pipeline.process(*sample)
        outcomes[name] = stage.outcomes(simulated(scenario, settings.baselines_body))
    return outcomes


def _with_misleading_pose(samples: Iterable[Stamped]) -> Iterator[Stamped]:
    for topic, sample in samples:
        if topic == topics.TRUTH:
            q = rotations.multiply(MISLEADING_TURN, sample.q_world_body)
            covariance = sample.covariance + CLAIMED_COVARIANCE
            yield topics.POSE, replace(sample, q_world_body=q, covariance=covariance)
        else:
            yield topic, sample
