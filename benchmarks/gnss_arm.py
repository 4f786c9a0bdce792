"""The simulated robot arm: attitude in each turn, and the three searches with few satellites."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from attitude_estimation.core.samples import Attitude, Stamped
from attitude_estimation.geometry.rotations import error_angles
from attitude_estimation.simulation import scenarios
from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.wiring.catalog import ESTIMATOR
from attitude_estimation.wiring.configuration import Configuration
from benchmarks.common import ROOT, print_table
from benchmarks.gnss_scoring import KeepingStage, percent, simulated

CONFIGURATION = [ROOT / "config" / "arm.yaml"]
METHODS = ("lsad", "rate_ekf")
_TICK = 0.5  # s; half an epoch, since stamps are not quite on the second


def run(quick: bool) -> None:
    seeds = 2 if quick else 10
    print_table(
        f"Scenario arm, {seeds} seeds: RMS of the total error in degrees (simulated)",
        (
            "part",
            *(f"{method}{what}" for method in METHODS for what in ("", " worst seed", " rows")),
        ),
        _turns(seeds),
    )
    print_table(
        "Single epochs of GPS L1 on the arm whose best candidate is true, in % (simulated)",
        ("satellites", "LAMBDA", "baseline-constrained", "multivariate-constrained"),
        (_searches(count, 3 if quick else 20) for count in range(4, 9)),
    )


def _baselines(scenario: Scenario, stage: KeepingStage) -> list[Stamped]:
    samples = (sample for sample in scenario.samples() if sample[0] in stage.inputs)
    return [made for sample in samples for made in stage.process(*sample)]


def _turns(seeds: int) -> Iterator[tuple[object, ...]]:
    settings = Configuration(CONFIGURATION).settings("gnss_baseline")
    errors: dict[str, dict[str, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
    right, wrong = [], []
    for seed in range(seeds):
        scenario, stage = scenarios.build("arm", Options(seed)), KeepingStage(settings)
        vectors = _baselines(scenario, stage)
        outcomes = stage.outcomes(simulated(scenario, settings.baselines_body))
        right.append(outcomes.right)
        wrong.append(outcomes.wrong)
        for method in METHODS:
            estimator = Configuration(CONFIGURATION, {ESTIMATOR: {"method": method}}).stage(
                ESTIMATOR
            )
            poses = Attitude.joined(
                [pose for each in vectors for _, pose in estimator.process(*each)]
            )
            truth = scenario.truth(poses.stamp_ns)
            total = np.degrees(error_angles(poses.q_world_body, truth.q_world_body)[:, 0])
            for part, (start, end) in scenario.events.items():
                errors[part][method].append(
                    total[(start < truth.t + _TICK) & (truth.t + _TICK < end)]
                )
    for part, by_method in errors.items():
        yield part, *(cell for method in METHODS for cell in _summary(by_method[method]))
    shares = f"{percent(np.concatenate(right))} % right, {percent(np.concatenate(wrong))} % wrong"
    yield f"baselines: {shares}", *[""] * (3 * len(METHODS))


def _summary(by_seed: list[np.ndarray]) -> tuple[object, ...]:
    rows = np.concatenate(by_seed)
    if not len(rows):
        return "-", "-", 0
    worst = max(np.mean(each**2) for each in by_seed if len(each))
    return float(np.sqrt(np.mean(rows**2))), float(np.sqrt(worst)), len(rows)


def _searches(satellites: int, seeds: int) -> tuple[object, ...]:
    """Each seed is another sky. The work limit is raised, so that the searches are exact."""
    given = Configuration(CONFIGURATION).settings("gnss_baseline")
    rigid = replace(given, single_epoch=True, work_limit=10**7)
    lengths = replace(rigid, antenna_positions=(), lengths=rigid.known_lengths)
    shares = []
    for settings in (replace(lengths, lengths=()), lengths, rigid):
        hits = []
        for seed in range(seeds):
            scenario = scenarios.build("arm", Options(seed, duration=8.0, satellites=satellites))
            stage = KeepingStage(settings)
            _baselines(scenario, stage)
            hits.append(stage.outcomes(simulated(scenario, given.baselines_body)).best_is_true)
        shares.append(f"{100 * np.concatenate(hits).mean():.0f}")
    return satellites, *shares
