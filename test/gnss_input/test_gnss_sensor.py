"""The simulated receivers, checked against the geometry that they were given."""

import numpy as np
import pytest

from attitude_estimation.core.samples import Table
from attitude_estimation.geometry.earth import matrix_enu_ecef
from attitude_estimation.geometry.rotations import from_euler
from attitude_estimation.gnss.observations import SLIP, ranges
from attitude_estimation.simulation.gnss_sensor import GnssErrors, GnssSensor
from attitude_estimation.simulation.scenario import Scenario
from attitude_estimation.simulation.trajectory import Trajectory

POSITIONS = np.array([[0.0, 0.0, 0.1], [1.0, 0.2, 0.1]])
PERFECT = GnssErrors(0, 0, 0, 0, 0)


class Flight(Trajectory):
    """30 m/s eastward, turning, and rolling at a given rate."""

    def __init__(self, roll_rate=0.0):
        self.roll_rate = roll_rate

    def attitude(self, t):
        return from_euler(np.column_stack([self.roll_rate * t, 0 * t, 0.3 * t]))

    def translation(self, t):
        velocity = np.tile([30.0, 0.0, 0.0], (len(t), 1))
        return velocity * t[:, None], velocity, 0 * velocity


def fly(roll_rate=0.0, duration=10.0, **options):
    scenario = Scenario(Flight(roll_rate), [GnssSensor("ab", POSITIONS, **options)], duration, 3)
    tables = [sample for _, sample in scenario.samples() if isinstance(sample, Table)]
    return scenario, *([table for table in tables if table.frame == name] for name in "ab")


def antenna_ecef(scenario, table, antenna):
    position = scenario.truth([table.stamp_ns]).position_of(POSITIONS[antenna])[0]
    return scenario.site.to_ecef(position)


def ambiguities(scenario, a, b):
    """Between the receivers, in cycles."""
    paths = [
        table.rows["phase"]
        - ranges(table.rows["satellite_position"], antenna_ecef(scenario, table, antenna))[0]
        / table.rows["wavelength"]
        for antenna, table in enumerate((a, b))
    ]
    return paths[1] - paths[0]


def test_point_solution_recovers_the_truth_at_the_stamp():
    scenario, tables, _ = fly(errors=PERFECT, systems="GECJ", bands=3)
    enu_ecef = matrix_enu_ecef(scenario.site.latitude, scenario.site.longitude)
    for table in tables[::7]:
        row = table.rows[0]
        velocity = scenario.truth([table.stamp_ns]).velocity_of(POSITIONS[0])[0]
        assert row["receiver_position"] == pytest.approx(antenna_ecef(scenario, table, 0), abs=0.05)
        assert enu_ecef @ row["receiver_velocity"] == pytest.approx(velocity, abs=0.01)


def test_double_differences_are_whole_cycles_although_the_receivers_sample_apart():
    scenario, first, second = fly(errors=PERFECT, systems="GC", bands=2)
    assert abs(first[0].stamp_ns - second[0].stamp_ns) > 20_000
    for a, b in zip(first[::9], second[::9], strict=True):
        single = ambiguities(scenario, a, b)
        groups = a.rows["system"] * 8 + a.rows["band"]
        assert len(set(groups)) == 4
        for group in set(groups):
            double = single[groups == group] - single[groups == group][0]
            assert double == pytest.approx(np.round(double), abs=0.002)


def test_some_slips_are_flagged_and_some_are_not():
    errors = GnssErrors(0, 0, 0, 0, 0, slip_rate=0.05)
    scenario, first, second = fly(errors=errors, systems="G", satellites=6, duration=30.0)
    single = np.array([ambiguities(scenario, *pair) for pair in zip(first, second, strict=True)])
    changes = np.diff(single, axis=0)
    slipped = np.abs(changes - np.median(changes, axis=1, keepdims=True)) > 0.5
    flags = [a.rows["flags"] | b.rows["flags"] for a, b in zip(first, second, strict=True)]
    flagged = np.array(flags)[1:] & SLIP > 0
    assert 0 < flagged.sum() < slipped.sum()
    assert slipped[flagged].all()


def test_the_tilted_platform_hides_satellites():
    _, tables, _ = fly(roll_rate=0.15)
    assert len(tables[-1].rows) < 0.75 * len(tables[0].rows)


def test_an_outage_is_silent_and_ends_with_every_phase_flagged():
    _, tables, _ = fly(outages=[(2.0, 4.0)], satellites=5, rate=1.0)
    assert [len(table.rows) for table in tables] == [5] * 8
    assert [bool(table.rows["flags"].all()) for table in tables[1:4]] == [False, True, False]
