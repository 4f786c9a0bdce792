import numpy as np
import pytest

from attitude_estimation.core.errors import InputError
from attitude_estimation.geometry import rotations
from attitude_estimation.geometry.alignment import solve_pairs, triad, triad_covariance, wahba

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
        wahba(body, world),
        wahba(body[:, :2], world[:, :2], [1.0, 0.1]),
        solve_pairs(body, world, 1e-12 * np.eye(3))[0],
    )
    for q in solutions:
        assert rotations.error_angles(q, truth).max() < 1e-5


def test_triad_meets_its_first_vector_exactly(rng):
    body, world = rng.normal(size=(2, 50, 2, 3))
    turned = rotations.rotate(triad(body, world), rotations.unit(body[:, 0]))
    assert turned == pytest.approx(rotations.unit(world[:, 0]))


def test_covariances_are_honest_and_weighting_by_them_pays(rng):
    truth = rotations.unit(rng.normal(size=(2000, 4)))
    sigma = np.array([[0.1, 0.01, 0.03], [0.01, 0.1, 0.01], [0.001, 0.02, 0.02]])
    noise = sigma[:, :, None] ** 2 * np.eye(3), 0.005**2 * np.eye(3)
    body = seen_from(truth, WORLD) + sigma * rng.normal(size=(2000, 3, 3))
    world = WORLD + 0.005 * rng.normal(size=(2000, 3, 3))
    two = triad(body[:, :2], world[:, :2])
    spread = triad_covariance(two, body[:, :2], world[:, :2], noise[0][:2], noise[1])
    best, covariance = solve_pairs(body, world, *noise)
    assert nees(two, truth, spread) == pytest.approx(3, rel=0.1)
    assert nees(best, truth, covariance) == pytest.approx(3, rel=0.1)
    errors = [rotations.error_angles(q, truth)[:, 0].mean() for q in (best, wahba(body, world))]
    assert errors[0] < 0.8 * errors[1]


def test_parallel_vectors_leave_the_turn_about_them_unknown():
    up, noise = np.array([[0.0, 0.0, 1.0], [0.0, 0.0, -2.0]]), 1e-4 * np.eye(3)
    q = triad(up, up)
    for covariance in (triad_covariance(q, up, up, noise), solve_pairs(up, up, noise)[1]):
        assert covariance[2, 2] > 3
        assert covariance[0, 0] < 2e-4


@pytest.mark.parametrize("solver", [triad, wahba])
@pytest.mark.parametrize("which", [0, 1])
def test_a_zero_acceleration_or_field_is_refused(solver, which):
    body = WORLD[:2].copy()
    body[which] = 0
    with pytest.raises(InputError, match="length zero"):
        solver(body, WORLD[:2])
