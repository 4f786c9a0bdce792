"""A rover in Gazebo, with the radio and carrier phases that Gazebo lacks added by our simulator."""

import shutil

from launch.actions import AppendEnvironmentVariable, ExecuteProcess, LogInfo, Shutdown

from attitude_estimation.nodes.launching import describe
from attitude_estimation.wiring.plan import shipped

WORLD = shipped("gazebo", "world.sdf")
ARGUMENTS = {
    "world": (str(WORLD), "The world to load."),
    "gui": ("true", "Open Gazebo's window."),
    "radio_and_gnss": ("true", "Simulate an antenna array and GNSS antennas on the rover, too."),
}


def _gazebo(launch):
    if shutil.which("gz") is None:
        return LogInfo(
            msg="gz is not installed, so it is not started: apt install ros-$ROS_DISTRO-ros-gz"
        )
    command = ["gz", "sim", "-r", *([] if launch.flag("gui") else ["-s"]), launch.text("world")]
    return ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown(reason="Gazebo closed"))


def _build(launch):
    bridge = {"config_file": str(shipped("gazebo", "bridge.yaml"))}
    return [
        AppendEnvironmentVariable("GZ_SIM_RESOURCE_PATH", str(WORLD.parent)),
        _gazebo(launch),
        launch.optional_node("ros_gz_bridge", "parameter_bridge", parameters=bridge),
        *launch.nodes("gazebo.yaml" if launch.flag("radio_and_gnss") else "ahrs.yaml"),
    ]


def generate_launch_description():
    return describe(_build, ARGUMENTS, use_sim_time="true")
