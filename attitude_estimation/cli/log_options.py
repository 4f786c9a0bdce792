"""The options that say how to read a log, for every command that takes one."""

from __future__ import annotations

import functools
import math
import re
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import click

from attitude_estimation.cli.common import command_line
from attitude_estimation.core.errors import InputError
from attitude_estimation.core.settings import suggest
from attitude_estimation.formats import units
from attitude_estimation.formats.bag.choice import SHORT_NAMES
from attitude_estimation.formats.csv.names import GROUPS, ROLES
from attitude_estimation.formats.log_base import NONE, LogOptions
from attitude_estimation.formats.problems import UnclearLogError

_THIRD_AXES = {"position": "alt", "velocity": "vu"}  # which may be left out
_OPTIONS = (
    click.option(
        "--topic", "topic_pairs", multiple=True, metavar="OURS=NAME",
        help="The bag's topic for imu, mag, reference or any input such as gnss/fix. "
        "NAME none leaves it out.",
    ),
    click.option(
        "--column", "column_pairs", multiple=True, metavar="WHAT=NAMES",
        help="The CSV's columns, by name or by number from 1, for t, gyro, accel, mag, reference, "
        "position or velocity (gyro=wx,wy,wz), or for one axis (gx=4, vd=9).",
    ),
    click.option(
        "--unit", "unit_pairs", multiple=True, metavar="WHAT=UNIT",
        help="The unit of t, gyro, accel, mag or velocity (t=ms, gyro=deg/s, accel=g, mag=gauss), "
        "or the size of one count in SI.",
    ),
    click.option(
        "--rate", type=click.FloatRange(0.01, 1e6), metavar="HZ",
        help="Stamp a CSV's rows at this rate, in place of a time column.",
    ),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="A CSV's decimal mark, if it is unclear."
    ),
)  # fmt: skip


def log_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, which then takes them as `options: LogOptions`."""

    @functools.wraps(function)
    def command(
        topic_pairs: tuple[str, ...],
        column_pairs: tuple[str, ...],
        unit_pairs: tuple[str, ...],
        rate: float | None,
        decimal: str | None,
        **others: Any,
    ) -> None:
        if rate is not None and math.isnan(rate):
            raise InputError("--rate must be a number of hertz")
        options = LogOptions(
            {SHORT_NAMES.get(ours, ours): name for ours, name in _pairs("--topic", topic_pairs)},
            _columns(column_pairs),
            _units(unit_pairs),
            rate,
            decimal,
            choose=_ask if sys.stdin and sys.stdin.isatty() and sys.stderr.isatty() else None,
        )
        try:
            function(options=options, **others)
        except UnclearLogError as error:
            if not error.options:
                raise
            has_blanks = any(re.search("(^|[=,])[A-Z]+(,|$)", word) for word in error.options)
            lead = "Fill in the capitals, and run" if has_blanks else "If that is right, run"
            raise InputError(
                f"{error.account}\n{lead}:\n  {command_line(*error.options)}"
            ) from error

    return functools.reduce(lambda made, option: option(made), reversed(_OPTIONS), command)


def _pairs(
    option: str, texts: Sequence[str], known: Collection[str] = ()
) -> Iterator[tuple[str, str]]:
    for text in texts:
        key, _, value = (part.strip() for part in text.replace(":=", "=").partition("="))
        if not key or not value:
            raise InputError(f"{option} {text}: write it as WHAT=VALUE; --help has examples")
        key = "t" if known and key == "time" else key
        if known and key not in known:
            hint = suggest(key, known)
            raise InputError(f"{option} {text}: {key} is not one of {', '.join(known)}.{hint}")
        yield key, value


def _columns(texts: Sequence[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for key, value in _pairs("--column", texts, dict.fromkeys([*GROUPS, *ROLES])):
        roles = GROUPS.get(key, (key,))
        if key in _THIRD_AXES and value.count(",") == 2:
            roles += (_THIRD_AXES[key],)
        elif key == "velocity" and value == NONE:
            roles += GROUPS["track"]
        names = [value] * len(roles) if len(roles) == 1 or value == NONE else value.split(",")
        if len(names) != len(roles):
            raise InputError(f"--column {key}={value}: give a column for each of {','.join(roles)}")
        columns.update(zip(roles, map(str.strip, names), strict=True))
    return columns


def _units(texts: Sequence[str]) -> dict[str, str]:
    given = dict(_pairs("--unit", texts, units.QUANTITIES))
    for quantity, unit in given.items():
        if quantity != "t" or unit not in units.DATE_ORDERS:
            units.given_scale(quantity, unit)
    return given


def _ask(question: str, choices: Sequence[str]) -> str:
    for number, choice in enumerate(choices, 1):
        click.echo(f"  {number}  {choice}", err=True)
    return choices[click.prompt(question, type=click.IntRange(1, len(choices)), err=True) - 1]
