"""Every method by name."""

from __future__ import annotations

import importlib

from attitude_estimation.estimators.base import Estimator

METHODS = {  # module:class
    "fusion": "fusion:Fusion",
    "gyro": "classic.gyro:Gyro",
    "levelling": "classic.levelling:Levelling",
    "triad": "classic.triad:Triad",
    "wahba": "classic.wahba:Wahba",
    "closed_form": "radio.closed_form:ClosedForm",
    "redcov": "radio.redcov:Redcov",
    "direct_ekf": "classic.direct_ekf:DirectEkf",
    "indirect_ekf": "classic.indirect_ekf:IndirectEkf",
    "lsad": "gnss_only.lsad:Lsad",
    "rate_ekf": "gnss_only.rate_ekf:RateEkf",
}


def method_type(name: str) -> type[Estimator]:
    """The method's class, imported on first use."""
    module, class_name = METHODS[name].split(":")
    return getattr(importlib.import_module(f"{__package__}.{module}"), class_name)
