"""Faults, put into the samples on their way to the estimator."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from attitude_estimation.core.samples import SECOND, Field, Heading, Sample, Vector, Velocity
from attitude_estimation.geometry import rotations
from attitude_estimation.simulation.scenario import Arrival

FAULTS = ("silent", "frozen", "stepped", "NaN", "late")
STEP = math.radians(20)  # about the vertical of the frame that the sample is given in
DELAY_NS = 3 * SECOND // 10
_MEASURED = {Field: "field", Vector: "value", Velocity: "velocity_enu", Heading: "yaw"}


def inject(
    arrivals: list[Arrival], topic: str, fault: str, start_ns: int, end_ns: int
) -> list[Arrival]:
    """The arrivals, with a fault on one topic for a span of time."""
    result, last_good = [], None
    for arrival in arrivals:
        if arrival.topic != topic:
            result.append(arrival)
        elif not start_ns <= arrival.arrival_ns < end_ns:
            result.append(arrival)
            last_good = arrival.sample
        elif fault == "late":
            result.append(arrival._replace(arrival_ns=arrival.arrival_ns + DELAY_NS))
        elif fault != "silent":
            result.append(arrival._replace(sample=_spoilt(arrival.sample, fault, last_good)))
    return sorted(result, key=lambda arrival: arrival.arrival_ns)


def _spoilt(sample: Sample, fault: str, last_good: Sample | None) -> Sample:
    name = _MEASURED[type(sample)]
    value = getattr(sample, name)
    if fault == "NaN":
        value = value * np.nan
    elif fault == "frozen":
        held = getattr(last_good, name)
        value = np.tile(held[-1], (len(value), 1)) if isinstance(sample, Field) else held
    elif isinstance(sample, Heading):
        value = value + STEP
    else:
        value = rotations.rotate(rotations.from_euler([0, 0, STEP]), value)
    return replace(sample, **{name: value})
