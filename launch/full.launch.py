"""Every sensor in one filter."""

from attitude_estimation.nodes.launching import describe


def generate_launch_description():
    return describe(lambda launch: launch.nodes(example="full.yaml"))
