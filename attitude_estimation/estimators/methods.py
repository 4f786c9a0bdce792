"""Every method by name."""

from __future__ import annotations

import importlib

from attitude_estimation.estimators.base import Estimator

METHODS = {
    "fusion": "Fusion",
    "gyro": "Gyro",
    "levelling": "Levelling",
    "triad": "Triad",
    "wahba": "Wahba",
    "closed_form": "ClosedForm",
    "redcov": "Redcov",
    "direct_ekf": "DirectEkf",
    "indirect_ekf": "IndirectEkf",
    "lsad": "Lsad",
    "rate_ekf": "RateEkf",
}


def method_type(name: str) -> type[Estimator]:
    """The class of that name in the module of that name."""
    return getattr(importlib.import_module(f"{__package__}.{name}"), METHODS[name])
