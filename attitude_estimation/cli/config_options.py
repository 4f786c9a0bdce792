"""The options that give parameters, `--config` and `--set`, for every command that takes any."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.settings import Parameter, parameters, suggest
from attitude_estimation.wiring import catalog
from attitude_estimation.wiring.configuration import Configuration

ByNode = Mapping[str, Mapping[str, Any]]

_OPTIONS = (
    click.option(
        "--config", "paths", type=click.Path(exists=True, dir_okay=False, path_type=Path),
        multiple=True, metavar="YAML",
        help="ROS parameter file. Repeat it to add calibrations; later files win.",
    ),
    click.option(
        "--set", "assignments", multiple=True, metavar="NAME=VALUE",
        help="A parameter, which wins over the files: declination=0.2, mounting=[0,0,1.57]. "
        "NODE.NAME sets it for that node alone.",
    ),
)  # fmt: skip
_TRUTH_VALUES = {"true": True, "false": False, "yes": True, "no": False, "on": True, "off": False}
_UNSET = ("", "null", "none", "unset")


@dataclass(frozen=True)
class ConfigOptions:
    """What the user gave with `--config` and `--set`."""

    paths: Sequence[Path] = ()
    assignments: Sequence[str] = ()

    def load(self, overrides: ByNode | None = None, nodes: Sequence[str] = ()) -> Configuration:
        """The files, under `--set`, under `overrides` from the command's own options.

        `nodes` are those that the command uses; by default, all that the configuration runs.
        """
        if self.assignments and not nodes:
            # The method and any NODE.NAME decide which nodes run, and so where a bare name goes.
            deciding = [
                text
                for text in self.assignments
                if _split(text)[0] or _split(text)[1] in _declared(catalog.ESTIMATOR)
            ]
            values = _assign(deciding, [catalog.ESTIMATOR], may_add_nodes=True)
            nodes = Configuration(self.paths, _merged(values, overrides)).nodes()
        return Configuration(self.paths, _merged(_assign(self.assignments, nodes), overrides))


def config_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, which then takes them as `config: ConfigOptions`."""

    @functools.wraps(function)
    def command(paths: tuple[Path, ...], assignments: tuple[str, ...], **others: Any) -> None:
        function(config=ConfigOptions(paths, assignments), **others)

    return functools.reduce(lambda made, option: option(made), reversed(_OPTIONS), command)


def _assign(texts: Sequence[str], nodes: Sequence[str], may_add_nodes: bool = False) -> ByNode:
    """The values by node. A bare name goes to each of `nodes` that declares it."""
    values: dict[str, dict[str, Any]] = {}
    for text in texts:
        named, name, value = _split(text)
        if named and named not in nodes and not may_add_nodes:
            raise InputError(f"--set {text}: this command does not run {named}")
        candidates = [named] if named else nodes
        takers = [node for node in candidates if name in _declared(node)]
        if not takers:
            raise InputError(f"--set {text}: {_why_unknown(name, candidates)}")
        for node in takers:
            try:
                values.setdefault(node, {})[name] = _parse(_declared(node)[name], value)
            except InputError as error:
                raise InputError(f"--set {text}: {error}") from error
    return values


def _split(text: str) -> tuple[str, str, str]:
    """The node, if one is named; the parameter; its value. ROS's `node:name:=value` serves too."""
    name, equals, value = text.partition("=")
    name = name.strip().rstrip(":").replace(":", ".")
    if not (name and equals):
        raise InputError(f"--set {text}: write it as NAME=VALUE, as in --set use_mag=false")
    node, _, rest = name.partition(".")
    return (node, rest, value.strip()) if node in catalog.NODES else ("", name, value.strip())


def _parse(parameter: Parameter, text: str) -> Any:
    """The declared type decides how the text is read, so a frame may be called `no` or `1`."""
    if parameter.default is None and text.lower() in _UNSET:
        return None
    cells = text.replace("[", "").replace("]", "").split(",") if parameter.is_list else [text]
    items: list[Any] = [cell.strip().strip("'\"") for cell in cells]
    if parameter.kind is bool:
        items = [_TRUTH_VALUES.get(item.lower(), item) for item in items]
    if not parameter.is_list:
        return parameter.check(items[0])
    return parameter.check([] if items == [""] else items)


def _why_unknown(name: str, nodes: Sequence[str]) -> str:
    if owners := [node for node in catalog.NODES if name in _declared(node)]:
        return f"{name} is a parameter of {', '.join(owners)}, not of {', '.join(nodes)}"
    hint = suggest(name, [known for node in nodes for known in _declared(node)])
    return f"there is no parameter {name} in {', '.join(nodes)}.{hint}"


def _declared(node: str) -> dict[str, Parameter]:
    return {each.name: each for each in parameters(catalog.stage_type(node).settings_type)}


def _merged(lower: ByNode, upper: ByNode | None) -> ByNode:
    upper = upper or {}
    return {node: {**lower.get(node, {}), **upper.get(node, {})} for node in {*lower, *upper}}
