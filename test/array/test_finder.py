"""Direction finding on simulated blocks."""

import numpy as np
import pytest
from helpers.arrays import FREQUENCY, cross, degrees_between, lattice, line, receive, ring, towards

from attitude_estimation.array.bearing import UNMEASURED, nearest_unit
from attitude_estimation.array.covariance import analytic, band_covariances, covariance
from attitude_estimation.array.eigen import jacobi
from attitude_estimation.array.finder import METHODS, DirectionFinder
from attitude_estimation.array.geometry import MAX_CHANNELS, ArrayGeometry, wavenumber
from attitude_estimation.core.errors import InputError
from attitude_estimation.geometry.rotations import rotate, unit
from attitude_estimation.simulation.array_sensor import white_noise

UP = np.array([0.0, 0.0, 1.0])


def finder(positions, method="ml"):
    return DirectionFinder(ArrayGeometry(positions, FREQUENCY), method)


def test_covariance_matches_the_matrix_product_and_keeps_the_mean(rng):
    iq = white_noise(rng, 5, 700) + np.complex64(3)
    exact = iq.astype(complex)
    assert covariance(iq).matrix == pytest.approx(exact @ exact.conj().T / 700, rel=1e-12)


@pytest.mark.parametrize("size", [2, 3, 6, 8])
def test_jacobi_matches_lapack(rng, size):
    for samples in 1, size, 50:
        matrix = covariance(white_noise(rng, size, samples)).matrix
        values, vectors = np.empty(size), np.empty((size, size), complex)
        jacobi(matrix.copy(), values, vectors)
        assert values == pytest.approx(np.linalg.eigvalsh(matrix), abs=1e-12)
        assert (vectors * values) @ vectors.conj().T == pytest.approx(matrix, abs=1e-9)


