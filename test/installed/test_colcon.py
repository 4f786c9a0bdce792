"""The scripts that colcon wrote, among a distribution's libraries. `.ci/colcon` runs these."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from attitude_estimation.core import topics
from attitude_estimation.formats.logs import read_whole
from attitude_estimation.geometry import rotations

if "ATTITUDE_INSTALL" not in os.environ:
    pytest.skip("these need a colcon workspace: run .ci/colcon", allow_module_level=True)

from helpers import ros

PREFIX = Path(os.environ["ATTITUDE_INSTALL"])
SCRIPTS = PREFIX / "lib" / "attitude_estimation"
HAS_NUMBA = os.environ["ATTITUDE_EXPECTS_NUMBA"] == "yes"
RECORDING = "data/imu/broad_01_undisturbed_slow_rotation_A.csv.gz"


def run(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600)


def numpy_version():
    return run(sys.executable, "-c", "import numpy; print(numpy.__version__)").stdout


@pytest.fixture(scope="module")
def estimated(shared, tmp_path_factory):
    """What `attitude estimate` says of a real recording, its quaternions and its report."""
    out = tmp_path_factory.mktemp("estimate") / "out.csv"
    page = out.with_suffix(".html")
    done = run(SCRIPTS / "attitude", "estimate", shared / RECORDING, "-o", out, "--report", page)
    assert done.returncode == 0, done.stderr
    return done.stderr, np.loadtxt(out, delimiter=",", skiprows=1, usecols=range(1, 5)), page


def test_attitude_is_on_the_path():
    assert run("which", "attitude").stdout.strip() == str(PREFIX / "bin" / "attitude")
    assert "estimate" in run("attitude", "--help").stdout


def test_a_real_recording_is_estimated_with_numba_or_with_a_word_on_its_lack(shared, estimated):
    said, q, page = estimated
    table = np.genfromtxt(shared / RECORDING, delimiter=",", names=True)
    truth = np.column_stack([table[name] for name in ("qw", "qx", "qy", "qz")])
    errors = rotations.error_angles(q, truth)
    assert np.degrees(np.nanmedian(errors[:, 0])) < 5
    assert "<html" in page.read_text()
    assert ("Numba" in said) != HAS_NUMBA
    assert ("Numba is not installed" in said) != HAS_NUMBA


@pytest.mark.parametrize(
    "executables", [["imu_filter_madgwick_node"], ["imu_preprocessor", "attitude_estimator"]]
)
def test_live_nodes_give_the_same_attitude(shared, estimated, tmp_path, executables):
    imu, field = (read_whole(shared / RECORDING, each) for each in (topics.IMU_RAW, topics.MAG_RAW))
    stamps = (imu.stamp_ns[:1000] + ros.START_NS).tolist()
    with ros.rig(tmp_path) as rig:
        meeting = "--ros-args", "-p", f"wait_for:={executables}"
        arguments = meeting if len(executables) > 1 else ()
        nodes = [rig.run(SCRIPTS / executable, *arguments) for executable in executables]
        rig.await_nodes(*(executable.removesuffix("_node") for executable in executables))
        driver = ros.Driver(rig).connect()
        out = driver.play(zip(stamps, imu.gyro, imu.accel, field.field, strict=False), ahead=1)
        assert [node.stop() for node in nodes] == [0] * len(nodes)
    error = rotations.error_angles(ros.wxyz(out[-1].orientation), estimated[1][len(out) - 1])
    assert np.degrees(error[0]) < 2


def test_prepare_compiles_every_stage_where_there_is_numba():
    done = run("attitude", "prepare")
    assert done.returncode == 0, done.stderr
    assert ("nothing to compile without Numba" in done.stdout) != HAS_NUMBA
    assert ("compiled already" in run("attitude", "prepare").stdout) == HAS_NUMBA


def test_the_advised_line_installs_a_missing_library_and_keeps_numpy(shared, tmp_path):
    before = numpy_version()
    run(sys.executable, "-m", "pip", "uninstall", "--yes", "pyulog")
    log = shared / "data/logs/px4_bench_2016_schema.ulg"
    command = "attitude", "estimate", log, "-o", tmp_path / "out.csv"
    refused = run(*command)
    assert refused.returncode == 2
    [line] = re.findall(r"pyulog, which is not installed. Install it with: (.*)", refused.stderr)
    installed = run("sh", "-c", line)
    assert installed.returncode == 0, installed.stderr
    assert numpy_version() == before
    done = run(*command)
    assert done.returncode == 0, done.stderr
