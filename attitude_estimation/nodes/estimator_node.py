"""`attitude_estimator`: the stage, with the attitude published in every form that users want."""

from __future__ import annotations

from typing import Any, cast

from std_srvs.srv import Trigger

from attitude_estimation.core import topics
from attitude_estimation.core.health import Health, log
from attitude_estimation.core.samples import Attitude, Sample, Stamped
from attitude_estimation.core.stage import Stage
from attitude_estimation.inertial.preprocessor import ImuPreprocessor
from attitude_estimation.inertial.preprocessor_settings import PreprocessorSettings
from attitude_estimation.nodes.loop import Urgency
from attitude_estimation.nodes.markers import Markers
from attitude_estimation.nodes.outlet import Outlet
from attitude_estimation.nodes.standby import Standby
from attitude_estimation.nodes.tf_node import TfNode
from attitude_estimation.wiring import catalog, plan


class EstimatorNode(TfNode):
    """Publishes imu/data, TF, a pose, angles and markers, and can be reset."""

    _spare: ImuPreprocessor | None = None
    _standby: Standby | None = None

    def make_stages(self) -> dict[str, Stage]:
        stages = super().make_stages()
        if calibration := plan.under(catalog.PREPROCESSOR, self.given):
            self._spare = ImuPreprocessor(PreprocessorSettings.from_parameters(calibration))
            self._spare.warm_up()
            self._spare.health = Health(quiet=True)  # the real one does the complaining
        return stages

    def connect(self) -> None:
        super().connect()
        stage = self.estimator
        if self._spare is not None:
            self._standby = Standby(self, self._spare, super().receive)
        self._forms = [
            Outlet(self, topic, Attitude, stage.settings.fixed_frame)
            for topic in (topics.IMU_OUT, topics.POSE, topics.RPY)
        ]
        self._markers = Markers(self, stage)
        self.create_service(Trigger, "~/reset", self._on_reset)

    def published(self) -> dict[str, type[Sample]]:
        return {topic: kind for topic, kind in super().published().items() if topic != topics.POSE}

    def receive(self, topic: str, sample: Sample) -> None:
        if self._standby is None or self._standby.admits(topic, sample):
            super().receive(topic, sample)

    def send(self, samples: list[Stamped]) -> None:
        for topic, sample in samples:
            if topic == topics.TRUTH:
                self._show_truth(topic, sample)
            elif topic == topics.POSE:
                attitude = cast(Attitude, sample)
                for outlet in self._forms:
                    outlet.publish(attitude)
                self.broadcast(attitude)
                self._markers.publish(attitude)
        super().send(samples)

    def tick(self) -> None:
        super().tick()
        if self._standby is not None:
            self._standby.tick()

    def report(self) -> None:
        super().report()
        has_truth = topics.TRUTH in self.inlets or topics.TRUTH in self.outlets
        if self._markers.is_heard and not has_truth:
            inlet = self.subscribe(topics.TRUTH, Attitude, self._show_truth, Urgency.IDLES)
            self.inlets[topics.TRUTH] = inlet

    def _show_truth(self, topic: str, truth: Any) -> None:
        self._markers.truth = truth

    def _on_reset(self, request: Any, response: Any) -> Any:
        self.reset()
        log.info("Reset on request.")
        response.success, response.message = True, "The estimate starts afresh."
        return response
