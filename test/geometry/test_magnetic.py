import numpy as np
import pytest

from attitude_estimation.geometry import magnetic

GRENOBLE = (np.radians(45.19), np.radians(5.72), 220.0)


def stamp(date):
    return int(np.datetime64(date, "ns").astype(np.int64))


def test_grenoble_in_2016_has_its_published_field():
    field = magnetic.field_enu(*GRENOBLE, stamp("2016-05-31"))
    assert np.linalg.norm(field) == pytest.approx(47.06e-6, abs=0.1e-6)
    assert field[1] > 0 > field[2]
    assert np.degrees(magnetic.declination(*GRENOBLE, stamp("2016-05-31"))) == pytest.approx(
        1.5, abs=0.25
    )


def test_the_field_points_up_in_the_south():
    assert magnetic.field_enu(np.radians(-34), np.radians(151), 0, stamp("2026-01-01"))[2] > 0


@pytest.mark.parametrize("stamp_ns", [0, -5, 12 * 10**9, stamp("2005-01-01"), stamp("2200-01-01")])
def test_any_stamp_gives_a_usable_declination(stamp_ns):
    assert 0 < np.degrees(magnetic.declination(*GRENOBLE, stamp_ns)) < 5


def test_the_poles_are_finite():
    assert np.isfinite(magnetic.field_enu(np.pi / 2, 7.0, 0, 0)).all()
