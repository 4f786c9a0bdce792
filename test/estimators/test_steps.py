"""Long blocks take a quicker way than single rows, to the same steps."""

import numpy as np
import pytest

from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import Field, Imu
from attitude_estimation.estimators.inputs.steps import StepMaker
from attitude_estimation.estimators.inputs.timeline import Timeline


def made(imu, field, size):
    health = Health(quiet=True)
    timeline = Timeline(health, 0.0, 1.0, 0.5)
    maker, parts = StepMaker(health, timeline), []
    for start in range(0, len(imu.stamp_ns), 200):
        maker.add_field(field.rows(slice(start // 2, start // 2 + 100)))
        for first in range(start, start + 200, size):
            parts += [each.steps for each in maker.stretches(imu.rows(slice(first, first + size)))]
    timeline.report()
    return [np.concatenate(column) for column in zip(*parts, strict=True)], health


@pytest.mark.parametrize("fault", ["none", "gap", "bunches", "repeat", "nan", "bad field"])
def test_blocks_give_the_steps_and_the_readings_of_single_rows(rng, fault):
    steps_ns = rng.integers(4_000_000, 6_000_000, 1600)
    gyro, accel, field = rng.normal(size=(3, 1600, 3))
    steps_ns[900] = {"gap": 700_000_000, "repeat": 0}.get(fault, steps_ns[900])
    steps_ns[700:1000:2] //= 100 if fault == "bunches" else 1
    gyro[900] *= np.nan if fault == "nan" else 1
    field[900] *= fault != "bad field"
    imu = Imu(np.cumsum(steps_ns), gyro, accel)
    fields = Field(imu.stamp_ns[::2] + 12_000_000, field[::2])
    (by_block, quick), (by_row, slow) = (made(imu, fields, size) for size in (200, 1))
    for ours, expected in zip(by_block, by_row, strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-9)
    assert (quick.counts, quick.values) == (slow.counts, slow.values)
