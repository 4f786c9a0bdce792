"""A stage takes samples and gives samples. Nodes and offline commands drive the same stages."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import Any, ClassVar

from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import Sample, Stamped
from attitude_estimation.core.settings import Settings


class Stage:
    """Time comes from the samples' stamps, never from a clock.

    The constructor takes an instance of `settings_type`, raises `InputError` if it cannot work
    with it, and fills `inputs` and `outputs`. Bad samples are counted in `health`, never raised.
    """

    settings_type: ClassVar[type[Settings]]

    def __init__(self, settings: Any) -> None:
        self.health = Health()
        self.inputs: dict[str, type[Sample]] = {}  # by relative topic name
        self.outputs: dict[str, type[Sample]] = {}
        self.optional: set[str] = set()  # inputs whose silence is no fault

    def process(self, topic: str, sample: Any) -> list[Stamped]:
        """Take one sample from an input, and return what follows from it."""
        return []

    def finish(self) -> list[Stamped]:
        """The input has ended: return anything held back."""
        return []

    def configure(self, settings: Any) -> None:
        """Take settings that differ in those declared `live`. `inputs` and `outputs` may change."""
        raise NotImplementedError

    def reset(self) -> None:
        """Forget all that was learnt from the samples."""

    def warm_up(self) -> None:
        """Run every kernel once, leaving no trace, so that no live sample waits for a compiler."""

    def refresh_health(self) -> None:
        """Update the readings in `health` that are too costly to keep current on every sample."""


class Source(Stage):
    """A stage that makes samples by itself. It alone may read a clock, to pace or stamp them."""

    def samples(self, stop: threading.Event) -> Iterator[Stamped]:
        """Yield samples as they come, until there are no more or soon after `stop` is set."""
        raise NotImplementedError
