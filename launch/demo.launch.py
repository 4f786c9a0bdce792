"""A simulated flight through the real nodes, which ends by itself."""

from launch.actions import Shutdown

from attitude_estimation.nodes.launching import describe

ARGUMENTS = {"scenario": ("demo", "What the simulator flies; config/<scenario>.yaml estimates it.")}


def _build(launch):
    scenario = launch.text("scenario")
    return launch.nodes(
        f"{scenario}.yaml",
        overrides={"simulator": {"scenario": scenario}},
        on_end=Shutdown(reason="the flight is over"),
    )


def generate_launch_description():
    return describe(_build, ARGUMENTS)
