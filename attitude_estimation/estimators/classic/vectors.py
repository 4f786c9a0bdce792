"""The settings that `gyro`, `levelling`, `triad` and `wahba` share."""

from __future__ import annotations

from dataclasses import dataclass

from attitude_estimation.core.settings import Settings, setting


@dataclass(frozen=True)
class VectorSettings(Settings):
    """How far each vector is trusted, and for how long."""

    gravity_sigma: float = setting(
        0.01, "Error of the direction of gravity at rest.", "rad", low=1e-6, high=1
    )
    field_sigma: float = setting(
        0.03, "Error of the direction of an undisturbed field.", "rad", low=1e-6, high=1
    )
    gyro_drift: float = setting(
        0.01,
        "Gyro bias, by which a vector carried forward grows uncertain.",
        "rad/s",
        low=0,
        high=1,
    )
    max_age: float = setting(
        1.5, "A direction or baseline older than this is no longer used.", "s", low=0
    )
