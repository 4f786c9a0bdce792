"""Puts what happens in the filter into words for `Health`."""

from __future__ import annotations

import math

from attitude_estimation.core.health import Health
from attitude_estimation.estimators.fusion import lifecycle
from attitude_estimation.estimators.fusion.lifecycle import Aid
from attitude_estimation.estimators.fusion.misfit import EARTH_FIELD
from attitude_estimation.estimators.fusion.state import FIELD, GNSS_DELAY, HARD_IRON, TIME, State

MAGNETOMETER = "magnetometer"
_FAULTS = {
    lifecycle.REJECTED: "disagrees with the other sensors, and is left out until it agrees. If "
    "that lasts, check its mounting and calibration, and look for interference.",
    lifecycle.SILENT: "has gone silent. Check its driver and cable.",
    lifecycle.FROZEN: "repeats one value while the body moves, and is left out. Check its driver.",
    lifecycle.INVALID: "sends no usable numbers, and is left out. Check its driver.",
    lifecycle.LATE: "comes {age:.2f} s late. Up to {most} s it is fused at its own time; beyond, "
    "it is left out. Check the link, and that all stamps are on one clock.",
}
_SMALL_JUMP = math.radians(0.1)  # not worth announcing
_LARGE_IRON = 0.1  # of the Earth's field
_NORTHS_APART = math.radians(30)
_DELAY_KNOWN = 0.01  # s: the sigma under which the GNSS delay has been learnt
_NOTABLE_DELAY = 0.05  # s: gnss_baseline allows for less than this when it takes a hint


class Reporter:
    """Raises and clears problems as the state changes."""

    def __init__(self, state: State, health: Health, gnss_delay: float) -> None:
        self._state, self._health, self._gnss_delay = state, health, gnss_delay
        self._told: dict[str, int] = {}

    def tell_aid(self, name: str, aid: Aid) -> None:
        """Name the aid's fault, if it has one."""
        standing = aid.state
        if self._told.get(name) == standing:
            return
        self._told[name] = standing
        if standing in _FAULTS:
            fault = _FAULTS[standing].format(age=aid.age, most=lifecycle.MAX_AGE)
            self._health.warn(f"aid {name}", f"The aid {name} {fault}")
        else:
            self._health.clear(f"aid {name}")

    def tell_resets(self, cause: str) -> None:
        """Announce a jump of the attitude, so that nobody takes it for motion."""
        state = self._state
        yaw, tilt = state.yaw_reset, state.tilt_reset
        if not (yaw or tilt):
            return
        state.yaw_reset = state.tilt_reset = 0.0
        when = f"{state.now[TIME]:.1f} s after the start"
        if tilt > _SMALL_JUMP:
            self._health.event(
                "tilt resets",
                f"The tilt was reset by {math.degrees(tilt):.1f}°, {when}: the horizon had been "
                "lost, by clipping, a gap in the data, a long acceleration or a start in a turn.",
            )
        if abs(yaw) > _SMALL_JUMP:
            self._health.event(
                "heading resets",
                f"The heading was reset by {math.degrees(yaw):+.1f}°, {when}, to follow {cause}.",
            )

    def tell_conditions(self) -> None:
        """Report what is amiss with the motion or the field."""
        state = self._state
        self._stand(
            "acceleration",
            state.motion.accelerating,
            "The body has been accelerating for a while, so the horizon rests on the gyro. For "
            "long turns, give the filter a GNSS velocity (use_velocity).",
        )
        self._stand(
            "load",
            state.levelling.lean > 0,
            "The horizon was found while the accelerometer read more than gravity, so it may be "
            f"{math.degrees(state.levelling.lean):.0f}° off until that load ends. If the body is "
            "neither turning nor climbing, run `attitude calibrate imu`.",
        )
        iron = math.hypot(*state.estimate[HARD_IRON : HARD_IRON + 3]) / EARTH_FIELD
        self._stand(
            "hard iron",
            iron > _LARGE_IRON,
            f"The field's strength changes with attitude: {iron:.0%} of the reading turns with the "
            "body (hard iron). The filter follows that; `attitude calibrate mag` removes it.",
        )
        east, north = state.estimate[FIELD : FIELD + 2]
        apart = abs(math.remainder(math.atan2(east, north) - state.declination, math.tau))
        self._stand(
            "norths apart",
            state.true_north and state.compass.started and apart > _NORTHS_APART,
            f"The magnetometer's north is {math.degrees(apart):.0f}° from that of the other aids, "
            "which are followed. Check antenna_positions, heading_offset and mag.mounting.",
        )
        self._tell_delay()

    def _tell_delay(self) -> None:
        state = self._state
        sigma = math.sqrt(abs(state.covariance[GNSS_DELAY, GNSS_DELAY]))
        if not 0 < sigma < min(_DELAY_KNOWN, state.gnss_delay_sigma / 2):
            return
        excess = float(state.estimate[GNSS_DELAY])
        delay = self._health.values["GNSS delay (s)"] = round(self._gnss_delay + excess, 3)
        self._stand(
            "GNSS delay",
            abs(excess) > _NOTABLE_DELAY,
            f"GNSS samples are stamped {delay:.2f} s after their true time. The filter follows "
            "that; set gnss_delay to it, so that it holds from the start and for gnss_baseline.",
        )

    def _stand(self, key: str, present: bool, message: str) -> None:
        if present:
            self._health.warn(key, message)
        else:
            self._health.clear(key)
