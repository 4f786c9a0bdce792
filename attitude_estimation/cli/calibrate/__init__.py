"""`attitude calibrate`: one module per sensor."""

import click

from attitude_estimation.cli.common import LazyGroup


@click.group(cls=LazyGroup, package=__name__, names=("mag", "imu", "array", "antennas"))
def command() -> None:
    """Fit a sensor's calibration, and write it as parameters that the nodes load."""
