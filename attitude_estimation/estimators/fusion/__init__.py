"""The default method: an error-state Kalman filter that takes any mix of aids.

Read `state` for the frames and the state vector, then `loop` for the order of work. `strapdown` and
`process` predict; `horizon`, `rest` and `compass` correct from the IMU's own rows, and
`loaded_start` mends a start in a turn; `models` holds the other aids, which `aiding` takes through
the `lifecycle`; `kalman` does the algebra.
"""

import importlib
from typing import Any

_MODULES = {"Fusion": "filter", "Smoother": "smoother"}


def __getattr__(name: str) -> Any:
    """Load the kernels, and with them Numba, only when the filter itself is asked for."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__} has no attribute {name}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
