"""What a stage has to say about its input; nodes put it on /diagnostics, commands in reports."""

from __future__ import annotations

import logging
from collections import Counter
from enum import IntEnum

log = logging.getLogger("attitude_estimation")


class Level(IntEnum):
    """The levels of diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


class Health:
    """Counters, latest readings and standing problems of one stage.

    A problem's message says what was seen, the likely cause and the setting that mends it.
    """

    def __init__(self, quiet: bool = False) -> None:
        """A quiet one logs nothing."""
        self._quiet = quiet
        self.counts: Counter[str] = Counter()
        self.values: dict[str, float | str] = {}
        self.problems: dict[str, tuple[Level, str]] = {}
        self.history: dict[str, str] = {}  # each problem ever raised, with its first message
        self._raised: Counter[str] = Counter()

    def count(self, name: str, number: int = 1) -> None:
        self.counts[name] += number

    def warn(self, key: str, message: str, level: Level = Level.WARN) -> None:
        """Raise a problem, which stands until `clear`.

        It is logged the 1st, 10th, 100th... time that it arises, so a flapping one cannot flood.
        """
        if key not in self.problems:
            self.history.setdefault(key, message)
            self._raised[key] += 1
            if str(self._raised[key]).rstrip("0") == "1" and not self._quiet:
                log.log(logging.ERROR if level is Level.ERROR else logging.WARNING, message)
        self.problems[key] = (level, message)

    def event(self, key: str, message: str) -> None:
        """Count and log something that happened once and is over, such as a reset."""
        self.count(key)
        self.warn(key, message)
        self.clear(key)
        self.values[f"last of {key}"] = message

    def clear(self, key: str) -> None:
        self.problems.pop(key, None)

    @property
    def level(self) -> Level:
        return max((level for level, _ in list(self.problems.values())), default=Level.OK)
