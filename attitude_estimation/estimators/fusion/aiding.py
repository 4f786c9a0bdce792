"""Takes each observation through the life cycle, and decides when the state is what is wrong."""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np

from attitude_estimation.core.samples import SECOND, Floats
from attitude_estimation.estimators.base import Observation
from attitude_estimation.estimators.fusion import lifecycle
from attitude_estimation.estimators.fusion.horizon import doubt_lessons
from attitude_estimation.estimators.fusion.lifecycle import Aid
from attitude_estimation.estimators.fusion.loaded_start import MEMORY
from attitude_estimation.estimators.fusion.models import (
    MODELS,
    Innovation,
    Prediction,
    is_from_gnss,
)
from attitude_estimation.estimators.fusion.north import CourseMatcher, search_turn
from attitude_estimation.estimators.fusion.observing import (
    look_back,
    offer,
    set_north,
    set_velocity,
)
from attitude_estimation.estimators.fusion.record import boxed, shared
from attitude_estimation.estimators.fusion.state import ANGLE, GNSS_DELAY, TIME, State
from attitude_estimation.geometry.earth import GRAVITY

_NEW_HEADING = math.radians(15)  # the uncertainty that the filter takes over from a search
_RESET_TILT = math.radians(10)  # the doubt that a reset casts on the horizon
_HANDOVER_TILT = math.radians(1)  # the doubt cast on a horizon that was held without velocity
_WILD_TURN = math.radians(45)  # a new aid this far from a working compass must wait its turn
_TELLING_ACCELERATION = 1.0  # m/s² at which a velocity that fits confirms the heading
_RECENT = 2.0  # s for which an aid's verdict counts in a vote
_UNALIGNED_NOISE = 10.0  # variance per square of a change of velocity in an unknown direction


