"""Simulated scenarios in the form of recordings, so that they are scored as the real ones are."""

from __future__ import annotations

import numpy as np

from attitude_estimation.core import topics
from attitude_estimation.core.samples import SECOND, Floats, Stamped
from attitude_estimation.simulation import scenarios
from attitude_estimation.simulation.scenario import Options, Scenario
from benchmarks.recordings import Recording

SETTLING = 5.0  # s that are not scored, as in the real recordings that start in motion


def simulate(name: str, seed: int) -> Recording:
    """One run of a scenario."""
    scenario = scenarios.build(name, Options(seed=seed))
    return as_recording(f"{name}_{seed}", scenario, list(scenario.samples(scenario.duration)))


def nees(error: Floats, covariance: Floats) -> Floats:
    """Each row's squared, normalised error: 3 on average if the covariance is honest."""
    return np.sum(error * np.linalg.solve(covariance, error[..., None])[..., 0], axis=-1)


def as_recording(name: str, scenario: Scenario, samples: list[Stamped]) -> Recording:
    """The raw samples, with the field interpolated to the IMU's rows as VQF needs it."""

    def column(topic: str, attribute: str) -> np.ndarray:
        return np.concatenate([getattr(sample, attribute) for at, sample in samples if at == topic])

    stamp_ns = column(topics.IMU_RAW, "stamp_ns")
    t = (stamp_ns - stamp_ns[0]) / SECOND
    field_t = (column(topics.MAG_RAW, "stamp_ns") - stamp_ns[0]) / SECOND
    field = np.column_stack([np.interp(t, field_t, x) for x in column(topics.MAG_RAW, "field").T])
    gyro, accel = column(topics.IMU_RAW, "gyro"), column(topics.IMU_RAW, "accel")
    truth = scenario.truth(stamp_ns).q_world_body
    return Recording(name, t, gyro, accel, field, truth, t >= SETTLING)