def test_nearest_unit_beats_every_other_unit_vector(rng):
    others, found = unit(rng.standard_normal((3000, 3))), np.empty(3)
    for _ in range(100):
        components = rng.standard_normal(3) * rng.choice([0.1, 1.0]) * (rng.random(3) > 0.2)
        variances = np.sort(10 ** rng.uniform(-6, 1, 3))
        distance = nearest_unit(components, variances, found)
        assert np.linalg.norm(found) == pytest.approx(1)
        assert distance <= ((others - components) ** 2 @ (1 / variances)).min() * (1 + 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_states_its_own_error(rng, method):
    own, squares = finder(cross(), method), []
    for truth in unit(rng.standard_normal((300, 3))):
        [bearing] = own.find(covariance(receive(rng, cross(), truth, snr=5)))
        squares.append((bearing.candidates[0] - bearing.axes @ truth) ** 2 / bearing.variances)
    assert np.mean(squares) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("positions", [cross(), ring(5)], ids=["cross", "circle"])
def test_the_direction_reaches_the_cramer_rao_bound(rng, positions):
    own, ratios, normalised = finder(positions), [], []
    for _ in range(500):
        truth = towards(rng.uniform(0, 360), rng.uniform(10, 90))
        [bearing] = own.find(covariance(receive(rng, positions, truth)))
        found, spread = bearing.direction(UP)
        across = wavenumber(FREQUENCY) * positions @ np.linalg.svd(truth[None])[2][1:].T
        bound = np.trace(np.linalg.inv(across.T @ across)) / (2 * 256 * 100)
        ratios.append(np.sum((found - truth) ** 2) / bound)
        normalised.append((found - truth) @ np.linalg.solve(spread, found - truth))
    assert np.sqrt(np.mean(ratios)) < 1.05
    assert np.mean(normalised) == pytest.approx(2, rel=0.15)


def test_any_geometry_in_any_pose_finds_the_source(rng):
    for _ in range(25):
        shape = rng.standard_normal((rng.integers(8, 14), 3)) * rng.choice([0.03, 0.3, 1.0])
        positions, truth = shape + rng.normal(0, 50, 3), unit(rng.standard_normal(3))
        [bearing] = finder(positions).find(covariance(receive(rng, positions, truth, snr=30)))
        assert degrees_between(bearing.direction()[0], truth) < 1
        assert not bearing.ambiguities


@pytest.mark.parametrize("samples", [3, 16, 1024])
@pytest.mark.parametrize("gains", [1, [[1], [2], [1], [0.5], [1], [3]]], ids=["even", "uneven"])
def test_noise_gives_no_direction(rng, samples, gains):
    own = finder(cross())
    assert not any(own.find(covariance(gains * white_noise(rng, 6, samples))) for _ in range(200))


def test_a_signal_ten_decibels_under_the_noise_is_found(rng):
    own = finder(cross())
    blocks = (receive(rng, cross(), UP, snr=-10, samples=1024) for _ in range(50))
    assert all(own.find(covariance(iq)) for iq in blocks)


def test_samples_without_noise_give_the_exact_direction(rng):
    [bearing] = finder(cross()).find(covariance(receive(rng, cross(), towards(20, 30), snr=400)))
    assert bearing.direction()[0] == pytest.approx(towards(20, 30), abs=1e-6)


@pytest.mark.parametrize("method", ["ml", "music", "esprit"])
@pytest.mark.parametrize("sources", [0, 3, 4])
def test_three_sources_are_counted_and_come_strongest_first(rng, method, sources):
    truths = np.array([towards(60, 40), towards(170, 30), towards(-60, 60)])
    iq = receive(rng, lattice(4, 3), truths, amplitudes=[1.0, 0.6, 0.3])
    bearings = finder(lattice(4, 3), method).find(covariance(iq), sources)
    assert degrees_between([each.direction(UP)[0] for each in bearings], truths).max() < 1


@pytest.mark.parametrize("method", ["ml", "esprit"])
@pytest.mark.parametrize("positions", [line(8), lattice(4, 4)], ids=["line", "grid"])
def test_an_echo_is_told_from_its_source(rng, method, positions):
    truths = np.array([towards(60, 30), towards(110, 30)])
    iq = receive(rng, positions, truths, amplitudes=[1, 0.6j], cycles=[0.1, 0.1])
    bearings = finder(positions, method).find(covariance(iq), 2)
    assert [each.direction()[0][0] for each in bearings] == pytest.approx(truths[:, 0], abs=0.01)


@pytest.mark.parametrize("method", ["ml", "music", "esprit"])
def test_wide_spacing_gives_every_alias(rng, method):
    positions = line(5, spacing=1.0)
    [bearing] = finder(positions, method).find(covariance(receive(rng, positions, towards(70))))
    cosine = towards(70)[0]
    assert bearing.candidates[:, 0] == pytest.approx([cosine, cosine - 1], abs=0.005)
    assert bearing.ambiguities == ["cone", "alias"]
    assert bearing.measurement() is None


def test_what_aliases_share_is_still_given(rng):
    positions, truth = lattice(3, 3, spacing=(0.4, 1.2)), towards(30, 40)
    [bearing] = finder(positions).find(covariance(receive(rng, positions, truth)))
    value, spread = bearing.measurement()
    assert value == pytest.approx([truth[0], 0, 0], abs=0.005)
    assert spread.diagonal() == pytest.approx([0, UNMEASURED, UNMEASURED], rel=0.01, abs=0.01)


@pytest.mark.parametrize("method", ["joint", "pairwise"])
def test_pairs_over_half_a_wavelength_are_settled_by_the_whole_array(rng, method):
    positions, truth = cross((0.7, 0.3, 0.2)), towards(10, 15)
    [bearing] = finder(positions, method).find(covariance(receive(rng, positions, truth)))
    assert degrees_between(bearing.direction()[0], truth) < 1


def test_a_tilted_plane_has_its_mirror_images_on_either_side(rng):
    tilt = unit([1.0, 0.3, -0.2, 0.1])
    positions, normal = rotate(tilt, ring(6)), rotate(tilt, UP)
    [bearing] = finder(positions).find(
        covariance(receive(rng, positions, rotate(tilt, towards(5, 30))))
    )
    for side in 1, -1:
        image = rotate(tilt, towards(5, 30 * side))
        assert degrees_between(bearing.direction(side * normal)[0], image) < 0.5


def test_real_samples_give_the_direction_and_an_honest_variance(rng):
    own, truth, squares = finder(cross()), towards(50, 20), []
    for _ in range(100):
        real = receive(rng, cross(), truth, snr=10, samples=512, cycles=[0.1234]).real
        [bearing] = own.find(covariance(analytic(real)))
        squares.append((bearing.candidates[0] - bearing.axes @ truth) ** 2 / bearing.variances)
    assert np.mean(squares) == pytest.approx(1, abs=0.3)


def test_a_band_is_not_pulled_by_a_far_stronger_neighbour(rng):
    truths = np.array([towards(50, 20), towards(-100, -30)])
    iq = receive(rng, cross(), truths, samples=5000, amplitudes=[100, 1], cycles=[0.1003, -0.2])
    blocks = band_covariances(iq, [0.1, -0.2], 0.05)
    found = [finder(cross()).find(block)[0].direction()[0] for block in blocks]
    assert degrees_between(found, truths).max() < 0.3


@pytest.mark.parametrize(
    ("positions", "method", "sources", "message"),
    [
        (line(1), "ml", 1, "2 to 256 elements"),
        (line(MAX_CHANNELS + 1), "ml", 1, "2 to 256 elements"),
        (line(3, spacing=0.0), "ml", 1, "too near together"),
        (ring(5, radius=350.0), "ml", 1, "wavelengths across"),
        (line(4), "ml", 4, "at most 3 sources"),
        (ring(5), "esprit", 2, "this method at most 1"),
        (cross(), "joint", 2, "this method at most 1"),
        (ring(3), "pairwise", 1, "a pair of elements along each axis"),
    ],
)
def test_what_cannot_work_is_refused(positions, method, sources, message):
    with pytest.raises(InputError, match=message):
        finder(positions, method).check(sources)
