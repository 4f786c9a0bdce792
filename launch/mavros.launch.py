"""Attitude from an autopilot's raw sensors through MAVROS, on a vehicle or in SITL."""

from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch_ros.substitutions import FindPackageShare

from attitude_estimation.core.errors import InputError
from attitude_estimation.nodes.launching import describe, is_installed, missing

ARGUMENTS = {
    "autopilot": ("px4", "px4 or ardupilot."),
    "fcu_url": ("", "Start MAVROS on this link too. Empty: it is already running."),
}
MAVROS_LAUNCH = {"px4": "px4.launch", "ardupilot": "apm.launch"}


def _mavros(launch, autopilot):
    if not is_installed("mavros"):
        return missing("mavros")
    file = [FindPackageShare("mavros"), f"/launch/{MAVROS_LAUNCH[autopilot]}"]
    namespace = f"{launch.text('namespace').strip('/')}/mavros".lstrip("/")
    arguments = {"fcu_url": launch.text("fcu_url"), "namespace": namespace}
    return IncludeLaunchDescription(
        AnyLaunchDescriptionSource(file), launch_arguments=arguments.items()
    )


def _build(launch):
    autopilot = launch.text("autopilot").lower()
    if autopilot not in MAVROS_LAUNCH:
        raise InputError(f"autopilot:={autopilot} must be px4 or ardupilot")
    configs = ["mavros.yaml", *(["mavros_ardupilot.yaml"] if autopilot == "ardupilot" else [])]
    actions = launch.nodes(*configs)
    return [*actions, _mavros(launch, autopilot)] if launch.text("fcu_url") else actions


def generate_launch_description():
    return describe(
        _build,
        ARGUMENTS,
        imu_topic="mavros/imu/data_raw",
        mag_topic="mavros/imu/mag",
        fix_topic="mavros/global_position/raw/fix",
        velocity_topic="mavros/global_position/raw/gps_vel",
    )
