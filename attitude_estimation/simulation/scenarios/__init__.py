"""Each module here is a scenario: its `build(options)` returns the `Scenario`."""

from __future__ import annotations

import importlib
import pkgutil

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.settings import suggest
from attitude_estimation.simulation.scenario import Options, Scenario

NAMES = tuple(sorted(module.name for module in pkgutil.iter_modules(__path__)))


def build(name: str, options: Options | None = None) -> Scenario:
    """The scenario of that name."""
    if name not in NAMES:
        raise InputError(
            f"there is no scenario {name!r}; choose from {', '.join(NAMES)}.{suggest(name, NAMES)}"
        )
    return importlib.import_module(f"{__name__}.{name}").build(options or Options())
