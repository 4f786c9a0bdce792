"""Keeps the estimator fed while `imu_preprocessor` is down."""

from __future__ import annotations

import time
from collections import deque
from typing import Any

from attitude_estimation.core import topics
from attitude_estimation.core.samples import SECOND, Mountings, Stamped
from attitude_estimation.inertial.preprocessor import ImuPreprocessor
from attitude_estimation.nodes.loop import Urgency
from attitude_estimation.nodes.stage_node import StageNode

_PATIENCE = 0.1  # s that a raw sample may wait for its calibrated twin
_CALIBRATED = {topics.IMU_RAW: topics.IMU_CALIBRATED, topics.MAG_RAW: topics.MAG_CALIBRATED}
_OVERLAP_NS = 5 * SECOND


class Standby:
    """Holds back the latest raw samples, and calibrates them itself if their twins do not come."""

    def __init__(self, node: StageNode, preprocessor: ImuPreprocessor, deliver: Any) -> None:
        self._health, self._preprocessor, self._deliver = node.health, preprocessor, deliver
        self._held: deque[Stamped] = deque(maxlen=4000)
        self._held_since: float | None = None
        self._active = False
        self._newest: dict[str, int] = {}  # by calibrated topic: the last stamp passed on
        self._ours: set[str] = set()  # topics on which that was a sample calibrated here
        self._inlets = {
            topic: node.subscribe(topic, kind, self._receive_raw, Urgency.IDLES)
            for topic, kind in preprocessor.inputs.items()
            if kind is not Mountings
        }

    def admits(self, topic: str, sample: Any) -> bool:
        """See a sample on its way to the estimator, and say whether it is news."""
        if topic == topics.TF_STATIC:
            self._preprocessor.process(topic, sample)
        if topic not in _CALIBRATED.values():
            return True
        if topic == topics.IMU_CALIBRATED:
            if self._active and self._is_ahead(sample):
                return False  # raw samples from before it still wait here, and its own will follow
            self._held_since = None
            if self._active:
                self._switch(False)
        if topic in self._ours and self._is_old(topic, sample):
            return False
        self._ours.discard(topic)
        self._newest[topic] = sample.stamp_ns.item()
        return True

    def tick(self) -> None:
        if self._held_since is not None and time.monotonic() - self._held_since > _PATIENCE:
            self._held_since = None
            held = [each for each in self._held if self._is_awaited(*each)]
            self._held.clear()
            for topic, sample in sorted(held, key=lambda each: each[0] == topics.IMU_RAW):
                self._calibrate(topic, sample)

    def _receive_raw(self, topic: str, sample: Any) -> None:
        if self._active:
            self._calibrate(topic, sample)
            return
        self._held.append((topic, sample))
        if topic == topics.IMU_RAW and self._held_since is None and self._is_awaited(topic, sample):
            self._held_since = time.monotonic()

    def _calibrate(self, raw_topic: str, raw: Any) -> None:
        for topic, sample in self._preprocessor.process(raw_topic, raw):
            if topic == topics.IMU_CALIBRATED and not self._active:
                self._switch(True)
            self._ours.add(topic)
            self._newest[topic] = sample.stamp_ns.item()
            self._deliver(topic, sample)

    def _is_awaited(self, raw_topic: str, raw: Any) -> bool:
        newest = self._newest.get(_CALIBRATED[raw_topic])
        return newest is None or raw.stamp_ns.item() > newest

    def _is_old(self, topic: str, sample: Any) -> bool:
        return 0 <= self._newest[topic] - sample.stamp_ns.item() < _OVERLAP_NS

    def _is_ahead(self, imu: Any) -> bool:
        return 0 < imu.stamp_ns.item() - self._newest[topics.IMU_CALIBRATED] < _OVERLAP_NS

    def _switch(self, active: bool) -> None:
        self._active = active
        for topic, inlet in self._inlets.items():
            urgent = Urgency.WAKES if topic == topics.IMU_RAW else Urgency.RIDES
            inlet.set_urgency(urgent if active else Urgency.IDLES)
        if active:
            self._health.warn(
                "standby",
                "imu_preprocessor is down or behind, so this node calibrates the raw samples "
                "itself until it is back.",
            )
        else:
            self._health.clear("standby")
