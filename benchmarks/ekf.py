"""The direct against the indirect EKF: extra gyro bias or none, at 100, 50 and 25 Hz."""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from attitude_estimation.core import topics
from attitude_estimation.core.samples import Attitude, Floats
from attitude_estimation.estimators.batch import estimate
from attitude_estimation.formats.logs import open_log
from attitude_estimation.geometry import rotations
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.geometry.frames import Q_WORLD_ENU
from attitude_estimation.wiring.catalog import ESTIMATOR
from attitude_estimation.wiring.configuration import Configuration
from attitude_estimation.wiring.pipeline import Pipeline
from benchmarks.common import data, print_table
from benchmarks.recordings import MICROTESLA, Recording, load_recordings, score

METHODS = ("direct_ekf", "indirect_ekf")
RATES = (100, 50, 25)  # Hz
EXTRA_BIAS = np.array([0.05, -0.05, 0.025])  # rad/s
RECOVERED = 0.05  # of the extra bias may be left
ANGLES = ("roll", "pitch", "yaw")
PUBLISHED = {  # mean absolute error in degrees, direct / indirect, at each rate
    (False, "roll"): ("0.65 / 0.66", "0.84 / 0.83", "2.62 / 2.50"),
    (False, "pitch"): ("0.36 / 0.35", "0.58 / 0.56", "1.80 / 1.74"),
    (False, "yaw"): ("0.68 / 0.81", "0.96 / 1.02", "2.42 / 2.10"),
    (True, "roll"): ("1.12 / 1.39", "1.28 / 1.54", "3.01 / 2.92"),
    (True, "pitch"): ("0.87 / 0.98", "1.07 / 1.19", "2.30 / 2.33"),
    (True, "yaw"): ("2.52 / 3.10", "3.52 / 3.33", "5.76 / 5.21"),
}


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run bench ekf", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="four recordings instead of all 14")
    recordings = load_recordings("broad_0*" if parser.parse_args(arguments).quick else "broad_*")
    print_experiment(recordings)
    print_table(
        "Total / heading / inclination RMSE in degrees, at the recordings' own rate",
        ("recording", *METHODS, "imufusion"),
        against_imufusion(recordings),
    )
    print_table(
        "Tilt away from the PX4 autopilot's own estimate (not truth): RMS / largest, in degrees",
        ("log", *METHODS, "fusion"),
        (
            (path.name, *(tilt_from_autopilot(path, method) for method in (*METHODS, "fusion")))
            for path in sorted(data("logs").glob("*.ulg"))
        ),
    )


def print_experiment(recordings: list[Recording]) -> None:
    errors, biases = {}, {}
    for case in itertools.product((False, True), RATES, METHODS):
        runs = [run_case(recording, *case) for recording in recordings]
        errors[case] = np.mean([error for error, _ in runs], axis=0)
        biases[case] = np.array([bias for _, bias in runs])

    def error_rows() -> Iterator[list[str]]:
        for (extra, angle), published in PUBLISHED.items():
            row = ["yes" if extra else "no", angle]
            for rate, theirs in zip(RATES, published, strict=True):
                ours = [errors[extra, rate, method][ANGLES.index(angle)] for method in METHODS]
                row += [slashed(ours), theirs]
            yield row

    def bias_rows() -> Iterator[tuple[object, ...]]:
        for rate, method in itertools.product(RATES, METHODS):
            found = biases[True, rate, method] - biases[False, rate, method]
            left = np.linalg.norm(found - EXTRA_BIAS, axis=1) / np.linalg.norm(EXTRA_BIAS)
            mean = ", ".join(f"{axis:.4f}" for axis in found.mean(axis=0))
            yield rate, method, mean, f"{left.max():.2%}", f"{sum(left < RECOVERED)} of {len(left)}"

    print_table(
        "Mean absolute error in degrees, direct / indirect (published: other sensor, other motion)",
        ("extra bias", "angle", *(name for rate in RATES for name in (f"{rate} Hz", "published"))),
        error_rows(),
    )
    print_table(
        f"The extra bias {EXTRA_BIAS.tolist()} rad/s: final estimate with it, less that without",
        ("Hz", "method", "mean found (rad/s)", "most left", f"within {RECOVERED:.0%}"),
        bias_rows(),
    )


def run_case(recording: Recording, extra: bool, rate: int, method: str) -> tuple[Floats, Floats]:
    """Each angle's mean absolute error, and the final bias. Samples are dropped, not averaged."""
    rows = np.round(np.arange(0, len(recording.t) - 1, 1 / (rate * recording.dt))).astype(int)
    assert recording.field is not None
    gyro = recording.gyro[rows] + extra * EXTRA_BIAS
    result = estimate(
        recording.t[rows], gyro, recording.accel[rows], recording.field[rows], method=method
    )
    assert result.gyro_bias is not None
    scored = recording.scored[rows]
    ours, truth = (
        rotations.to_euler(q[scored]) for q in (result.q_world_body, recording.truth[rows])
    )
    return np.degrees(np.abs(rotations.wrap(ours - truth)).mean(axis=0)), result.gyro_bias[-1]


def against_imufusion(recordings: list[Recording]) -> Iterator[tuple[str, ...]]:
    scores = []
    for each in recordings:
        results = [
            estimate(each.t, each.gyro, each.accel, each.field, method=method).q_world_body
            for method in METHODS
        ]
        scores.append([score(each, q) for q in (*results, run_imufusion(each))])
        yield each.name, *map(slashed, scores[-1])
    yield "**mean**", *map(slashed, np.mean(scores, axis=0))


def run_imufusion(recording: Recording) -> Floats:
    """The quaternions of imufusion at its defaults, turned from NWU to ENU."""
    import imufusion

    peer = imufusion.Ahrs().set_settings(imufusion.AhrsSettings(sample_rate=1 / recording.dt))
    assert recording.field is not None
    readings = np.degrees(recording.gyro), recording.accel / GRAVITY, recording.field / MICROTESLA
    q_nwu_body = np.empty((len(recording.t), 4))
    for row, sample in enumerate(zip(*readings, strict=True)):
        peer.update(*sample)
        q_nwu_body[row] = peer.get_quaternion()
    return rotations.multiply(rotations.conjugate(Q_WORLD_ENU["nwu"]), q_nwu_body)


def tilt_from_autopilot(path: Path, method: str) -> str:
    """The angle between the two estimates of up, at the IMU row nearest each of the autopilot's."""
    pipeline = Pipeline.configured(Configuration(overrides={ESTIMATOR: {"method": method}}))
    poses: dict[str, list[Any]] = {topics.TRUTH: [], topics.POSE: []}
    with open_log(path) as log:
        for stamped in log.read({**pipeline.inputs, topics.TRUTH: Attitude}):
            for topic, sample in (stamped, *pipeline.process(*stamped)):
                poses.get(topic, []).append(sample)
    theirs, ours = (Attitude.joined(parts) for parts in poses.values())
    theirs = theirs.rows(theirs.stamp_ns >= ours.stamp_ns[0])
    nearest = np.searchsorted((ours.stamp_ns[1:] + ours.stamp_ns[:-1]) // 2, theirs.stamp_ns)
    tilt = np.degrees(rotations.error_angles(ours.q_world_body[nearest], theirs.q_world_body)[:, 2])
    return slashed([np.sqrt(np.mean(tilt**2)), tilt.max()])


def slashed(values: Iterable[float]) -> str:
    return " / ".join(f"{value:.2f}" for value in values)
