"""The rules by which every aid starts, is gated, is dropped and comes back."""

from __future__ import annotations

import math
from dataclasses import dataclass

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.fusion.structures import floats, zeros
from attitude_estimation.geometry.quaternion import Triple
from attitude_estimation.geometry.triples import get, put

STATES = ("starting", "active", "rejected", "silent", "frozen", "invalid", "late")
STARTING, ACTIVE, REJECTED, SILENT, FROZEN, INVALID, LATE = range(len(STATES))

GRACE = 0.5  # s for which a fault must last before the aid is dropped: one outlier is no fault
PROBATION = 0.5  # s for which a dropped aid must agree before it is fused again
FROZEN_AFTER = 1.5  # s: a slow sensor's value may be repeated until its next sample
SILENT_AFTER = 1.5  # s, or three of the aid's own intervals
LATE_AFTER = 0.25  # s: receivers and radios are quicker than this when all is well
PUNCTUAL = 0.2  # s: a late aid must get under this, so that one near the limit does not flap
MAX_AGE = 0.9  # s: how far back the history reaches at any rate


@dataclass
class Aid:
    """The standing of one aid. Times are on the filter's clock."""

    state: int = STARTING
    fused: bool = False
    test_ratio: float = 0.0
    innovation: Floats = zeros(3)
    age: float = 0.0  # of the last sample when it came
    streak: int = 0  # usable samples since the last break
    heard_at: float = -math.inf
    interval: float = 0.0  # between samples, smoothed
    value: Floats = floats(3)
    changed_at: float = -math.inf  # when the value was last new
    varies: bool = False  # whether it has ever changed
    usable_at: float = -math.inf  # when a sample last came as far as the gate
    failing_since: float = math.inf
    passing_since: float = math.inf


@kernel
def screen(aid: Aid, now: float, age: float, value: Triple, at_rest: bool, steady: bool) -> bool:
    """Note a sample's arrival, and say whether it is worth testing: finite, new and in time.

    A value may repeat at rest. In steady motion it may if it never had noise, as in a simulator.
    """
    if aid.heard_at == -math.inf:
        aid.usable_at = now
    else:
        aid.interval += 0.2 * (min(now - aid.heard_at, 2 * SILENT_AFTER) - aid.interval)
    aid.heard_at, aid.age = now, age
    if not math.isfinite(value[0] + value[1] + value[2]):
        return _refuse(aid, INVALID, now - aid.usable_at > GRACE)
    if age > MAX_AGE:
        return _refuse(aid, LATE, True)
    if value != get(aid.value, 0) or aid.changed_at == -math.inf:
        aid.varies = aid.changed_at > -math.inf
        aid.changed_at = now
        put(aid.value, 0, value)
    elif not at_rest and (aid.varies or not steady):
        return _refuse(aid, FROZEN, now - aid.changed_at > FROZEN_AFTER)
    if now - aid.usable_at > _patience(aid):  # an old disagreement says nothing of the present
        aid.failing_since, aid.passing_since, aid.streak = math.inf, math.inf, 0
    aid.usable_at, aid.streak = now, aid.streak + 1
    return True


@inner
def admit(aid: Aid, now: float, innovation: Triple, test_ratio: float) -> bool:
    """Note how a sample did at the leading hypothesis's gate, and say whether to fuse it."""
    put(aid.innovation, 0, innovation)
    aid.test_ratio = test_ratio
    if not test_ratio <= 1:
        aid.failing_since, aid.passing_since = min(aid.failing_since, now), math.inf
        return _refuse(aid, REJECTED, now - aid.failing_since > GRACE)
    aid.passing_since = min(aid.passing_since, now)
    if aid.state == REJECTED and now - aid.passing_since < PROBATION:
        return _refuse(aid, REJECTED, True)
    aid.failing_since = math.inf
    limit = PUNCTUAL if aid.state == LATE else LATE_AFTER
    aid.state = LATE if aid.age > limit else ACTIVE
    aid.fused = True
    return True


def restart(aid: Aid) -> None:
    """Give the aid a clean record, because the state has been made to agree with it."""
    aid.state, aid.streak = STARTING, 0
    aid.failing_since = aid.passing_since = math.inf


@kernel
def check_silence(aid: Aid, now: float) -> None:
    if aid.heard_at > -math.inf and now - aid.heard_at > _patience(aid):
        _refuse(aid, SILENT, True)


@inner
def _patience(aid: Aid) -> float:
    return max(SILENT_AFTER, 3 * aid.interval)


@inner
def _refuse(aid: Aid, fault: int, lasting: bool) -> bool:
    if lasting:
        aid.state = fault
    if lasting or fault != FROZEN:  # a value that is merely held leaves the verdict on it standing
        aid.fused = False
    return False
