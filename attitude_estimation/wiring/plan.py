"""Which processes a configuration needs. The launch files, `live` and `demo` all ask here."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.wiring import catalog
from attitude_estimation.wiring.catalog import PIPELINE, STAGES, WAIT_FOR, WITHOUT
from attitude_estimation.wiring.configuration import Configuration, is_ros_own


class Process(NamedTuple):
    """An executable of this package, with its ROS parameters."""

    executable: str
    parameters: dict[str, Any]


def processes(
    configuration: Configuration,
    composed: bool = False,
    sources: bool = True,
    without: Collection[str] = (),
) -> list[Process]:
    """A node for each stage or, if `composed`, one pipeline. Bad settings raise `InputError`."""
    given = {}
    for node in configuration.nodes(sources):
        if node in without:
            continue
        configuration.settings(node)
        values = configuration.parameters(node).items()
        given[node] = {name: value for name, value in values if value not in (None, ())}
    if composed:
        merged: dict[str, Any] = {STAGES: list(given)}
        merged.update({WITHOUT: list(without)} if without else {})
        for node, own in given.items():
            merged.update({name: own[name] for name in own if is_ros_own(name)})
            merged.update(_nested(node, own))
        return [Process(PIPELINE, merged)]
    if catalog.PREPROCESSOR in given and configuration.settings(catalog.ESTIMATOR).standby:
        use_mag = configuration.settings(catalog.PREPROCESSOR).use_mag
        calibration = {**given[catalog.PREPROCESSOR], "use_mag": use_mag}
        given[catalog.ESTIMATOR].update(_nested(catalog.PREPROCESSOR, calibration))
    if given.keys() & catalog.SOURCES:
        for own in given.values():
            own[WAIT_FOR] = list(given)
    return [Process(node, values) for node, values in given.items()]


def under(node: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that one node holds for a stage of another name, as `stage.name`."""
    prefix = node + "."
    return {
        name.removeprefix(prefix): value
        for name, value in parameters.items()
        if name.startswith(prefix)
    }


def resolve(topic: str, namespace: str, remappings: Mapping[str, str]) -> str:
    """The full name that a node in that namespace gives a topic."""
    name = remappings.get(topic, topic)
    return name if name.startswith("/") else f"/{namespace.strip('/')}/{name}".replace("//", "/")


def refuse_loops(
    inputs: Iterable[str], outputs: Iterable[str], resolve: Callable[[str], str]
) -> None:
    """Raise `InputError` if an input and an output have been given one name."""
    written = {resolve(topic): topic for topic in outputs}
    for topic in inputs:
        if (name := resolve(topic)) in written:
            raise InputError(loop_message(topic, written[name], name))


def loop_message(source: str, output: str, name: str) -> str:
    mend = (
        "output_topic:=imu/data_filtered, or by remapping imu/data"
        if output == topics.IMU_OUT
        else "a remapping"
    )
    return (
        f"The input {source} and the output {output} are both {name}, so the estimate would be "
        f"fed back as a measurement. Move the output with {mend}."
    )


def listed(parameters: Mapping[str, Any], name: str) -> list[str]:
    """A parameter that is a list of text, or one text."""
    value = parameters.get(name, [])
    return [str(item) for item in value] if isinstance(value, list | tuple) else [str(value)]


def shipped(folder: str, name: str) -> Path:
    """A file that comes with the package, in the checkout or wherever it is installed."""
    for root in Path(__file__).resolve().parents[2:7]:
        for base in root, root / "share" / "attitude_estimation":
            if (base / "package.xml").is_file() and (base / folder / name).is_file():
                return base / folder / name
    raise InputError(f"{folder}/{name} is not among the package's files")


def _nested(node: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{node}.{name}": values[name] for name in values if not is_ros_own(name)}
