"""Which executables run compiled code. The others start at once, as plain Python."""

from __future__ import annotations

import os
from pathlib import Path

import rclpy

from attitude_estimation.nodes.parameters import given_parameters
from attitude_estimation.wiring import catalog, plan
from attitude_estimation.wiring.parameter_file import read_sections


def is_needed(executable: str) -> bool:
    """To be asked before any stage is imported, since that is when its kernels are made."""
    if os.environ.get("ATTITUDE_COMPILE", "0") not in ("", "0"):
        return True
    stages = _pipelines_stages() if executable == plan.PIPELINE else {executable}
    return not stages.isdisjoint(catalog.COMPILED)


def _pipelines_stages() -> set[str]:
    """ROS shows parameters to a node only, so one of the pipeline's name takes a look."""
    scout = rclpy.create_node(
        plan.PIPELINE,
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
        enable_rosout=False,
    )
    given = given_parameters(scout)
    scout.destroy_node()
    files = map(Path, plan.listed(given, plan.CONFIG))
    sections = {section.node for file in files for section in read_sections(file)}
    return {*plan.listed(given, plan.STAGES), *sections, *(name.split(".")[0] for name in given)}
