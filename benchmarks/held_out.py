"""How the filter does on a group of recordings when its constants are fitted without that group.

Each fit starts from the shipped constants moved at random by a factor of two, so that it cannot
simply stay where the group that is left out helped to put them. It cannot undo that the filter's
structure was chosen with all the recordings in view.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.batch import steps_from_arrays
from attitude_estimation.estimators.fusion import Fusion
from attitude_estimation.estimators.fusion.tuning import Tuning
from attitude_estimation.estimators.settings import EstimatorSettings
from benchmarks.common import print_table
from benchmarks.recordings import Recording, geometric_mean, run_vqf, score

FACTORS = (2.0, 2.0, 1.4)  # by which each sweep tries to move each constant
LEAST_GAIN = 1e-3  # in the log of the ratio: less is not worth a move
FITTED = [name for name in vars(Tuning()) if name != "hard_iron"]  # that one is measured
EVERY = 20  # one row in so many is scored while fitting


class Trial:
    """A recording, ready to be run with any constants."""

    def __init__(self, recording: Recording) -> None:
        self.group = recording.group
        end = np.flatnonzero(recording.scored)[-1] + 1
        steps = steps_from_arrays(recording.t, recording.gyro, recording.accel, recording.field)
        self._steps, self._rows = steps.rows(slice(end)), slice(0, end, EVERY)
        truth, scored = recording.truth[self._rows], recording.scored[self._rows]
        self._thinned = replace(recording, truth=truth, scored=scored)
        self._peer = score(self._thinned, run_vqf(recording)[self._rows])

    def ratios(self, tuning: Tuning) -> Floats:
        """Total and inclination RMSE over those of VQF."""
        attitude = Fusion(EstimatorSettings(), Health(quiet=True), tuning).advance(self._steps)
        return (score(self._thinned, attitude.q_world_body[self._rows]) / self._peer)[[0, 2]]


def mean_ratios(trials: list[Trial], tuning: Tuning) -> Floats:
    return geometric_mean(np.array([trial.ratios(tuning) for trial in trials]))


def fit(trials: list[Trial], tuning: Tuning) -> Tuning:
    """Move one constant at a time for as long as that lowers the ratios."""
    best = np.log(mean_ratios(trials, tuning)).mean()
    for factor in FACTORS:
        for name in FITTED:
            for change in (factor, 1 / factor):
                tried = replace(tuning, **{name: getattr(tuning, name) * change})
                cost = np.log(mean_ratios(trials, tried)).mean()
                if cost < best - LEAST_GAIN:
                    tuning, best = tried, cost
                    break
    return tuning


def _rows(trials: list[Trial]) -> Iterator[list[object]]:
    rng, everyone = np.random.default_rng(0), []
    for group in sorted({trial.group for trial in trials}):
        inside = [trial for trial in trials if trial.group == group]
        moved = {name: getattr(Tuning(), name) * rng.choice([0.5, 2.0]) for name in FITTED}
        fitted = fit([trial for trial in trials if trial.group != group], Tuning(**moved))
        everyone += [trial.ratios(fitted) for trial in inside]
        yield _row(group, mean_ratios(inside, Tuning()), mean_ratios(inside, fitted))
    yield _row("**all**", mean_ratios(trials, Tuning()), geometric_mean(np.array(everyone)))


def _row(name: str, shipped: Floats, refitted: Floats) -> list[object]:
    return [name, *("-" if np.isnan(ratio) else f"{ratio:.2f}" for ratio in (*shipped, *refitted))]


def report(recordings: list[Recording]) -> None:
    print_table(
        "Geometric mean ratio to VQF, as shipped and when fitted without the group",
        ("group", "total", "inclination", "total, held out", "inclination, held out"),
        _rows([Trial(recording) for recording in recordings]),
    )
