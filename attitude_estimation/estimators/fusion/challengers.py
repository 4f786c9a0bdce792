"""For each kind of lasting misfit, the ways in which the leader may be what is wrong.

Each comes with its handicap: the log-likelihood that it must gain before it leads.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.fusion import seeds
from attitude_estimation.estimators.fusion.context import Context, Family, Hypothesis
from attitude_estimation.estimators.fusion.hypotheses import Edit

Entry = tuple[float, list[Edit]]  # the handicap, and what makes the challenger from the leader

# All are chosen.
_ATTITUDE_DOUBT = math.radians(8)
_SLIGHT = 4.0  # the handicap of one that keeps the leader's attitude
_YOUNG_HORIZON, _OLD_HORIZON = 10.0, 25.0  # and of a new horizon: one more for each second of age


def for_aid(
    context: Context, leader: Hypothesis, handicap: float, velocity: Floats | None
) -> Iterator[Entry]:
    """An aid disagrees: any heading, with the old horizon or a new one; or only its `velocity`."""
    if velocity is None:
        moving = seeds.keeping_velocity(context, leader)
    else:
        moving = seeds.with_velocity(velocity)
        yield _SLIGHT, [moving]
    for kind in (
        [seeds.with_attitude_doubt(_ATTITUDE_DOUBT), seeds.with_bias(context, Family.CALIBRATED)],
        [seeds.levelled(context), seeds.with_bias(context, Family.UNCALIBRATED)],
    ):
        for angle in seeds.HEADINGS:
            yield handicap, [*kind, seeds.in_sector(context, angle), moving]


def for_wheels(context: Context, handicap: float, velocity: Floats) -> Iterator[Entry]:
    """They disagree, and say nothing of north: only the velocity is wrong, or the horizon too."""
    moving = seeds.with_velocity(velocity)
    yield _SLIGHT, [moving]
    yield handicap, [seeds.levelled(context), seeds.with_bias(context, Family.UNCALIBRATED), moving]


def for_surge(context: Context, leader: Hypothesis) -> Iterator[Entry]:
    """An acceleration lasts: it may be a wrong tilt, or a wrong bias."""
    handicap = min(_OLD_HORIZON, _YOUNG_HORIZON + leader.motion.age)
    for family in (Family.CALIBRATED, Family.UNCALIBRATED):
        yield handicap, [seeds.levelled(context), seeds.with_level_bias(context, family)]


def for_steady_rate(context: Context) -> Iterator[Entry]:
    """The ZARU refuses it: it is a turn, or a new bias. Gravity or the field may tell which."""
    doubt = seeds.with_attitude_doubt(_ATTITUDE_DOUBT)
    yield _SLIGHT, [doubt, seeds.with_bias(context, Family.UNCALIBRATED)]


def for_field(context: Context, declination: float | None) -> Iterator[Entry]:
    """Another field has been steady for so long that no handicap is left."""
    bias = seeds.with_bias(context, Family.CALIBRATED)
    yield 0.0, [bias, seeds.with_field(context, declination)]
