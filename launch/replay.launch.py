"""Plays a ROS 2 bag of raw sensors through the nodes, on the bag's clock."""

from pathlib import Path

from launch.actions import ExecuteProcess, Shutdown

from attitude_estimation.core.errors import InputError
from attitude_estimation.nodes.launching import describe, is_installed, missing

ARGUMENTS = {
    "bag": (None, "The bag to play."),
    "loop": ("false", "Start again at its end."),
    "rate": ("1.0", "Times real time."),
    "delay": ("3.0", "Seconds for the nodes to start before it plays."),
}
CLOCK_RATE = "40"  # Hz: nothing is estimated from /clock, and a fast one costs every node CPU
# A recorded estimate would mix with ours, so it plays under recorded/.
OUTPUTS = ("imu/data", "attitude/pose", "attitude/rpy", "attitude/markers")


def _player(launch):
    bag = Path(launch.text("bag")).expanduser()
    if not bag.exists():
        raise InputError(f"bag:={bag} does not exist")
    if not is_installed("ros2bag"):
        return missing("ros2bag")
    command = ["ros2", "bag", "play", str(bag), "--clock", CLOCK_RATE]
    command += ["--rate", launch.text("rate"), "--delay", launch.text("delay")]
    command += ["--loop"] if launch.flag("loop") else []
    space = f"/{launch.text('namespace').strip('/')}".rstrip("/")
    command += ["--remap", *(f"{space}/{name}:={space}/recorded/{name}" for name in OUTPUTS)]
    return ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown(reason="the bag is over"))


def _build(launch):
    return [_player(launch), *launch.nodes(example="ahrs.yaml", sources=False)]


def generate_launch_description():
    return describe(_build, ARGUMENTS, use_sim_time="true")
