"""ROS parameters from a settings declaration."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from attitude_estimation.core.health import Health
from attitude_estimation.core.settings import S, Settings, parameters, suggest
from attitude_estimation.wiring.configuration import is_ros_own


def given_parameters(node: Node) -> dict[str, Any]:
    """What the user passed to a node that declares its overrides automatically."""
    given = node.get_parameters_by_prefix("")
    values = {name: given[name].value for name in given if not is_ros_own(name)}
    return {name: _plain(value) for name, value in values.items() if value is not None}


def declared_in(settings_type: type[Settings], values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values that a declaration knows."""
    return {
        each.name: values[each.name] for each in parameters(settings_type) if each.name in values
    }


def declare(
    node: Node, settings_type: type[S], given: Mapping[str, Any], settable: Collection[str] = ()
) -> S:
    """Check the given values, and show every setting as a described, read-only parameter.

    Types are left dynamic, so that 1 serves where 1.0 is meant.
    """
    settings = settings_type.from_parameters(declared_in(settings_type, given))
    rows = []
    for each in parameters(settings_type):
        if node.has_parameter(each.name):
            node.undeclare_parameter(each.name)
        value = each.check(given.get(each.name, each.default))
        descriptor = ParameterDescriptor(
            description=f"{each.help} [{each.unit}]" if each.unit else each.help,
            read_only=each.name not in settable,
            dynamic_typing=True,
        )
        rows.append((each.name, list(value) or None if each.is_list else value, descriptor))
    node.declare_parameters("", rows, ignore_override=True)
    return settings


def report_unknown(health: Health, given: Collection[str], known: Collection[str]) -> None:
    """Name each given parameter that has no effect."""
    for name in sorted(set(given) - set(known)):
        health.warn(f"parameter {name}", f"Unknown parameter {name}.{suggest(name, known)}")


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value
