"""Fixtures for reading made-up logs."""

import pytest
from helpers import gnss_encoders as made

from attitude_estimation.core.health import Health
from attitude_estimation.formats.gnss_logs import read_antennas


@pytest.fixture
def health():
    return Health()


@pytest.fixture
def read(tmp_path, health):
    """The tables of one log, given as bytes or text, with the session's navigation by default."""

    def read(content, navigation=True, **options):
        navigation = made.rinex_navigation() if navigation is True else navigation
        for name, data in (("log", content), ("nav", navigation or b"")):
            (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        paths = [tmp_path / "nav"] if navigation else []
        return list(read_antennas([tmp_path / "log"], paths, health=health, **options)[0])

    return read
