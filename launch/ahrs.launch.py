"""Attitude from an IMU and, if there is one, a magnetometer."""

from attitude_estimation.nodes.launching import describe


def generate_launch_description():
    return describe(lambda launch: launch.nodes(example="ahrs.yaml"))
