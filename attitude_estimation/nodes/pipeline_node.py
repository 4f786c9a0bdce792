"""`pipeline`: every configured stage in one process."""

from __future__ import annotations

from pathlib import Path

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.settings import suggest
from attitude_estimation.core.stage import Stage
from attitude_estimation.nodes.estimator_node import EstimatorNode
from attitude_estimation.nodes.parameters import report_unknown
from attitude_estimation.wiring import catalog, plan
from attitude_estimation.wiring.configuration import Configuration


class PipelineNode(EstimatorNode):
    """Takes parameter files in `config`, or `stages` and values named `<stage>.<parameter>`."""

    def make_stages(self) -> dict[str, Stage]:
        files, stages = plan.listed(self.given, plan.CONFIG), plan.listed(self.given, plan.STAGES)
        for name in set(stages) - set(catalog.NODES):
            raise InputError(f"there is no stage {name}.{suggest(name, catalog.NODES)}")
        own = [name for name in self.given if name.partition(".")[0] not in catalog.NODES]
        report_unknown(self.health, own, [plan.CONFIG, plan.STAGES])
        values = {node: plan.under(node, self.given) for node in catalog.NODES}
        configuration = Configuration(
            map(Path, files),
            {node: values[node] for node in values if values[node] or node in stages},
        )
        return {node: configuration.stage(node) for node in configuration.nodes()}
