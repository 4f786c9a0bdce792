"""What the nodes that estimate attitude share: the robot's static frames in, the attitude on TF."""

from __future__ import annotations

from typing import cast

from attitude_estimation.core import topics
from attitude_estimation.core.samples import Attitude, Mountings, Sample
from attitude_estimation.estimators.inputs.stage import AttitudeEstimator
from attitude_estimation.nodes.loop import Urgency
from attitude_estimation.nodes.stage_node import StageNode
from attitude_estimation.nodes.tf import AttitudeBroadcaster
from attitude_estimation.wiring import catalog


class TfNode(StageNode):
    """A node with an `attitude_estimator` among its stages."""

    _broadcaster: AttitudeBroadcaster | None = None

    @property
    def estimator(self) -> AttitudeEstimator:
        return cast(AttitudeEstimator, self.pipeline.stages[catalog.ESTIMATOR])

    def connect(self) -> None:
        super().connect()
        if topics.TF_STATIC not in self.inlets:
            inlet = self.subscribe(topics.TF_STATIC, Mountings, self.receive, Urgency.IDLES)
            self.inlets[topics.TF_STATIC] = inlet
        settings = self.estimator.settings
        if settings.publish_tf:
            self._broadcaster = AttitudeBroadcaster(
                self, self.health, settings.fixed_frame, settings.reverse_tf
            )

    def receive(self, topic: str, sample: Sample) -> None:
        if self._broadcaster is not None and isinstance(sample, Mountings):
            self._broadcaster.add_mountings(sample)
        super().receive(topic, sample)

    def broadcast(self, attitude: Attitude) -> None:
        if self._broadcaster is not None:
            self._broadcaster.publish(attitude)

    def report(self) -> None:
        if self._broadcaster is not None:
            self._broadcaster.check()
        super().report()
