"""The bank of filters, a Gaussian sum: who leads, and who is dropped or merged.

Peers start level, and split a prior that one Gaussian cannot hold. A challenger starts behind by a
handicap, and is given up when it falls below that: Page's cumulative sum test, with the handicap
as its threshold. Nothing but likelihood ever replaces the leader.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from attitude_estimation.core.compiled import inner
from attitude_estimation.estimators.fusion.context import LEAD, Cause, Hypothesis
from attitude_estimation.estimators.fusion.eskf.draft import Draft
from attitude_estimation.estimators.fusion.eskf.state import (
    ANGLE,
    DISTURBANCE,
    SIZE,
    VELOCITY,
    YAW,
    Eskf,
)
from attitude_estimation.estimators.fusion.structures import copied, stacked
from attitude_estimation.geometry import rotations
from attitude_estimation.geometry.quaternion import conjugate, multiply

# All are chosen.
_HOPELESS = 28.0  # the log-likelihood behind the leader at which a peer is dropped
_FIRST_COST = 14.0  # what a challenger may lose by its vague start
_SETTLING = 3.0  # s that a challenger gets to pay for that
_LONGEST_TRIAL = 40.0  # s
_TWINS = 0.25  # the Bhattacharyya distance under which two hypotheses are one
_TWINS_PER_LOG = 0.15  # more for each unit that a peer is behind, as less is then lost with it

Edit = Callable[[Hypothesis, Draft], None]
_TINY = 1e-30
_OTHER_AXIS = np.arange(SIZE)
for _x in (ANGLE, VELOCITY, DISTURBANCE):
    _OTHER_AXIS[_x : _x + 2] = _x + 1, _x


class Bank:
    """`members` is what kernels take. The leader is the first."""

    def __init__(self, first: Hypothesis) -> None:
        self.members: Sequence[Hypothesis] = stacked([first])
        self.on_derive: Callable[[Hypothesis, Hypothesis, Draft], None] | None = None
        self._serials = itertools.count(1)

    @property
    def leader(self) -> Hypothesis:
        return self.members[0]

    def derive(self, parent: Hypothesis, *edits: Edit, log_prior: float = 0.0) -> Hypothesis:
        """An edited copy, which is not yet a member."""
        child = copied(parent)
        child.serial = next(self._serials)
        child.log_weight += log_prior
        draft = Draft(child.eskf)
        for edit in edits:
            edit(child, draft)
        if self.on_derive:
            self.on_derive(parent, child, draft)
        return child

    def replace(self, members: Iterable[Hypothesis]) -> None:
        self.members = stacked(list(members))

    def edit_all(self, *edits: Edit) -> None:
        self.replace(self.derive(each, *edits) for each in self.members)

    def families(self) -> list[Hypothesis]:
        """The leader, and the best peer of each other family."""
        best = {self.leader.family: self.leader}
        for each in sorted(self.members, key=lambda each: -each.log_weight):
            if each.cause == Cause.NONE:
                best.setdefault(each.family, each)
        return list(best.values())

    def challenge(
        self, cause: Cause, now: float, entries: Iterable[tuple[float, list[Edit]]]
    ) -> None:
        """Enter challengers, each with its handicap, unless some for that cause are on trial."""
        members = list(self.members)
        if any(each.cause == cause for each in members):
            return
        for handicap, edits in entries:
            each = self.derive(self.leader, *edits, log_prior=-handicap)
            each.cause, each.started_at, each.handicap = int(cause), now, handicap
            members.append(each)
        self.replace(members)

    def weigh(self, costs: Sequence[float], sight: float) -> None:
        """Charge each its negative log-likelihood. Only that share counts between headings."""
        kinds: dict[tuple[int, int, float], float] = {}
        ranked = sorted(zip(self.members, costs, strict=True), key=lambda pair: -pair[0].log_weight)
        for each, cost in ranked:
            best = kinds.setdefault((each.family, each.cause, each.handicap), cost)
            each.log_weight -= best + sight * (cost - best)

    def elect(self) -> Cause | None:
        """Let a rival that is clearly ahead lead. Returns its cause, or None if there is none."""
        members = list(self.members)
        index = max(range(len(members)), key=lambda index: members[index].log_weight)
        if not members[index].log_weight > members[0].log_weight + LEAD:
            return None
        members.insert(0, members.pop(index))
        cause = Cause(members[0].cause)
        if cause != Cause.NONE:  # the others were measured against a leader that is gone
            for each in members:
                each.cause, each.handicap = int(Cause.NONE), 0.0
        self.replace(members)
        return cause

    def sift(self) -> None:
        """Remove those that `judge` has dropped."""
        if any(each.dropped for each in self.members):
            self.replace(each for each in self.members if not each.dropped)

    def yaw_sigma(self) -> float:
        """The spread of the whole mixture about the leader's heading."""
        leader = self.leader
        q = np.array([each.eskf.q_world_strapdown for each in self.members])
        w, _, _, z = rotations.multiply(q, rotations.conjugate(q[0])).T
        own = np.array([each.eskf.P[YAW, YAW] for each in self.members])
        weights = np.exp([each.log_weight - leader.log_weight for each in self.members])
        return math.sqrt(weights @ (own + (2 * np.arctan2(z, abs(w))) ** 2) / weights.sum())


@inner
def judge(leader: Hypothesis, rival: Hypothesis, now: float, has_north: bool) -> None:
    """Drop a rival that is hopeless, or that has become the leader's twin."""
    ahead, age = rival.log_weight - leader.log_weight, now - rival.started_at
    if rival.cause == Cause.NONE:
        rival.dropped = not ahead > -_HOPELESS
    else:
        due = (
            rival.handicap * age / _LONGEST_TRIAL - _FIRST_COST * (_SETTLING / max(age, _TINY)) ** 2
        )
        rival.dropped = age > _LONGEST_TRIAL or not ahead + rival.handicap > due
    twins = _TWINS + _TWINS_PER_LOG * max(-ahead, 0.0) if rival.cause == Cause.NONE else 1.0
    if not rival.dropped and _are_within(leader.eskf, rival.eskf, has_north, twins):
        rival.dropped = True
        leader.log_weight += math.log(1 + math.exp(min(ahead, LEAD)))


@inner
def _are_within(a: Eskf, b: Eskf, has_north: bool, limit: float) -> bool:
    """By Bhattacharyya's distance, state by state. The world's x and y axes count alike."""
    turn = multiply(a.q_world_strapdown, conjugate(b.q_world_strapdown))
    distance = 0.0
    for i in range(SIZE):
        if not has_north and YAW <= i < VELOCITY + 2:
            continue  # the two worlds may be turned against each other, and that means nothing
        j = _OTHER_AXIS[i]
        one, other = a.P[i, i] + a.P[j, j] + _TINY, b.P[i, i] + b.P[j, j] + _TINY
        apart = 2 * turn[1 + i] if i <= YAW else a.x[i] - b.x[i]
        distance += (
            apart**2 / (2 * (one + other)) + math.log((one + other) ** 2 / (4 * one * other)) / 4
        )
        if distance > limit:
            return False
    return True
