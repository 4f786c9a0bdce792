"""`attitude calibrate imu`: bias, scale, cross-coupling and noise."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import click

from attitude_estimation.cli.common import INPUT, OUTPUT, safe_output
from attitude_estimation.cli.log_options import log_options
from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.formats.logs import LogOptions, read_whole
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.inertial.imu_calibration import calibrate_imu
from attitude_estimation.wiring.catalog import ESTIMATOR, PREPROCESSOR
from attitude_estimation.wiring.parameter_file import write_parameters


@click.command()
@click.argument("inputs", nargs=-1, required=True, type=INPUT)
@click.option("-o", "--output", required=True, type=OUTPUT, metavar="YAML", help="The result.")
@click.option(
    "--gravity", type=click.FloatRange(9.7, 9.9), default=GRAVITY, show_default=True,
    metavar="M/S2", help="Local gravity.",
)  # fmt: skip
@log_options
def command(inputs: tuple[Path, ...], output: Path, gravity: float, options: LogOptions) -> None:
    """Bias, scale, cross-coupling and noise from logs with still poses.

    One still log gives the gyro's bias and both noise densities. Each of the six sides down adds
    the accelerometer's bias and scale. Twelve or more different poses in one log, a few seconds
    each, add its cross-coupling and the gyro's scale and cross-coupling.
    """
    if math.isnan(gravity):
        raise InputError("--gravity must be a number of m/s²")
    with safe_output(output, inputs) as scratch:
        logs = [read_whole(path, topics.IMU_RAW, options) for path in inputs]
        try:
            fit = calibrate_imu(logs, gravity)
        except InputError as error:
            raise InputError(f"{', '.join(map(str, inputs))}: {error}") from error
        account = "\n".join(fit.findings)
        sections: dict[str, dict[str, Any]] = {PREPROCESSOR: fit.corrections, ESTIMATOR: fit.noise}
        filled = {node: values for node, values in sections.items() if values}
        write_parameters(scratch, filled, f"attitude calibrate imu\n{account}")
    click.echo(f"{account}\nWrote {output}. Load it with: --config {output}")
