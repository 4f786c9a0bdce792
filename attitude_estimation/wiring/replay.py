"""What to run for a bag that is played through the nodes, and which of its topics to move aside."""

from __future__ import annotations

from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

import yaml

from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.wiring import catalog
from attitude_estimation.wiring.configuration import Configuration

RECORDED = "recorded"
_ESTIMATES = (topics.IMU_OUT, topics.RPY, topics.MARKERS, topics.GYRO_BIAS)
_OF_EVERY_NODE = ("/diagnostics", "/parameter_events")


class Replay(NamedTuple):
    """The plan for one bag."""

    without: list[str]  # front ends whose results it holds, but not their input
    moved: dict[str, str]  # the name to play under, by recorded name


def arrange(
    configuration: Configuration,
    held: Collection[str] | None,
    resolve: Callable[[str], str],
    namespace: str = "",
) -> Replay:
    """`held` is the bag's topics, if known; `resolve` gives a topic's full name after remapping."""
    without, published = [], [*_ESTIMATES, *_OF_EVERY_NODE]
    for node in configuration.nodes(sources=False):
        stage = configuration.stage(node)
        needed = set(stage.inputs) - stage.optional - {topics.MAG_RAW}
        if held is not None and node != catalog.ESTIMATOR:
            lacking = sorted(resolve(topic) for topic in needed if resolve(topic) not in held)
            if lacking and any(resolve(topic) in held for topic in stage.outputs):
                without.append(node)
                continue
            if lacking and node == catalog.PREPROCESSOR:
                raise InputError(
                    f"the bag has no {lacking[0]}. Name its IMU with imu_topic:= or namespace:=; "
                    f"it holds {', '.join(sorted(held)) or 'nothing'}"
                )
        published += stage.outputs
    if configuration.settings(catalog.ESTIMATOR).publish_tf:
        published.append(topics.TF)
    space = f"/{namespace.strip('/')}".rstrip("/")
    names = map(resolve, published)
    moved = {
        name: f"{space}/{RECORDED}/{name.removeprefix(f'{space}/').lstrip('/')}" for name in names
    }
    return Replay(without, moved)


def held_topics(bag: Path) -> set[str] | None:
    """The topics that have messages, if the bag has an index that says so."""
    try:
        index = yaml.safe_load((bag / "metadata.yaml").read_text(encoding="utf-8"))
        rows = index["rosbag2_bagfile_information"]["topics_with_message_count"]
        return {row["topic_metadata"]["name"] for row in rows if row["message_count"]}
    except (OSError, ValueError, yaml.YAMLError, LookupError, TypeError):
        return None  # the player has its own ways to read it, and its own words if it cannot
