"""Kernels run with Numba, without it, and without anywhere to cache."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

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
    assert "Numba is not installed. Install it with: " in done.stderr


def test_a_broken_numba_gives_its_reason_and_the_same_result(tmp_path):
    (tmp_path / "numba.py").write_text("raise AttributeError('no Tracer')")
    done = run(f"import sys; sys.path.insert(0, {str(tmp_path)!r})" + TURN)
    assert done.stdout == "0.877583\n"
    assert "cannot be imported (AttributeError: no Tracer)" in done.stderr


def test_an_unwritable_cache_is_no_error(tmp_path):
    pytest.importorskip("numba")
    (tmp_path / "file").touch()
    done = run(TURN, XDG_CACHE_HOME=str(tmp_path / "file" / "cache"))
    assert (done.stdout, done.stderr) == ("0.877583\n", "")


def test_code_compiled_once_serves_another_workspace_and_a_read_only_cache(tmp_path):
    pytest.importorskip("numba")
    watched = f"""
from attitude_estimation.core import compiled
with compiled.on_compiling(lambda: print("compiling")):
    exec({TURN!r})
"""
    read_only = """
import os, tempfile
def refuse(*_, **__):
    raise OSError(30, "Read-only file system")
os.mkdir = os.replace = tempfile.TemporaryFile = refuse
"""
    cache = str(tmp_path / "cache")
    assert run(watched, NUMBA_CACHE_DIR=cache).stdout == "compiling\n0.877583\n"
    copy = tmp_path / "workspace" / "attitude_estimation"
    shutil.copytree(Path(compiled.__file__).parents[1], copy, copy_function=shutil.copy)
    elsewhere = f"import sys; sys.path.insert(0, {str(copy.parent)!r})"
    assert run(elsewhere + read_only + watched, NUMBA_CACHE_DIR=cache).stdout == "0.877583\n"


def test_a_warm_up_says_how_long_it_will_compile_and_when_it_is_ready(tmp_path):
    pytest.importorskip("numba")
    warm_up = """
import logging; logging.basicConfig(level="INFO", format="%(message)s")
from attitude_estimation.inertial.preprocessor import ImuPreprocessor as Stage
from attitude_estimation.wiring.warm_up import warm_up
print(warm_up({"imu_preprocessor": Stage(Stage.settings_type())}))
"""
    first, second = (run(warm_up, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert re.fullmatch(
        r"Compiling, which takes about \d+ s .*\nCompiled .* ready.\n", first.stderr
    )
    assert (first.stdout, second.stdout, second.stderr) == ("True\n", "False\n", "")


def test_prepare_refuses_a_cache_that_it_cannot_write():
    pytest.importorskip("numba")
    prepare = "from attitude_estimation.cli.main import main; main(['prepare'])"
    refused = run(prepare, NUMBA_CACHE_DIR=f"{__file__}/cache")
    assert refused.returncode == 2
    assert "cannot be written. Set NUMBA_CACHE_DIR" in refused.stderr


def test_the_cache_is_keyed_on_modules_that_only_lend_constants():
    import attitude_estimation.estimators.fusion.loop as loop

    sources = compiled._imported(loop.__name__, set())
    assert {
        "attitude_estimation.geometry.earth",
        "attitude_estimation.estimators.fusion.eskf.process",
    } <= sources
    assert not any(".cli" in name or ".formats" in name for name in sources)
