"""Stages in one process, handing samples on directly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from attitude_estimation.core.samples import Sample, Stamped
from attitude_estimation.core.stage import Stage
from attitude_estimation.wiring.configuration import Configuration


class Pipeline:
    """Stages joined wherever one's output topic is another's input."""

    def __init__(self, stages: Mapping[str, Stage]) -> None:
        """Take the stages by node name, from the sensors to the estimate."""
        self.stages = dict(stages)
        self.outputs: dict[str, type[Sample]] = {}
        self._readers: dict[str, list[Stage]] = defaultdict(list)
        wanted: dict[str, type[Sample]] = {}
        for stage in self.stages.values():
            self.outputs.update(stage.outputs)
            wanted.update(stage.inputs)
            for topic in stage.inputs:
                self._readers[topic].append(stage)
        self.inputs = {topic: wanted[topic] for topic in wanted if topic not in self.outputs}
        self.required = {  # the inputs whose silence is a fault
            topic
            for topic in self.inputs
            if any(topic not in stage.optional for stage in self._readers[topic])
        }

    @classmethod
    def configured(cls, configuration: Configuration, sources: bool = False) -> Pipeline:
        """The stages that a configuration needs; by default those that process a log."""
        return cls({node: configuration.stage(node) for node in configuration.nodes(sources)})

    def process(self, topic: str, sample: Sample) -> list[Stamped]:
        """Feed one sample in, and return all that the stages made of it."""
        made: list[Stamped] = []
        for stage in self._readers.get(topic, ()):
            made += self._hand_on(stage.process(topic, sample))
        return made

    def finish(self) -> list[Stamped]:
        """The input has ended: return what the stages held back."""
        return [made for stage in self.stages.values() for made in self._hand_on(stage.finish())]

    def _hand_on(self, outputs: Iterable[Stamped]) -> list[Stamped]:
        made: list[Stamped] = []
        for output in outputs:
            made.append(output)
            made += self.process(*output)
        return made
