"""The `attitude_estimator` stage: puts the inputs in order of time and hands them to a method."""

from __future__ import annotations

import bisect
import itertools
import math
from typing import Any

import numpy as np

from attitude_estimation.core import topics
from attitude_estimation.core.health import log
from attitude_estimation.core.samples import (
    SECOND,
    Attitude,
    Field,
    Fix,
    Floats,
    Imu,
    Stamped,
)
from attitude_estimation.core.stage import Stage
from attitude_estimation.estimators.base import Estimator, Observation, Steps
from attitude_estimation.estimators.inputs.declination import North
from attitude_estimation.estimators.inputs.rehearsal import rehearse
from attitude_estimation.estimators.inputs.steps import MAX_LEAD_NS, StepMaker, other_clock
from attitude_estimation.estimators.inputs.timeline import Timeline
from attitude_estimation.estimators.methods import method_type
from attitude_estimation.estimators.pairing import Pairing
from attitude_estimation.estimators.settings import EstimatorSettings

_MAX_WAITING = 10_000  # observations held for an IMU that has not caught up
_ALIGNED = math.radians(5)  # tilt sigma under which the output is ready
_HEADING_KNOWN = math.radians(30)


class AttitudeEstimator(Stage):
    """Gives an `Attitude` for every IMU sample or, for a method without one, every epoch."""

    settings_type = EstimatorSettings

    def __init__(
        self, settings: EstimatorSettings, estimator_type: type[Estimator] | None = None
    ) -> None:
        """`estimator_type` replaces the method's class, and keeps its instances in `estimators`."""
        super().__init__(settings)
        self.settings = settings
        self._type = estimator_type or method_type(settings.method)
        self._keep_all = estimator_type is not None
        self.estimators: list[Estimator] = []  # one for each restart
        self._north = North(settings, self.health)
        self._arrivals = itertools.count()
        self._now_ns: int | None = None
        self.reset()
        self.outputs = {topics.POSE: Attitude}
        self.inputs = dict(self._pairing.inputs)
        if self._type.needs_imu:
            self.inputs[topics.IMU_CALIBRATED] = Imu
        if self._type.needs_imu and settings.use_mag:
            self.inputs.update({topics.MAG_CALIBRATED: Field, topics.FIX: Fix})
            self.optional.add(topics.FIX)
        if settings.takes_velocity and settings.use_velocity is None:
            self.optional.add(topics.VELOCITY)

    def reset(self) -> None:
        settings = self.settings
        self._timeline = Timeline(
            self.health, settings.constant_dt, settings.time_jump_threshold, settings.max_gap
        )
        self._step_maker = StepMaker(self.health, self._timeline)
        self._pairing = Pairing(settings, self.health)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.estimator = self._type(self.settings, self.health)
        self.estimators = [*self.used_estimators, self.estimator] if self._keep_all else []
        self.observed: dict[str, Observation] = {}  # the latest from each aid
        self.field: Floats | None = None  # the latest, in the body
        self._waiting: list[tuple[int, int, str, Any]] = []
        self._latest: Attitude | None = None
        self._now_ns = None
        self._misplaced: dict[str, int] = {}
        for key in [key for key in self.health.problems if key.startswith("aid ")]:
            self.health.clear(key)

    @property
    def used_estimators(self) -> list[Estimator]:
        """Those of `estimators` that have been given a sample."""
        return self.estimators[: -1 if self._now_ns is None else None]

    def warm_up(self) -> None:
        rehearse(self._type, self.settings)

    def process(self, topic: str, sample: Any) -> list[Stamped]:
        if topic == topics.IMU_CALIBRATED:
            return self._process_imu(sample)
        if topic == topics.MAG_CALIBRATED:
            self._step_maker.add_field(sample)
            self.field = sample.field[-1]
        elif topic == topics.FIX:
            self._north.add_fix(sample)
        elif topic not in self._pairing.aid_names:
            self._pairing.add_sight(topic, sample)
        elif self._type.needs_imu:
            self._schedule(topic, sample)
        else:
            return self._process_alone(topic, sample)
        return []

    def refresh_health(self) -> None:
        values = self.health.values
        values["method"] = self.settings.method
        self._timeline.report()
        for name, record in self.estimator.aids().items():
            values[f"aid {name}"] = record.state
            values[f"aid {name} test ratio"] = round(record.test_ratio, 3)
        if self._latest is None:
            values["state"] = "waiting for data"
            return
        east, north, yaw = np.sqrt(np.abs(np.diagonal(self._latest.covariance[-1])))
        tilt = max(east, north) if self._type.needs_imu else min(east, north)
        values["state"] = "ready" if tilt < _ALIGNED else "aligning"
        values["yaw"] = "absolute" if yaw < _HEADING_KNOWN else "relative"
        values["tilt sigma (deg)"] = round(math.degrees(tilt), 3)
        values["yaw sigma (deg)"] = round(math.degrees(yaw), 3)
        if self._latest.gyro_bias is not None:
            bias = np.degrees(self._latest.gyro_bias[-1])
            values["gyro bias (deg/s)"] = ", ".join(f"{axis:.3f}" for axis in bias)

    def _process_imu(self, imu: Imu) -> list[Stamped]:
        if self._latest is not None and imu.frame != self._latest.frame:
            self.health.event(
                "frame changes",
                f"The IMU's frame changed from {self._latest.frame!r} to {imu.frame!r}. Starting "
                "afresh. If this goes on, two drivers publish on one topic.",
            )
            self._start_afresh()
        made: list[Stamped] = []
        for kept, steps, restart in self._step_maker.stretches(imu):
            if restart:
                self._start_afresh()
            if self._now_ns is None:
                self._north.start(int(kept.stamp_ns[0]))
            self._north.check_dip(steps)
            self.estimator.declination = self._north.declination
            attitude = self._advance(steps) if self._waiting else self.estimator.advance(steps)
            attitude.stamp_ns, attitude.imu, attitude.frame = kept.stamp_ns, kept, kept.frame
            self._latest, self._now_ns = attitude, int(steps.stamp_ns[-1])
            self.health.count("estimates", len(steps.dt))
            made.append((topics.POSE, attitude))
        return made

    def _advance(self, steps: Steps) -> Attitude:
        """Step through the rows, stopping for each observation that falls among them."""
        parts, done, offset_ns = [], 0, self._timeline.offset_ns
        now_ns = int(steps.stamp_ns[-1]) - offset_ns
        while self._waiting and self._waiting[0][0] <= now_ns:
            stamp_ns, _, topic, sample = self._waiting.pop(0)
            upto = int(np.searchsorted(steps.stamp_ns, stamp_ns + offset_ns, side="right"))
            if upto > done:
                parts.append(self.estimator.advance(steps.rows(slice(done, upto))))
                done = upto
            if done or self._now_ns is not None:
                self._observe(topic, sample)
        if done < len(steps.dt):
            parts.append(self.estimator.advance(steps.rows(slice(done, None)) if done else steps))
        while self._waiting and self._waiting[-1][0] > now_ns + MAX_LEAD_NS:
            stamp_ns, _, topic, _ = self._waiting.pop()
            self._note_misplaced(topic, now_ns - stamp_ns)
        return Attitude.joined(parts)

    def _schedule(self, topic: str, sample: Any) -> None:
        stamp_ns = self._pairing.true_stamp(topic, sample.stamp_ns)
        age_ns = -1 if self._now_ns is None else self._now_ns - self._timeline.offset_ns - stamp_ns
        if age_ns > MAX_LEAD_NS:
            self._note_misplaced(topic, age_ns)
        elif age_ns >= 0:
            self._observe(topic, sample)
        else:
            bisect.insort(self._waiting, (stamp_ns, next(self._arrivals), topic, sample))
            del self._waiting[:-_MAX_WAITING]

    def _process_alone(self, topic: str, sample: Any) -> list[Stamped]:
        """Without an IMU, the observations themselves keep time."""
        if self._now_ns is None:
            self._north.start(sample.stamp_ns)
        elif self._now_ns - sample.stamp_ns > max(self.settings.time_jump_threshold, 1) * SECOND:
            self.health.event("restarts", f"The stamps on {topic} went back. Starting afresh.")
            self._start_afresh()
        self._now_ns = sample.stamp_ns
        attitude = self._observe(topic, sample)
        if attitude is None:
            return []
        self._latest = attitude
        self.health.count("estimates", len(attitude.stamp_ns))
        return [(topics.POSE, attitude)]

    def _observe(self, topic: str, sample: Any) -> Attitude | None:
        if self._misplaced.pop(topic, 0):
            self.health.clear(f"{topic} clock")
        observation = self._pairing.observation(topic, sample, self._timeline.offset_ns)
        if observation is None:
            return None
        if topic == topics.VELOCITY and topic in self.optional:
            self._announce_velocity()
        name = self._pairing.aid_names[topic]
        self.observed[name] = observation
        return self.estimator.observe(name, observation)

    def _announce_velocity(self) -> None:
        if "velocity" not in self.health.values:
            self.health.values["velocity"] = "used, since it is there"
            log.info("There is a GNSS velocity, so it is used. use_velocity: false leaves it out.")

    def _note_misplaced(self, topic: str, age_ns: int) -> None:
        self.health.count("observations out of time")
        self._misplaced[topic] = self._misplaced.get(topic, 0) + 1
        if self._misplaced[topic] > 3:
            self.health.warn(f"{topic} clock", other_clock(topic, age_ns / SECOND))
