"""A GNSS compass from two or more receivers."""

from attitude_estimation.nodes.launching import describe


def generate_launch_description():
    return describe(lambda launch: launch.nodes(example="gnss.yaml"))
