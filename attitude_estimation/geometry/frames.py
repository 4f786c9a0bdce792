"""Conversions at the edges, between our ENU world and FLU body and other conventions."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.rotations import multiply

_HALF = np.sqrt(0.5)
Q_WORLD_ENU = {
    "enu": np.array([1.0, 0.0, 0.0, 0.0]),
    "nwu": np.array([_HALF, 0.0, 0.0, -_HALF]),
    "ned": np.array([0.0, _HALF, _HALF, 0.0]),
}
_Q_FRD_FLU = np.array([0.0, 1.0, 0.0, 0.0])


def swap_frd_flu(vector: ArrayLike) -> Floats:
    """Body vectors from forward-right-down to forward-left-up, or back."""
    return np.asarray(vector, dtype=float) * np.array([1.0, -1.0, -1.0])


def swap_ned_enu(vector: ArrayLike) -> Floats:
    """World vectors from north-east-down to east-north-up, or back."""
    return np.asarray(vector, dtype=float)[..., [1, 0, 2]] * np.array([1.0, 1.0, -1.0])


def swap_attitude(q: ArrayLike) -> Floats:
    """q_enu_flu from q_ned_frd, or back: both the world and the body frame change."""
    return -multiply(multiply(Q_WORLD_ENU["ned"], q), _Q_FRD_FLU)
