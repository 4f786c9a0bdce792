"""What is said of a library that is missing or broken."""

import sys

import numpy as np
import pytest

from attitude_estimation.core.errors import InputError, failed_import, require
from attitude_estimation.core.libraries import Machine, explain

JAMMY = Machine("python3", "1.21.5", "1.21.5", "jammy", is_system=True)
NOBLE = Machine("python3", "1.26.4", "1.26.4", "noble", is_system=True, is_managed=True)
NOBLE_PIP = "python3 -m pip install --break-system-packages --user"


@pytest.mark.parametrize(
    ("machine", "package", "line"),
    [
        (JAMMY, "numba", "sudo apt install python3-numba"),
        (JAMMY, "pyulog", "python3 -m pip install --user pyulog numpy==1.21.5"),
        (NOBLE, "numba", f"{NOBLE_PIP} numba numpy==1.26.4"),
        (
            NOBLE._replace(has_pip=False),
            "rosbags",
            f"sudo apt install python3-pip && {NOBLE_PIP} rosbags numpy==1.26.4",
        ),
        (
            JAMMY._replace(python="/v/bin/python", is_system=False),
            "numba",
            "/v/bin/python -m pip install numba numpy==1.21.5",
        ),
    ],
)
def test_the_line_suits_the_distribution_and_keeps_its_numpy(machine, package, line):
    said = explain(package, package, ModuleNotFoundError(name=package), machine)
    assert said == f"is not installed. Install it with: {line}"


def test_a_numpy_from_pip_that_hides_apts_is_named():
    said = explain("numba", "numba", ImportError("too new"), JAMMY._replace(numpy="2.2.6"))
    assert "(ImportError: too new). NumPy 2.2.6 from pip hides apt's 1.21.5" in said
    assert said.endswith("python3 -m pip uninstall numpy")


def test_a_library_that_fails_deep_inside_is_the_one_named(tmp_path, monkeypatch):
    (tmp_path / "outer.py").write_text("from os import no_such_name")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError) as caught:
        __import__("outer")
    assert "package outer is installed but cannot be imported" in failed_import(caught.value)


@pytest.mark.parametrize(
    ("source", "reason"),
    [("raise ValueError('dtype size')", "ValueError: dtype size"), ("import lost", "'lost'")],
)
def test_a_broken_library_gives_its_real_reason(tmp_path, monkeypatch, source, reason):
    (tmp_path / "broken.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=f"installed but cannot be imported .*{reason}") as caught:
        require("broken", "This")
    assert sys.executable in str(caught.value) or "python3 -m pip" in str(caught.value)
    assert str(caught.value).endswith(f"--upgrade broken numpy=={np.__version__}")
