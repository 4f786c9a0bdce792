"""The hand-rolled algebra against the textbook's, and the kernels against plain Python."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from attitude_estimation.estimators.batch import estimate
from benchmarks.recordings import load_recordings, run_vqf, score

# Plain Python takes any arguments without compiling, so the algebra is checked there.
ALGEBRA = """
import numpy as np
from attitude_estimation.estimators.fusion import kalman, state as at

rng, state, size = np.random.default_rng(1), at.State(), at.SIZE
root = rng.normal(size=(size, size))
state.covariance, state.q_world_strapdown[0] = root @ root.T, 1.0
state.transition = rng.normal(size=(at.DRIVEN_COUNT, size)) * (np.arange(size) < at.FIELD)
state.process_noise = rng.random(size)
step = np.eye(size)
step[at.DRIVEN : at.DRIVEN + at.DRIVEN_COUNT] += state.transition
step[at.DISTURBANCE : at.DISTURBANCE + 3] *= 0.7
prior = step @ state.covariance @ step.T + np.diag(state.process_noise)
kalman.predict(state, 0.7)
assert np.allclose(state.covariance, prior)

measurement = state.measurement
h, r, noise = rng.normal(size=(3, size)), rng.normal(size=3), root[:3] @ root[:3].T
measurement.jacobian, measurement.residual, measurement.noise = h, r, noise
spread = h @ prior @ h.T + noise
assert np.isclose(kalman.weigh(state), r @ np.linalg.solve(spread, r))
gain = prior @ h.T @ np.linalg.inv(spread)
gain[: at.HORIZON] = 0
kalman.update(state, at.HORIZON)
rest = np.eye(size) - gain @ h
assert np.allclose(state.covariance, rest @ prior @ rest.T + gain @ noise @ gain.T)
assert np.allclose(state.journal.correction, gain @ r)
"""
FLIGHT = """
from helpers.fusion_rig import Rig, waving, weaving

rig = Rig(waving, 6, weaving)
rig.field[rig.during(2, 3)] += 30e-6
rig.add_velocity()
rig.add_baseline(start=4)
result = [*rig.run().output.q_world_body[-1].tolist(), *rig.sigma[-1].tolist()]
"""


def without_numba(program):
    root = Path(__file__).parents[2]
    path = os.pathsep.join([str(root), str(root / "test")])
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1", "PYTHONPATH": path}
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", program],
        env=environment, capture_output=True, text=True,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_prediction_and_schmidt_update_match_the_dense_forms():
    assert without_numba(ALGEBRA + "print('agreed')") == "agreed\n"


def test_plain_python_gives_the_same_results():
    compiled = {}
    exec(FLIGHT, compiled)
    plain = [float(word) for word in without_numba(FLIGHT + "print(*result)").split()]
    assert plain == pytest.approx(compiled["result"], abs=1e-8)


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("name", ["broad_32_*", "rawgyro_iphone5_*"])
def test_real_recordings_stay_well_ahead_of_vqf(name):
    pytest.importorskip("vqf")
    [log] = load_recordings(name)
    ours = score(log, estimate(log.t, log.gyro, log.accel, log.field).q_world_body)
    assert (ours < 0.7 * score(log, run_vqf(log))).all()
