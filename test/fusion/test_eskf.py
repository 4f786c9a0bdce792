"""The filter's algebra against the textbook's, and the kernels against plain Python."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

# Plain Python takes any arguments without compiling, so the algebra is checked there.
SETUP = """
import copy
import numpy as np
from attitude_estimation.estimators.fusion.eskf import process, state as at, strapdown, update
from attitude_estimation.geometry import rotations

rng, eskf, size = np.random.default_rng(1), at.Eskf(), at.SIZE
root = rng.normal(size=(size, size))
eskf.P, eskf.q_world_strapdown = root @ root.T, rotations.unit(rng.normal(size=4))
eskf.x[at.VELOCITY : at.VELOCITY + 3] = velocity = rng.normal(0, 10, 3)
"""
ALGEBRA = """
G = rng.normal(size=(at.NAVIGATION, size)) * (np.arange(size) < at.TRAVEL)
decay, noise = np.where(np.arange(size) < at.TRAVEL, 1, 0.7), rng.random(size)
noise[:3] = noise[0]
F = np.diag(decay) + np.eye(size, at.NAVIGATION) @ G
inputs = np.eye(size)
inputs[3:6, :3] = np.cross(np.eye(3), velocity)
prior = F @ eskf.P @ F.T + inputs @ np.diag(noise) @ inputs.T
process.predict(eskf, G, decay, noise)
assert np.allclose(eskf.P, prior)

H, r, R = rng.normal(size=(3, size)), rng.normal(size=3), root[:3] @ root[:3].T
S, residual = H @ prior @ H.T + R, update.compare(eskf, H, r)
weight = update.weigh(residual, R)
assert np.isclose(weight.nis, r @ np.linalg.solve(S, r))
assert np.isclose(weight.occam, np.log(np.linalg.det(S) / np.linalg.det(R)) / 2)
held, along = rng.normal(size=(2, 2, size)) / 5
K = (np.eye(size) - along.T @ held) @ prior @ H.T @ np.linalg.inv(S)
assert np.allclose(update.update(eskf, residual, weight, held, along), K @ r)
rest = np.eye(size) - K @ H
assert np.allclose(eskf.P, rest @ prior @ rest.T + K @ R @ K.T)
"""
TRANSITION = """
def invariant_error(truth, estimate):
    back = rotations.conjugate(estimate.q_world_strapdown)
    turn = rotations.multiply(truth.q_world_strapdown, back)
    error = truth.x - estimate.x
    error[:3] = rotations.to_rotation_vector(turn)
    error[3:6] = truth.x[3:6] - rotations.rotate(turn, estimate.x[3:6])
    return error

imu = strapdown.Strapdown()
imu.now[strapdown.ATTITUDE] = 1.0
for row in range(4):
    strapdown.integrate(imu, row / 1000, 0.001, (1.0, -2.0, 0.5), (3.0, -8.0, 20.0))
strapdown.close_window(imu)
for _ in range(10):
    error, truth, estimate = 1e-6 * rng.normal(size=size), copy.deepcopy(eskf), copy.deepcopy(eskf)
    turn = rotations.from_rotation_vector(error[:3])
    truth.q_world_strapdown = rotations.multiply(turn, truth.q_world_strapdown)
    truth.x[3:6] = rotations.rotate(turn, velocity)
    truth.x[3:] += error[3:]
    process.advance(truth, imu.window), process.advance(estimate, imu.window)
    change = (invariant_error(truth, estimate) - error)[: at.NAVIGATION]
    expected = process.transition(estimate, imu.window) @ error
    assert np.abs(change - expected).max() < 0.02 * np.abs(expected).max(), (change, expected)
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
    assert without_numba(SETUP + ALGEBRA + "print('agreed')") == "agreed\n"


def test_the_transition_matrix_carries_the_invariant_error():
    assert without_numba(SETUP + TRANSITION + "print('agreed')") == "agreed\n"


def test_plain_python_gives_the_same_results():
    compiled = {}
    exec(FLIGHT, compiled)
    plain = [float(word) for word in without_numba(FLIGHT + "print(*result)").split()]
    assert plain == pytest.approx(compiled["result"], abs=1e-8)
