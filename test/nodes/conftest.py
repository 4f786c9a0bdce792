"""These tests need ROS 2, sourced or from the wheels."""

import importlib.util

import pytest

HAS_ROS = all(importlib.util.find_spec(name) for name in ("rclpy", "tf2_msgs"))


class _WithoutRos(pytest.Module):
    def collect(self):
        pytest.skip("rclpy and tf2_msgs are not installed")


def pytest_pycollect_makemodule(module_path, parent):
    return None if HAS_ROS else _WithoutRos.from_parent(parent, path=module_path)


@pytest.fixture
def rig(tmp_path):
    from helpers import ros

    with ros.rig(tmp_path) as made:
        yield made