class Aiding:
    """Every aid but the magnetometer, whose samples come with the IMU's rows."""

    def __init__(self, state: State, antenna: Floats) -> None:
        self._state, self._box, self._antenna = state, boxed(state), antenna
        self._matcher = CourseMatcher()
        self.aids: dict[str, Aid] = {}

    def observe(self, name: str, observation: Observation) -> None:
        """Fuse the observation, start from it, or note why not."""
        state = self._state
        if name not in self.aids:
            _load_kernels()
            self.aids[name] = shared(Aid())
        aid, now = self.aids[name], state.now[TIME]
        time = (observation.stamp_ns - int(state.origin_ns)) / SECOND
        if is_from_gnss(observation):
            time -= state.estimate[GNSS_DELAY]
        with np.errstate(all="ignore"):
            innovation = self._innovation(observation, time)
            value = tuple(innovation.value.tolist()) if _is_sound(innovation) else (math.nan,) * 3
        usable = lifecycle.screen(aid, now, now - time, value, state.rest.at_rest, True)
        may_be_mended = state.levelling.lean > 0 and state.levelling.duration < MEMORY
        if not usable or state.aligning or may_be_mended:
            return
        if innovation.is_velocity:
            self._fuse_velocity(aid, observation, time, innovation)
        else:
            self._fuse_direction(aid, observation, time, innovation)

    def _fuse_direction(
        self, aid: Aid, observation: Observation, time: float, innovation: Innovation
    ) -> None:
        """An observation that bears on the attitude alone. The first clear one gives true north."""
        state = self._state
        evidence = not getattr(observation, "aided", False) and _sees_heading(innovation)
        if not state.true_north:
            lean = float(state.levelling.lean)
            turn = self._search(observation, time, lean) if evidence else None
            if turn is None and not state.has_north:
                return
            has_compass = not lean and self._vouches(state.compass.aid)
            if turn is not None and abs(turn) > _WILD_TURN and has_compass:
                lifecycle.admit(
                    aid, state.now[TIME], (turn, 0.0, 0.0), abs(turn) / _WILD_TURN, True
                )
                self._reset_if_outvoted(aid, observation, time)
                return
            if turn is not None:
                self._turn(aid, turn, lean, reset=False)
                innovation = self._innovation(observation, time)
        fused = self._offer(aid, observation, time, innovation, evidence)
        if evidence and not fused:
            self._reset_if_outvoted(aid, observation, time)
        elif evidence and state.true_north:
            self._confirm_heading()

    def _fuse_velocity(
        self, aid: Aid, observation: Observation, time: float, innovation: Innovation
    ) -> None:
        """A velocity that fits speaks for the heading only while the body accelerates."""
        state, vouched_at = self._state, aid.vouched_at
        innovation = self._prepare_velocity(aid, observation, time, innovation)
        if self._offer(aid, observation, time, innovation, evidence=True):
            state.motion.navigated_at = state.now[TIME]
            if state.has_north and math.hypot(*state.motion.surge[:2]) > _TELLING_ACCELERATION:
                self._confirm_heading()
            else:
                aid.vouched_at = vouched_at
        elif self._outvotes_state(aid):
            state.has_north = state.true_north = False
            doubt_lessons(state)
            set_velocity(state, innovation.residual, _RESET_TILT)
            lifecycle.restart(aid)

    def _offer(
        self,
        aid: Aid,
        observation: Observation,
        time: float,
        innovation: Innovation,
        evidence: bool,
    ) -> bool:
        residual, by_angle, noise, _, is_velocity, reach, memory = innovation
        measurement = residual, by_angle, noise, is_velocity, reach, memory
        return offer(self._box, aid, time, *measurement, evidence, is_from_gnss(observation))

    def _predict(self, time: float) -> tuple[Prediction, Floats]:
        matrix = np.empty((3, 3))
        velocity, rate, gained = np.array(look_back(self._box, time, matrix))
        return Prediction(matrix, velocity, rate, self._antenna), gained

    def _innovation(self, observation: Observation, time: float) -> Innovation:
        return MODELS[type(observation)](observation, self._predict(time)[0])

    def _prepare_velocity(
        self, aid: Aid, observation: Observation, time: float, innovation: Innovation
    ) -> Innovation:
        """Start to navigate, and look for the heading in the motion while it is unknown."""
        state = self._state
        starting = not state.motion.navigating
        if not state.has_north:
            gained = self._predict(time)[1]
            turn = self._matcher.add(time, gained, state.q_world_strapdown, innovation)
            if turn is not None:
                self._turn(aid, turn, _HANDOVER_TILT, reset=False)
                starting = True
        if starting:
            doubt = _HANDOVER_TILT + math.hypot(*state.motion.surge[:2]) / GRAVITY
            set_velocity(state, self._innovation(observation, time).residual, doubt)
            lifecycle.restart(aid)
            innovation = self._innovation(observation, time)
        if state.has_north:
            return innovation
        unaligned = np.diag([1.0, 1.0, 0.0]) * _UNALIGNED_NOISE * self._matcher.change**2
        return innovation._replace(noise=innovation.noise + unaligned, by_angle=np.zeros((3, 3)))

    def _search(self, observation: Observation, time: float, tilt_doubt: float) -> float | None:
        """The turn of the heading that one observation asks for, if it leaves no doubt."""
        tilt = self._state.covariance[ANGLE, ANGLE] + tilt_doubt**2 + _HANDOVER_TILT**2
        model = partial(MODELS[type(observation)], observation)
        return search_turn(model, self._predict(time)[0], tilt)

    def _turn(self, aid: Aid, turn: float, tilt_doubt: float, reset: bool) -> None:
        state = self._state
        lifecycle.restart(aid)
        state.yaw_reset += turn
        state.has_north = state.true_north = True
        state.vouched_at, state.trusted_for = state.now[TIME], 0.0
        set_north(state, turn, _NEW_HEADING, tilt_doubt, not reset)
        self._matcher = CourseMatcher()

    def _confirm_heading(self) -> None:
        state = self._state
        state.trusted_for += min(state.now[TIME] - state.vouched_at, _RECENT)
        state.true_north, state.vouched_at = True, state.now[TIME]

    def _vouches(self, aid: Aid) -> bool:
        recent = self._state.now[TIME] - aid.vouched_at < _RECENT
        return bool(recent and aid.state != lifecycle.REJECTED)

    def _outvotes_state(self, aid: Aid) -> bool:
        """Whether this aid has long disagreed, and more aids are against the state than for it."""
        state = self._state
        now = state.now[TIME]
        trusted_for = state.trusted_for if state.true_north else math.inf
        if not lifecycle.is_overdue(aid, now, lifecycle.RESET_AFTER, trusted_for):
            return False
        support = sum(self._vouches(each) for each in self.aids.values())
        against = sum(now - each.objected_at < _RECENT for each in self.aids.values())
        # A compass counts only once it has been checked against true north.
        if state.true_north and trusted_for > lifecycle.RESET_AFTER:
            support += self._vouches(state.compass.aid)
        return against > support

    def _reset_if_outvoted(self, aid: Aid, observation: Observation, time: float) -> None:
        if not self._outvotes_state(aid):
            return
        turn = self._search(observation, time, _RESET_TILT)
        if turn is not None:
            doubt_lessons(self._state)
            self._turn(aid, turn, _RESET_TILT, reset=bool(self._state.true_north))


def _sees_heading(innovation: Innovation) -> bool:
    """Whether it is sharp enough to tell a wrong heading; a float baseline fits any."""
    by_yaw = innovation.by_angle[:, 2]
    return bool(by_yaw @ np.linalg.solve(innovation.noise, by_yaw) > _NEW_HEADING**-2)


def _is_sound(innovation: Innovation) -> bool:
    """Whether the numbers are finite, and the noise could be a covariance."""
    noise = innovation.noise
    if not math.isfinite(innovation.residual @ innovation.residual + noise.sum()):
        return False
    try:
        np.linalg.cholesky(noise)
    except np.linalg.LinAlgError:
        return False
    return True


@cache
def _load_kernels() -> None:
    """Run the kernels of rare events once, so that none is compiled when its event comes."""
    state, aid = shared(State()), shared(Aid())
    state.q_world_strapdown[0] = 1.0
    np.fill_diagonal(state.covariance, 1.0)
    set_velocity(state, np.zeros(3), 0.0)
    doubt_lessons(state)
    offer(boxed(state), aid, 0.0, np.zeros(3), np.eye(3), np.eye(3), False, 0.0, 0.0, False, False)
    lifecycle.admit(aid, 0.0, (0.0, 0.0, 0.0), 0.0, False)
    lifecycle.restart(aid)
    lifecycle.is_overdue(aid, 0.0, 0.0, 0.0)
    lifecycle.check_silence(aid, 0.0)
