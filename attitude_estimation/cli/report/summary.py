"""The few facts about a run that both the terminal and the page give."""

from __future__ import annotations

import re

from attitude_estimation.cli.report.errors import ErrorMeter
from attitude_estimation.core import topics
from attitude_estimation.core.health import Health
from attitude_estimation.formats.logs import Log
from attitude_estimation.wiring import catalog
from attitude_estimation.wiring.pipeline import Pipeline

_LOSS = re.compile(r"\b(drop|skip|invalid|repeated|late\b|clipped|gaps|reset|restart)")
_GIVE_NO_NORTH = (topics.IMU_RAW, topics.IMU_CALIBRATED, topics.TRUTH, topics.TF_STATIC, topics.FIX)


def healths(pipeline: Pipeline, log: Log | None) -> dict[str, Health]:
    """The log's health and each stage's, brought up to date."""
    for stage in pipeline.stages.values():
        stage.refresh_health()
    stages = {node: stage.health for node, stage in pipeline.stages.items()}
    return {"log": log.health, **stages} if log else stages


def has_north(log: Log | None) -> bool:
    """Whether anything was read that could give a heading."""
    return log is None or any(topic not in _GIVE_NO_NORTH for topic in log.sources)


def summarise(pipeline: Pipeline, meter: ErrorMeter, log: Log | None) -> list[tuple[str, str]]:
    """(label, text): what was read, the frames, what was lost or wrong, and the error."""
    health = healths(pipeline, log)
    facts = []
    if log:
        read = [place for topic, place in log.sources.items() if topic != topics.TRUTH]
        facts.append(("read", f"{log.kind}: {'; '.join(dict.fromkeys(read))}"))
    facts.append(("north", _north(health[catalog.ESTIMATOR], log)))
    counts = [
        f"{name}: {count}"
        for each in health.values()
        for name, count in each.counts.items()
        if count and _LOSS.search(name)
    ]
    if counts:
        facts.append(("counted", "; ".join(dict.fromkeys(counts))))
    problems = [key for each in health.values() for key in each.history]
    facts.append(("warnings", "; ".join(dict.fromkeys(problems)) or "none"))
    return facts + _error(meter, log)


def _north(estimator: Health, log: Log | None) -> str:
    if not has_north(log):
        return "none: without a magnetometer, yaw is relative to the start"
    north = str(estimator.values.get("north", "")).partition("; without")[0]
    sources = set(log.sources if log else ())
    has_compass = sources & {topics.MAG_RAW, topics.MAG_CALIBRATED} and north.startswith("true")
    if topics.VELOCITY in sources and not has_compass:
        north = "true north, from GNSS"
    is_lost = estimator.values.get("yaw") == "relative"
    return north + ("; but at the end the method did not know its heading" if is_lost else "")


def _error(meter: ErrorMeter, log: Log | None) -> list[tuple[str, str]]:
    errors, facts = meter.errors(), []
    if log and topics.TRUTH in log.sources:
        caution = "" if log.reference_is_truth else " (not truth)"
        unusable = "" if errors else "; it has no attitude at the times of the estimates"
        facts.append(("reference", log.sources[topics.TRUTH] + caution + unusable))
    if errors:
        text = f"inclination {errors.inclination:.2f}°"
        if has_north(log):
            text = f"total {errors.total:.2f}°, heading {errors.heading:.2f}°, {text}"
        label = "difference" if log and not log.reference_is_truth else "error"
        facts.append((label, f"{text} (RMS over {errors.rows} rows)"))
    return facts
