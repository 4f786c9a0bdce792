"""What became of each aid, and what the stages had to say, as time went by."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from attitude_estimation.cli.report.trace import Trace
from attitude_estimation.core.health import Health
from attitude_estimation.estimators.base import AidRecord

FAULTS = ("late", "silent", "frozen", "invalid", "rejected")
STATES = ("not used", "used", *FAULTS)  # where a bin holds several, the last is drawn
MAX_EVENTS = 200
_POLLS_AT_ONCE = 512
_EVENT_PREFIX = "last of "  # under which `Health.event` keeps its message


@dataclass
class Event:
    """Something that happened, or a fault that lasted until `end`. Times are in seconds."""

    start: float
    end: float
    source: str
    text: str
    is_reset: bool = False


class AidHistory:
    """One aid's states."""

    def __init__(self) -> None:
        self.polls: Counter[str] = Counter()
        self.fault: Event | None = None  # the one that is going on
        self._trace = Trace(len(STATES))
        self._recent: list[tuple[float, int]] = []

    def add(self, seconds: float, state: str) -> None:
        self.polls[state] += 1
        self._recent.append((seconds, STATES.index(state)))
        if len(self._recent) >= _POLLS_AT_ONCE:
            self._flush()

    def spans(self) -> list[tuple[float, float, str]]:
        """(start, end, state), as finely as a plot can show."""
        self._flush()
        seen, width = self._trace.high > 0, self._trace.width
        spans: list[tuple[float, float, str]] = []
        for index in np.flatnonzero(seen.any(axis=1)).tolist():
            state, end = STATES[np.flatnonzero(seen[index])[-1]], (index + 1) * width
            start = spans[-1][1] if spans else index * width
            if spans and spans[-1][2] == state:
                start = spans.pop()[0]
            spans.append((start, end, state))
        return spans

    def _flush(self) -> None:
        if self._recent:
            seconds, states = zip(*self._recent, strict=True)
            self._trace.add(np.array(seconds), np.eye(len(STATES))[list(states)])
            self._recent = []


class Timeline:
    """Filled by polling. It keeps the first `MAX_EVENTS` events, and counts the rest."""

    def __init__(self) -> None:
        self.aids: dict[str, AidHistory] = {}
        self.events: list[Event] = []
        self.events_left_out = 0
        self._seen: dict[tuple[str, str], int] = {}

    def poll_aids(self, seconds: float, records: Mapping[str, AidRecord]) -> None:
        for name, record in records.items():
            if name not in self.aids:
                self.aids[name] = AidHistory()
            aid, is_faulty = self.aids[name], record.state in FAULTS
            aid.add(seconds, record.state if is_faulty else STATES[bool(record.fused)])
            if aid.fault:
                aid.fault.end = seconds
            if not is_faulty:
                aid.fault = None
            elif aid.fault is None or aid.fault.text != record.state:
                aid.fault = self._note(Event(seconds, seconds, name, record.state))

    def poll_health(self, seconds: float, stage: str, health: Health) -> None:
        """Note each problem when it is first raised, and each event whenever it happens."""
        for key, message in health.history.items():
            latest = health.values.get(_EVENT_PREFIX + key)
            times = 1 if latest is None else health.counts[key]
            if self._seen.get((stage, key)) != times and not key.startswith("aid "):
                self._seen[stage, key] = times
                is_reset = "reset" in key or "restart" in key
                self._note(Event(seconds, seconds, stage, str(latest or message), is_reset))

    def _note(self, event: Event) -> Event:
        if len(self.events) < MAX_EVENTS * (2 if event.is_reset else 1):
            self.events.append(event)
        else:
            self.events_left_out += 1
        return event
