"""The Rauch-Tung-Striebel (RTS) record: each hypothesis's past, and the way back through it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.fusion.context import (
    LINEAR_YAW,
    Context,
    Horizon,
    Hypothesis,
    North,
)
from attitude_estimation.estimators.fusion.eskf.draft import Draft
from attitude_estimation.estimators.fusion.eskf.state import GYRO_BIAS, SIZE, YAW
from attitude_estimation.estimators.fusion.hypotheses import Bank

_JITTER = 1e-10  # on the diagonal of a correlation matrix, which a known state makes singular
_IDENTITY = np.eye(SIZE)


class Link(NamedTuple):
    """From the errors after a prediction or an edit to those before it."""

    parent: Node
    gain: Floats
    rest: Floats  # the covariance that the gain leaves
    found_turn: float | None  # rad, if north was found here, and so holds for the past too


class Node(NamedTuple):
    """One hypothesis after a prediction or an edit, and the updates that followed it."""

    link: Link | None
    row: int
    q_world_strapdown: Floats
    gyro_bias: Floats
    correction: Floats
    scale: tuple[float, float, float]  # of the published sigmas
    aligning: bool
    has_north: bool


class Lineage:
    """Follows the bank. What only a dropped hypothesis descended from is freed with it."""

    def __init__(self, context: Context, bank: Bank) -> None:
        self._context, self._bank = context, bank
        self._tips: dict[int, tuple[Node, Floats]] = {}  # by serial, each with its covariance
        self.row = 0
        bank.on_derive = self._add_edit
        self._set(bank.leader, None, 0)

    @property
    def tip(self) -> tuple[Node, Floats]:
        """The leader's newest node, and its covariance."""
        return self._tips[self._bank.leader.serial]

    def add_step(self, predictions: Floats) -> None:
        """Every member has made a Kalman step, with this F − I and predicted P."""
        for each, (change, after) in zip(self._bank.members, predictions, strict=True):
            parent, before = self._tips[each.serial]
            link = Link(parent, *_gain(before, _IDENTITY + change, after), None)
            self._set(each, link, self.row)

    def catch_up(self) -> None:
        """Take in the members' latest updates, and forget all others."""
        for each in self._bank.members:
            node, _ = self._tips[each.serial]
            self._set(each, node.link, node.row)
        self._tips = {each.serial: self._tips[each.serial] for each in self._bank.members}

    def _add_edit(self, parent: Hypothesis, child: Hypothesis, draft: Draft) -> None:
        node, before = self._tips[parent.serial]
        if not np.array_equal(before, parent.eskf.P):  # an observation has just updated it
            self._set(parent, node.link, node.row)
            node, before = self._tips[parent.serial]
        found = draft.turn if draft.sets_north and (not node.has_north or draft.refines) else None
        link = Link(node, *_gain(before, draft.transition, draft.P), found)
        self._set(child, link, self.row)

    def _set(self, hypothesis: Hypothesis, link: Link | None, row: int) -> None:
        context, eskf, audit = self._context, hypothesis.eskf, hypothesis.audit
        node = Node(
            link,
            row,
            eskf.q_world_strapdown.copy(),
            eskf.x[GYRO_BIAS : GYRO_BIAS + 3].copy(),
            eskf.correction.copy(),
            (audit.tilt_scale, audit.tilt_scale, audit.yaw_scale),
            context.horizon == Horizon.ALIGNING,
            context.north >= North.MAGNETIC and eskf.P[YAW, YAW] < LINEAR_YAW**2,
        )
        self._tips[hypothesis.serial] = node, eskf.P.copy()


def _gain(before: Floats, transition: Floats, after: Floats) -> tuple[Floats, Floats]:
    cross = transition @ before
    sigma = np.sqrt(np.maximum(after.diagonal(), 1e-30))[:, None]
    correlation = after / sigma / sigma.T + _JITTER * _IDENTITY
    gain = (np.linalg.solve(correlation, cross / sigma) / sigma).T
    return gain.astype(np.float32), (before - gain @ cross).astype(np.float32)
