"""A node around stages: topics to samples, samples to topics, health to /diagnostics."""

from __future__ import annotations

import gc
import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from attitude_estimation.core import topics
from attitude_estimation.core.health import Health, log
from attitude_estimation.core.samples import Field, Imu, Mountings, Sample, Stamped
from attitude_estimation.core.settings import parameters
from attitude_estimation.core.stage import Source, Stage
from attitude_estimation.nodes.diagnostics import Diagnostics
from attitude_estimation.nodes.inlet import Inlet
from attitude_estimation.nodes.loop import TICK, Urgency, make_loop
from attitude_estimation.nodes.outlet import Outlet
from attitude_estimation.nodes.parameters import declare, given_parameters, report_unknown
from attitude_estimation.wiring import catalog
from attitude_estimation.wiring.pipeline import Pipeline
from attitude_estimation.wiring.plan import WAIT_FOR
from attitude_estimation.wiring.warm_up import warm_up

_REPORT_EVERY = 1.0  # s
_DISCOVERY = 1.0  # s for subscribers to find a source before it starts, and to hear its end
_MOST_WAIT = 600.0  # s for other nodes to start; the first start includes compiling
_FIRST_FIELD_WAIT = 0.02  # s


class StageNode(Node):
    """Runs the stage that has the executable's name. Subclasses choose others, or add outputs."""

    def __init__(self, executable: str, name: str | None = None) -> None:
        super().__init__(name or executable, automatically_declare_parameters_from_overrides=True)
        self.executable = executable
        self.given = given_parameters(self)
        self.health = Health()  # of the topics and parameters
        self.outlets: dict[str, Outlet] = {}
        self.inlets: dict[str, Inlet] = {}
        self._turn = threading.RLock()  # sources have threads of their own
        self._failure: BaseException | None = None
        self._all_up = threading.Event()
        self._created_at = time.monotonic()

    def make_stages(self) -> dict[str, Stage]:
        """Declare the parameters and build the stages."""
        stage_type = catalog.stage_type(self.executable)
        known = [each.name for each in parameters(stage_type.settings_type)]
        own = [name for name in self.given if name.partition(".")[0] not in catalog.NODES]
        report_unknown(self.health, own, [*known, WAIT_FOR])
        return {self.executable: stage_type(declare(self, stage_type.settings_type, self.given))}

    def connect(self) -> None:
        """Create the subscriptions and publishers."""
        for topic, kind in self.pipeline.inputs.items():
            self.inlets[topic] = self.subscribe(
                topic, kind, self.receive, self._urgency(topic, kind)
            )
        for topic, kind in self.published().items():
            self.outlets[topic] = Outlet(self, topic, kind)

    def published(self) -> dict[str, type[Sample]]:
        """The stages' outputs that go out as they are."""
        return self.pipeline.outputs

    def subscribe(self, topic: str, kind: type[Sample], deliver: Any, urgency: Urgency) -> Inlet:
        return Inlet(self, self.loop, self.health, topic, kind, deliver, urgency)

    def start(self) -> None:
        """Build and warm up everything. The node shows on /diagnostics only once it is ready."""
        self.pipeline = Pipeline(self.make_stages())
        warm_up(self.pipeline.stages)
        self.loop = make_loop(self)
        gc.freeze()  # or a full collection would walk all that Numba loaded, between two samples
        self.connect()
        self._diagnostics = Diagnostics(self)
        self._awaits_field = any(kind is Field for kind in self.pipeline.inputs.values())

    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set, or until the only inputs were sources that have ended."""
        sources = [stage for stage in self.pipeline.stages.values() if isinstance(stage, Source)]
        threads = [
            threading.Thread(target=self._pump, args=(source, stop), daemon=True)
            for source in sources
        ]
        for thread in threads:
            thread.start()
        can_end = bool(threads) and not self.pipeline.required
        next_tick = next_report = 0.0
        while not stop.is_set():
            self.loop.wait(TICK)
            if (now := time.monotonic()) < next_tick:
                continue
            next_tick = now + TICK
            self.tick()
            if now >= next_report:
                next_report = now + _REPORT_EVERY
                self._try(self.report)
            if can_end and not any(thread.is_alive() for thread in threads):
                self._end(stop)
        for thread in threads:
            thread.join(timeout=2.0)
        if self._failure is not None:
            raise self._failure

    def receive(self, topic: str, sample: Sample) -> None:
        if self._awaits_field and isinstance(sample, Imu):
            self._await_first_field()
        with self._turn:
            self._try(self.send, self.pipeline.process(topic, sample))

    def send(self, samples: list[Stamped]) -> None:
        for topic, sample in samples:
            if topic in self.outlets:
                self.outlets[topic].publish(sample)

    def tick(self) -> None:
        """Housekeeping, many times a second."""
        self.loop.tick()
        if not self._all_up.is_set():
            missing = set(self.given.get(WAIT_FOR, ())) - self._diagnostics.others_up()
            self.health.values["waiting for"] = ", ".join(sorted(missing))
            if not missing or time.monotonic() - self._created_at > _MOST_WAIT:
                del self.health.values["waiting for"]
                self._all_up.set()

    def report(self) -> None:
        """Housekeeping, once a second."""
        for topic, inlet in self.inlets.items():
            inlet.check(expected=self._all_up.is_set() and topic in self.pipeline.required)
        stages = self.pipeline.stages
        with self._turn:
            for stage in stages.values():
                stage.refresh_health()
        if self.executable in stages:
            self._diagnostics.publish({"": [stages[self.executable].health, self.health]})
        else:
            parts = {name: [stage.health] for name, stage in stages.items()}
            self._diagnostics.publish({"": [self.health], **parts})

    def reset(self) -> None:
        with self._turn:
            for stage in self.pipeline.stages.values():
                if not isinstance(stage, Source):
                    stage.reset()

    def _try(self, publish: Callable[..., None], *arguments: Any) -> None:
        """The middleware refuses a message when a reliable subscriber has stopped reading."""
        try:
            publish(*arguments)
        except RuntimeError as error:
            if "Failed to publish" not in str(error):
                raise
            self.health.event(
                "messages not sent",
                "The middleware refused a message: a reliable subscriber is not keeping up. Make "
                "it best effort, or set qos_overrides.<topic>.publisher.reliability here.",
            )

    def _urgency(self, topic: str, kind: type[Sample]) -> Urgency:
        if kind is Mountings:
            return Urgency.IDLES
        return Urgency.RIDES if kind is Field or topic == topics.POSE else Urgency.WAKES

    def _await_first_field(self) -> None:
        """Drivers send the field just after the IMU's sample; with it, yaw starts out right."""
        self._awaits_field = False
        time.sleep(_FIRST_FIELD_WAIT)
        self.loop.read_riders()

    def _pump(self, source: Source, stop: threading.Event) -> None:
        try:
            while not self._all_up.wait(TICK):
                if stop.is_set():
                    return
            stop.wait(_DISCOVERY)
            for topic, sample in source.samples(stop):
                with self._turn:
                    self._try(self.send, [(topic, sample), *self.pipeline.process(topic, sample)])
        except Exception as error:  # raised again on the main thread
            self._failure = error
            stop.set()

    def _end(self, stop: threading.Event) -> None:
        self.send(self.pipeline.finish())
        self.report()
        log.info("The input has ended.")
        stop.wait(_DISCOVERY)
        stop.set()
