"""The default method: an error-state Kalman filter that takes any mix of aids."""

from typing import Any


def __getattr__(name: str) -> Any:
    """Load the kernels, and with them Numba, only when the filter itself is asked for."""
    if name == "Fusion":
        from attitude_estimation.estimators.fusion.filter import Fusion

        return Fusion
    raise AttributeError(name)
