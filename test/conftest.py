"""Fixtures for every test."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from attitude_estimation.cli.main import main

SHARED = Path(__file__).resolve().parents[2] / "shared"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real recordings (../shared/data) are not beside this checkout")
    return SHARED


@pytest.fixture
def rng():
    return np.random.default_rng(20261218)


@pytest.fixture
def attitude(capsys):
    """Run the `attitude` command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
