"""Kernels run with Numba, without it, and without anywhere to cache."""

import os
import subprocess
import sys

import pytest

from attitude_estimation.core import compiled

TURN = """
from attitude_estimation.geometry.quaternion import from_rotation_vector
print(round(from_rotation_vector((0.0, 0.0, 1.0))[0], 6))
"""


def run(code, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env={**inherited, **environment}, capture_output=True, text=True)


def test_without_numba_the_result_is_the_same_and_one_line_says_so():
    done = run("import sys; sys.modules['numba'] = None" + TURN)
    assert done.stdout == "0.877583\n"
    assert done.stderr.count("\n") == 1
    assert "pip install numba" in done.stderr


def test_an_unwritable_cache_is_no_error(tmp_path):
    pytest.importorskip("numba")
    (tmp_path / "file").touch()
    done = run(TURN, XDG_CACHE_HOME=str(tmp_path / "file" / "cache"))
    assert (done.stdout, done.stderr) == ("0.877583\n", "")


def test_the_cache_is_keyed_on_modules_that_only_lend_constants():
    import attitude_estimation.estimators.fusion.loop as loop

    sources = compiled._imported(loop.__name__, set())
    assert {
        "attitude_estimation.geometry.earth",
        "attitude_estimation.estimators.fusion.horizon",
    } <= sources
    assert not any(".cli" in name or ".formats" in name for name in sources)
