"""How much the predicted attitude helps to fix GNSS baselines with four or five satellites.

The loop is closed: `fusion` runs on the simulated mission, and takes the baselines that it helped.
"""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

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


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run bench mission", description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--quick", action="store_true", help="two seeds, of 60 s each")
    options = parser.parse_args(arguments)
    seeds, duration = (2, 60.0) if options.quick else (options.seeds, None)
    logging.disable(logging.WARNING)
    print_table(
        f"GNSS baselines with the predicted attitude, {seeds} seeds (simulated)",
        (
            "satellites",
            "prediction",
            "baselines",
            "integers unfixed %",
            "integers wrong %",
            "not fixed to 2 cm %",
            "fixed and 5 cm off %",
        ),
        (row for count in (4, 5) for row in _rows(count, seeds, duration)),
    )
    logging.disable(logging.NOTSET)


def _rows(satellites: int, seeds: int, duration: float | None) -> Iterator[tuple[object, ...]]:
    runs = [
        compare(scenarios.build("mission", Options(seed, None, duration, satellites)))
        for seed in range(seeds)
    ]
    for name in runs[0]:
        total = Outcomes(*map(np.concatenate, zip(*(run[name] for run in runs), strict=True)))
        wrong_integers = total.accepted & ~total.best_is_true
        shares = ~total.accepted, wrong_integers, ~total.fixed, total.wrong
        yield satellites, name, len(total.time), *map(percent, shares)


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
