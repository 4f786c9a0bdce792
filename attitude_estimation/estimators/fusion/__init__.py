"""The default method: a bank of invariant error-state Kalman filters that takes any mix of aids.

docs/methods.md has the equations. `eskf` is one filter, and `aids` and `vehicles` correct it.
`hypotheses` weighs several filters by their likelihood. `search` says when to start new ones, and
`challengers` and `seeds` which. `loop` and `step` are the order of work, `output` is what is
published, and `filter` the way in.
"""

import importlib
from typing import Any

_MODULES = {"Fusion": "filter", "Smoother": "smoother"}


def __getattr__(name: str) -> Any:
    """Load the kernels, and with them Numba, only when the filter itself is asked for."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__} has no attribute {name}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
