"""Attitude from an antenna array, a position and an IMU."""

from attitude_estimation.nodes.launching import describe


def generate_launch_description():
    return describe(lambda launch: launch.nodes(example="array.yaml"))
