"""Method `fusion` as an `Estimator`."""

from __future__ import annotations

from functools import cache

import numpy as np

from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import SECOND, Attitude
from attitude_estimation.estimators.base import AidRecord, Estimator, Observation, Steps
from attitude_estimation.estimators.fusion import lifecycle
from attitude_estimation.estimators.fusion import state as layout
from attitude_estimation.estimators.fusion.aiding import Aiding
from attitude_estimation.estimators.fusion.loop import run
from attitude_estimation.estimators.fusion.observing import set_north
from attitude_estimation.estimators.fusion.record import boxed, shared
from attitude_estimation.estimators.fusion.reporter import MAGNETOMETER, Reporter
from attitude_estimation.estimators.fusion.state import TIME, State
from attitude_estimation.estimators.fusion.tuning import Tuning
from attitude_estimation.estimators.settings import EstimatorSettings

_FIELD_DELAY = 0.02  # s by which a magnetometer may lag the gyro
_REVIEW_INTERVAL_NS = SECOND // 4  # between looks for aids that have gone silent


class Fusion(Estimator):
    """An error-state Kalman filter that takes any mix of aids."""

    def __init__(
        self, settings: EstimatorSettings, health: Health, tuning: Tuning | None = None
    ) -> None:
        super().__init__(settings, health)
        self._state = shared(_initial_state(settings, tuning or Tuning()))
        self._box, self._rest = boxed(self._state), self._state.rest
        self._aiding = Aiding(self._state, np.array(settings.antenna_positions[:3] or np.zeros(3)))
        self._reporter = Reporter(self._state, health, settings.gnss_delay)
        self._declination: float | None = None
        self._review_ns = 0

    @property
    def at_rest(self) -> bool:
        """Whether the body is still."""
        return bool(self._rest.at_rest)

    def advance(self, steps: Steps) -> Attitude:
        if self.declination != self._declination:
            self._follow_declination()
        count = len(steps.dt)
        q, covariance, bias = np.empty((count, 4)), np.empty((count, 3, 3)), np.empty((count, 3))
        row = -1
        while (row := run(self._box, row + 1, *steps, q, covariance, bias)) >= 0:
            self._after_row(row)
        if self._aiding.aids and count and steps.stamp_ns[-1] > self._review_ns:
            self._review_ns = steps.stamp_ns[-1] + _REVIEW_INTERVAL_NS
            self._review()
        return Attitude(steps.stamp_ns, q, covariance, bias)

    def observe(self, name: str, observation: Observation) -> None:
        if self._state.rows:
            self._aiding.observe(name, observation)
            self._reporter.tell_aid(name, self._aiding.aids[name])
            self._reporter.tell_resets(f"the aid {name}")

    def aids(self) -> dict[str, AidRecord]:
        self._review()
        self._reporter.tell_conditions()
        compass, origin_ns = self._state.compass.aid, int(self._state.origin_ns)
        heard = {MAGNETOMETER: compass} if np.isfinite(compass.heard_at) else {}
        return {
            name: AidRecord(
                origin_ns + round((aid.heard_at - aid.age) * SECOND),
                aid.innovation.copy(),
                float(aid.test_ratio),
                bool(aid.fused),
                lifecycle.STATES[aid.state],
            )
            for name, aid in {**heard, **self._aiding.aids}.items()
        }

    def _after_row(self, row: int) -> None:
        """That row of the block brought news."""
        self._reporter.tell_aid(MAGNETOMETER, self._state.compass.aid)
        self._reporter.tell_resets("the magnetometer")
        self._reporter.tell_conditions()

    def _review(self) -> None:
        now = self._state.now[TIME]
        for name, aid in self._aiding.aids.items():
            lifecycle.check_silence(aid, now)
            self._reporter.tell_aid(name, aid)

    def _follow_declination(self) -> None:
        """A heading that came from the magnetometer turns with the declination."""
        state = self._state
        if not state.rows:
            _load_kernel()
        elif state.has_north and not state.true_north:
            state.yaw_reset = state.declination - self.declination
            set_north(state, state.yaw_reset, 0.0, 0.0, True)
            self._reporter.tell_resets("a new declination")
        state.declination = self._declination = self.declination


@cache
def _load_kernel() -> None:
    """Turn a spare state, so that nothing is compiled when a declination comes in mid-run."""
    set_north(shared(_initial_state(EstimatorSettings(), Tuning())), 0.0, 0.0, 0.0, False)


def _initial_state(settings: EstimatorSettings, tuning: Tuning) -> State:
    state = State(tuning=tuning, initial_yaw=settings.initial_yaw, **vars(settings.fusion))
    state.now[layout.ATTITUDE] = state.q_world_strapdown[0] = 1.0
    for start, count, sigma in (
        (layout.ACCEL_BIAS, 3, tuning.accel_bias),
        (layout.GYRO_BIAS, 3, state.gyro_bias),
        (layout.GYRO_MATRIX, 9, tuning.gyro_scale),
        (layout.DISTURBANCE, 3, tuning.disturbance),
        (layout.HARD_IRON, 3, tuning.hard_iron),
        (layout.FIELD_DELAY, 1, _FIELD_DELAY),
        (layout.GNSS_DELAY, 1, state.gnss_delay_sigma),
    ):
        diagonal = range(start, start + count)
        state.covariance[diagonal, diagonal] = sigma**2
    state.levelling.variances[:] = state.covariance.diagonal()
    return state
