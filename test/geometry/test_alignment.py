import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude_estimation.core.errors import InputError
from attitude_estimation.geometry import rotations
from attitude_estimation.geometry.alignment import triad, triad_with_covariance, wahba

WORLD = np.array([[0.0, 0.0, 9.8], [0.0, 2.0, -4.0], [1.0, 0.5, 0.1]])


def seen_from(q_world_body, world):
    return rotations.rotate(rotations.conjugate(q_world_body)[..., None, :], world)


def nees(q, truth, covariance):
    error = rotations.error_vector(q, truth)
    return np.einsum("ni,nij,nj->n", error, np.linalg.inv(covariance), error).mean()


def test_exact_vectors_of_any_length_give_the_exact_attitude(rng):
    truth, world = rotations.unit(rng.normal(size=(200, 4))), rng.normal(size=(200, 3, 3))
    body = seen_from(truth, world) * rng.uniform(1e-6, 1e3, (200, 3, 1))
    solutions = (
        triad(body[:, :2], world[:, :2]),
        wahba(body, world, 0.0)[0],
        wahba(body[:, :2], world[:, :2], np.eye(3))[0],
    )
    for q in solutions:
        assert rotations.error_angles(q, truth).max() < 1e-5


def test_triad_meets_its_first_vector_exactly(rng):
    body, world = rng.normal(size=(2, 50, 2, 3))
    turned = rotations.rotate(triad(body, world), rotations.unit(body[:, 0]))
    assert turned == pytest.approx(rotations.unit(world[:, 0]))


def test_wahba_with_plain_weights_is_the_classic_solution(rng):
    truth, world = (
        rotations.unit(rng.normal(size=(50, 4))),
        rotations.unit(rng.normal(size=(50, 5, 3))),
    )
    body = rotations.unit(seen_from(truth, world) + rng.normal(0, 0.1, world.shape))
    variances = rng.uniform(1e-4, 1e-3, 5)
    ours = wahba(body, world, variances[:, None, None] * np.eye(3))[0]
    for q, *pairs in zip(ours, world, body, strict=True):
        classic = Rotation.align_vectors(*pairs, 1 / variances)[0].as_matrix()
        assert rotations.to_matrix(q) == pytest.approx(classic, abs=1e-5)


def test_covariances_are_honest_and_weighting_by_them_pays(rng):
    truth = rotations.unit(rng.normal(size=(2000, 4)))
    sigma = np.array([[0.1, 0.01, 0.03], [0.01, 0.1, 0.01], [0.001, 0.02, 0.02]])
    noise = sigma[:, :, None] ** 2 * np.eye(3), 0.005**2 * np.eye(3)
    body = seen_from(truth, WORLD) + sigma * rng.normal(size=(2000, 3, 3))
    world = WORLD + 0.005 * rng.normal(size=(2000, 3, 3))
    two, spread = triad_with_covariance(body[:, :2], world[:, :2], noise[0][:2], noise[1])
    best, covariance = wahba(body, world, *noise)
    assert nees(two, truth, spread) == pytest.approx(3, rel=0.1)
    assert nees(best, truth, covariance) == pytest.approx(3, rel=0.1)
    plain = wahba(rotations.unit(body), world, 1e-4 * np.eye(3))[0]
    errors = [rotations.error_angles(q, truth)[:, 0].mean() for q in (best, plain)]
    assert errors[0] < 0.8 * errors[1]


def test_parallel_vectors_leave_the_turn_about_them_unknown():
    up, noise = np.array([[0.0, 0.0, 1.0], [0.0, 0.0, -2.0]]), 1e-4 * np.eye(3)
    for _, covariance in (triad_with_covariance(up, up, noise), wahba(up, up, noise)):
        assert covariance[2, 2] > 3
        assert covariance[0, 0] < 2e-4


@pytest.mark.parametrize("solver", [triad_with_covariance, wahba])
@pytest.mark.parametrize("which", [0, 1])
def test_a_zero_acceleration_or_field_is_refused(solver, which):
    body = WORLD[:2].copy()
    body[which] = 0
    with pytest.raises(InputError, match="length zero"):
        solver(body, WORLD[:2], np.eye(3))
