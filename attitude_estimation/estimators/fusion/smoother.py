"""The fusion filter with a backward pass, after Rauch, Tung and Striebel."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import UNKNOWN_ANGLE_VARIANCE, Attitude, Floats
from attitude_estimation.estimators.base import Observation, Steps
from attitude_estimation.estimators.fusion.filter import Fusion
from attitude_estimation.estimators.fusion.output import weigh_calibration
from attitude_estimation.estimators.fusion.state import ANGLE, GYRO_BIAS, SIZE, YAW
from attitude_estimation.estimators.fusion.tuning import Tuning
from attitude_estimation.geometry import rotations

_ANGLES, _BIASES = slice(ANGLE, ANGLE + 3), slice(GYRO_BIAS, GYRO_BIAS + 3)
_JITTER = 1e-10  # on the diagonal of a correlation matrix, which a known state makes singular


class _Node(NamedTuple):
    """One Kalman step, as it stands after its last correction."""

    row: int
    q_world_strapdown: Floats
    gyro_bias: Floats
    correction: Floats
    scale: Floats  # of the published sigmas
    turned: float  # rad by which the world has turned so far, for the past as well
    aligning: bool
    has_north: bool


class Smoother(Fusion):
    """Runs as `Fusion` does, and keeps about 0.1 MB for each second, to go back over."""

    def __init__(self, settings: Any, health: Health, tuning: Tuning | None = None) -> None:
        super().__init__(settings, health, tuning)
        self._state.journal.kept = True
        self._blocks: list[Attitude] = []
        self._rows = 0
        self._nodes: list[_Node] = []
        self._links: list[tuple[Floats, Floats]] = []  # from each node but the first to the last
        self._open: tuple[Floats, ...] = ()  # the matrices of the newest node
        self._outputs: list[tuple[int, Floats, Floats]] = []  # what held from which row on

    def advance(self, steps: Steps) -> Attitude:
        self._blocks.append(super().advance(steps))
        self._rows += len(steps.dt)
        return self._blocks[-1].rows(slice(None))

    def observe(self, name: str, observation: Observation) -> None:
        super().observe(name, observation)
        self._note(self._rows)

    def smoothed(self) -> Attitude:
        """The attitude at every row so far, each in the light of all of them."""
        forward = Attitude.joined(self._blocks)
        rows = np.arange(self._rows)
        starts, q_output, held = (np.array(column) for column in zip(*self._outputs, strict=True))
        which = np.searchsorted(starts, rows, side="right") - 1
        q_strapdown = rotations.multiply(rotations.conjugate(q_output)[which], forward.q_world_body)
        node_rows = [node.row for node in self._nodes]
        q, covariance, bias = (_spread(column, node_rows, rows) for column in self._go_back())
        covariance += forward.covariance - held[which]  # the part that has no state
        q_world_body = rotations.multiply(rotations.unit(q), q_strapdown)
        return Attitude(forward.stamp_ns, q_world_body, covariance, bias)

    def _after_row(self, row: int) -> None:
        super()._after_row(row)
        self._note(self._rows + row)

    def _follow_declination(self) -> None:
        super()._follow_declination()
        self._note(self._rows)

    def _note(self, row: int) -> None:
        """Bring the newest node up to date, or add one if a step has been made."""
        state, journal = self._state, self._state.journal
        if not journal.steps:
            return
        self._outputs.append((row, state.q_output_strapdown.copy(), state.output_covariance.copy()))
        if journal.steps == len(self._nodes):
            row = self._nodes.pop().row
        elif self._open:
            self._links.append(_link(*self._open))
        self._open = journal.before.copy(), journal.cross.copy(), journal.after.copy()
        arrays = (
            state.q_world_strapdown,
            state.estimate[_BIASES],
            journal.correction,
            state.output_scale,
        )
        q, bias, correction, scale = (array.copy() for array in arrays)
        flags = state.aligning, state.has_north
        self._nodes.append(_Node(row, q, bias, correction, scale, journal.turned, *flags))

    def _go_back(self) -> tuple[Floats, Floats, Floats]:
        """The smoothed frame, covariance and bias at each node."""
        state, nodes = self._state, self._nodes
        chance, links = weigh_calibration(state), state.measurement.links
        error = chance * state.measurement.whitened @ links
        covariance = state.covariance - chance * links.T @ links
        errors, covariances = np.empty((len(nodes), SIZE)), np.empty((len(nodes), 3, 3))
        for index, (gain, rest) in reversed(list(enumerate([*self._links, _link(*self._open)]))):
            errors[index], covariances[index] = error, covariance[_ANGLES, _ANGLES]
            error = gain @ (error + nodes[index].correction)
            covariance = rest + gain @ covariance @ gain.T

        _, q, bias, corrections, scale, turned, aligning, has_north = map(
            np.array, zip(*nodes, strict=True)
        )
        q = rotations.multiply(rotations.from_rotation_vector(errors[:, _ANGLES]), q)
        covariances *= scale[:, :, None] * scale[:, None, :]

        # North, once found, holds back to where the horizon was last given up.
        found = np.r_[False, (np.diff(turned) != 0) | (has_north[1:] & ~has_north[:-1])]
        mismatch = errors[:, YAW] + corrections[:, YAW] - np.roll(errors[:, YAW], 1)
        turned = turned + np.cumsum(found * mismatch)
        doubt = np.cumsum(found * covariances[:, 2, 2])
        last = _next_where(np.r_[aligning[1:] & ~aligning[:-1], True])
        turn = rotations.from_rotation_vector(np.outer(turned[last] - turned, (0, 0, 1)))
        matrix = rotations.to_matrix(turn)
        q, covariances = rotations.multiply(turn, q), matrix @ covariances @ matrix.swapaxes(1, 2)
        covariances[:, 2, 2] += doubt[last] - doubt
        covariances[~has_north[last], 2, 2] += UNKNOWN_ANGLE_VARIANCE
        settled = _next_where(np.r_[~aligning[:-1], True])
        q = q[settled]
        q[1:] *= np.cumprod(np.where((q[1:] * q[:-1]).sum(axis=1) < 0, -1, 1))[:, None]
        return q, covariances[settled], (bias + errors[:, _BIASES])[settled]


def _link(before: Floats, cross: Floats, after: Floats) -> tuple[Floats, Floats]:
    """The gain from the error after a step to that before it, and the covariance it leaves."""
    sigma = np.sqrt(np.maximum(after.diagonal(), 1e-30))[:, None]
    correlation = after / sigma / sigma.T + _JITTER * np.eye(SIZE)
    gain = (np.linalg.solve(correlation, cross / sigma) / sigma).T
    return gain.astype(np.float32), (before - gain @ cross).astype(np.float32)


def _next_where(mask: Any) -> Any:
    """For each entry, the index of the first true one from there on."""
    found = np.flatnonzero(mask)
    return found[np.searchsorted(found, np.arange(len(mask)))]


def _spread(values: Floats, node_rows: list[int], rows: Any) -> Floats:
    """Interpolate from the nodes to the rows."""
    columns = [np.interp(rows, node_rows, column) for column in values.reshape(len(values), -1).T]
    return np.column_stack(columns).reshape(len(rows), *values.shape[1:])
