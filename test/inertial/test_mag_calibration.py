import numpy as np
import pytest

from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.formats.logs import read_whole
from attitude_estimation.geometry import rotations
from attitude_estimation.inertial.mag_calibration import calibrate_planar, calibrate_tumble
from attitude_estimation.wiring.configuration import Configuration

EARTH = np.array([0, 20e-6, -45e-6])
HARD_IRON = np.array([60e-6, -130e-6, 400e-6])
SOFT_IRON = np.array([[1.15, 0.08, 0.0], [0.08, 0.9, 0.0], [0.0, 0.0, 1.0]])


def record(rng, spread, soft_iron=SOFT_IRON, count=1500):
    """The true field in the sensor, and its readings, over ranges of roll, pitch and yaw."""
    q = rotations.from_euler(rng.uniform(-1, 1, (count, 3)) * spread)
    true = rotations.rotate(rotations.conjugate(q), EARTH)
    return true, true @ soft_iron + HARD_IRON + rng.normal(0, 3e-7, true.shape)


def test_a_tumble_undoes_any_hard_and_soft_iron(rng):
    for _ in range(5):
        skew = rng.normal(0, 0.06, (3, 3))
        true, raw = record(rng, np.pi, np.eye(3) + skew + skew.T)
        fit = calibrate_tumble(raw, np.linalg.norm(EARTH))
        assert fit.bias == pytest.approx(HARD_IRON, abs=1e-7)
        assert np.std(fit.apply(raw) - true) < 4e-7
        assert fit.coverage > 0.95


def test_glitches_and_a_long_rest_do_not_spoil_the_fit(rng):
    raw = np.vstack([record(rng, np.pi)[1], record(rng, 0.0, count=6000)[1]])
    raw[100:130] += rng.normal(0, 4e-5, (30, 3))
    raw[200:204] = [[np.nan] * 3, [0] * 3, [1e296] * 3, [4.9e-3] * 3]
    fit = calibrate_tumble(raw)
    assert fit.bias == pytest.approx(HARD_IRON, abs=2e-7)
    assert 20 < fit.outliers <= 30


def test_level_turns_give_the_heading_however_the_sensor_is_mounted(rng):
    true, raw = record(rng, (0.01, 0.01, np.pi))
    mounting = rotations.to_matrix(rotations.from_euler([0.3, -0.2, 1.0]))
    fit = calibrate_planar(raw @ mounting, strength=20e-6, vertical=-45e-6)
    assert np.std(fit.apply(raw @ mounting) - true @ mounting) < 6e-7
    assert fit.coverage == 1


@pytest.mark.parametrize(
    ("calibrate", "spread", "cause"),
    [
        (calibrate_tumble, (0.01, 0.01, np.pi), "use --planar"),
        (calibrate_tumble, 0.0, "hardly turned"),
        (calibrate_tumble, (0.3, 0.3, np.pi), "does not determine|no plausible"),
        (calibrate_planar, np.pi, "leave out --planar"),
        (calibrate_planar, (0.005, 0.005, 0.8), "does not determine|no plausible"),
        (calibrate_planar, 0.0, "hardly turned"),
    ],
)
def test_data_that_cannot_determine_the_fit_is_refused(rng, calibrate, spread, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(record(rng, spread)[1])


def test_a_refusal_names_the_file_and_writes_nothing(attitude, tmp_path):
    log = tmp_path / "stuck.csv"
    log.write_text("t,mx,my,mz\n" + "".join(f"{row / 50},20,5,-40\n" for row in range(200)))
    outcome = attitude("calibrate", "mag", log, "-o", tmp_path / "mag.yaml")
    assert outcome.status == 2
    assert "stuck.csv: only 1 different readings" in outcome.err
    assert list(tmp_path.iterdir()) == [log]


def test_the_stage_loads_the_calibration_of_a_real_tumble(attitude, shared, tmp_path):
    log = shared / "data" / "logs" / "nexus5_magnetometer_tumble.txt"
    assert attitude("calibrate", "mag", log, "-o", tmp_path / "mag.yaml").status == 0
    assert (tmp_path / "mag.png").read_bytes().startswith(b"\x89PNG")
    stage = Configuration([tmp_path / "mag.yaml"]).stage("imu_preprocessor")
    [(_, calibrated)] = stage.process(topics.MAG_RAW, read_whole(log, topics.MAG_RAW))
    norm = np.linalg.norm(calibrated.field, axis=1)
    assert len(norm) == 4204
    assert norm.std() < 0.7e-6
    assert norm.mean() == pytest.approx(47e-6, abs=1e-6)
