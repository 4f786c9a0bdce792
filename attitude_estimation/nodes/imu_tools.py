"""What the two stand-ins for imu_tools' filters share."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, cast

import numpy as np

from attitude_estimation.core import topics
from attitude_estimation.core.health import log
from attitude_estimation.core.samples import Attitude, Floats, Imu, Sample, Stamped
from attitude_estimation.core.settings import Settings, parameters, setting
from attitude_estimation.core.stage import Stage
from attitude_estimation.estimators.inputs.stage import AttitudeEstimator
from attitude_estimation.estimators.settings import EstimatorSettings
from attitude_estimation.formats import messages
from attitude_estimation.geometry import rotations
from attitude_estimation.geometry.frames import Q_WORLD_ENU
from attitude_estimation.inertial.preprocessor import ImuPreprocessor
from attitude_estimation.inertial.preprocessor_settings import PreprocessorSettings
from attitude_estimation.nodes.outlet import Outlet
from attitude_estimation.nodes.parameters import declare, declared_in, report_unknown
from attitude_estimation.nodes.tf_node import TfNode
from attitude_estimation.wiring import catalog

NO_EFFECT = "Accepted without effect: fusion finds its own gains."


@dataclass(frozen=True)
class ImuToolsSettings(Settings):
    """The parameters that both of imu_tools' filters have."""

    fixed_frame: str = setting("odom", "The world's frame in TF.")
    reverse_tf: bool = setting(False, "Broadcast the world as a child of the IMU instead.")
    constant_dt: float = setting(0.0, "Step between samples. 0, or less: use their stamps.", "s")
    publish_debug_topics: bool = setting(False, "Publish the angles and other debug topics.")
    orientation_stddev: float = setting(
        0.0, "Published instead of the filter's own sigma, unless 0.", "rad", low=0
    )
    time_jump_threshold: float = setting(
        0.0,
        "Stamps that go back further than this, and stay back, restart the filter. 0: 1 s.",
        "s",
    )


class ImuToolsNode(TfNode):
    """Preprocessor and estimator in one process, behind the peer's topics and parameters.

    Our own parameters of those two stages are taken too, where the peer has none of that name.
    """

    settings_type: ClassVar[type[ImuToolsSettings]]
    settable: ClassVar[tuple[str, ...]] = ()

    def make_stages(self) -> dict[str, Stage]:
        self.settings: Any = declare(self, self.settings_type, self.given, self.settable)
        declared = parameters(self.settings_type)
        everything = (*declared, *parameters(PreprocessorSettings), *parameters(EstimatorSettings))
        report_unknown(self.health, self.given, [each.name for each in everything])
        if idle := [
            each.name for each in declared if each.help == NO_EFFECT and each.name in self.given
        ]:
            log.info("No effect here, since fusion finds its own gains: %s.", ", ".join(idle))
        peers_own = {each.name for each in declared}
        self._ours = {name: value for name, value in self.given.items() if name not in peers_own}
        estimator = {**self.estimator_parameters(), **declared_in(EstimatorSettings, self._ours)}
        return {
            catalog.PREPROCESSOR: ImuPreprocessor(self.preprocessor_settings()),
            catalog.ESTIMATOR: AttitudeEstimator(EstimatorSettings.from_parameters(estimator)),
        }

    def preprocessor_parameters(self) -> dict[str, Any]:
        """As in imu_tools, the output stays in the IMU's own frame."""
        return {"base_frame": "", "use_mag": self.settings.use_mag}

    def preprocessor_settings(self) -> PreprocessorSettings:
        ours = declared_in(PreprocessorSettings, self._ours)
        return PreprocessorSettings.from_parameters({**self.preprocessor_parameters(), **ours})

    def estimator_parameters(self) -> dict[str, Any]:
        settings = self.settings
        same = "use_mag", "publish_tf", "fixed_frame", "reverse_tf"
        values = {name: getattr(settings, name) for name in same}
        values["use_velocity"] = False  # the peer reads no GNSS, so a swap must not start to
        values["constant_dt"] = max(settings.constant_dt, 0.0)
        values["initial_yaw"] = 0.0 if self.world_name() == "enu" else math.pi / 2
        if settings.time_jump_threshold > 0:
            values["time_jump_threshold"] = settings.time_jump_threshold
        return values

    def world_name(self) -> str:
        """enu, nwu or ned."""
        raise NotImplementedError

    def q_world_enu(self) -> Floats:
        return Q_WORLD_ENU[self.world_name()]

    def published(self) -> dict[str, type[Sample]]:
        return {topics.IMU_OUT: Attitude}

    def connect(self) -> None:
        super().connect()
        self._turn_q = rotations.multiply(self.q_world_enu(), np.eye(4))  # q ↦ q @ this
        self._turn_axes = rotations.to_matrix(self.q_world_enu())
        self._is_turned = not np.array_equal(self._turn_axes, np.eye(3))
        log.info("The output's world frame is %s.", self.world_name().upper())
        if self.settings.publish_debug_topics:
            self._angles = self.debug_outlet("imu/rpy/filtered", messages.VECTOR3)

    def debug_outlet(self, topic: str, type_name: str) -> Outlet:
        return Outlet(self, topic, Attitude, self.settings.fixed_frame, type_name)

    def send(self, samples: list[Stamped]) -> None:
        for topic, sample in samples:
            if topic == topics.POSE:
                self._send_attitude(cast(Attitude, sample))

    def _send_attitude(self, enu: Attitude) -> None:
        attitude = self.in_world(enu)
        if sigma := self.settings.orientation_stddev:
            fixed = np.broadcast_to(sigma**2 * np.eye(3), enu.covariance.shape)
            attitude = replace(attitude, covariance=fixed)
        if imu := self.adjusted_imu(enu):
            attitude = replace(attitude, imu=imu)
        self.outlets[topics.IMU_OUT].publish(attitude)
        self.broadcast(attitude)
        if self.settings.publish_debug_topics:
            self._angles.publish(attitude)
            self.send_debug(attitude, enu)

    def in_world(self, enu: Attitude) -> Attitude:
        """The same attitude in the configured world frame."""
        if not self._is_turned:
            return enu
        q = enu.q_world_body @ self._turn_q
        covariance = self._turn_axes @ enu.covariance @ self._turn_axes.T
        return Attitude(enu.stamp_ns, q, covariance, enu.gyro_bias, None, enu.imu, enu.frame)

    def adjusted_imu(self, enu: Attitude) -> Imu | None:
        """The rates and accelerations to publish, if not the input's."""
        raise NotImplementedError

    def send_debug(self, attitude: Attitude, enu: Attitude) -> None:
        """Publish the peer's other debug topics."""
        raise NotImplementedError
