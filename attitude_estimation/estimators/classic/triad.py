"""TRIAD: one vector is matched exactly, and a second sets the turn about it."""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.classic.single_frame import FIELD, UP, Pairs, SingleFrame
from attitude_estimation.geometry.alignment import triad_with_covariance

_WHOLE = 10.0  # rad²; a flat or straight array gives more, for the part that it cannot measure


class Triad(SingleFrame):
    """Takes a radio's direction and the field while both are fresh.

    Otherwise the first vector is the radio's, or else gravity, and the second is whichever other
    sets the turn about it best: gravity, the field, a second radio or a GNSS baseline.
    """

    takes_pairs = True

    def _solve(self, pairs: Pairs) -> tuple[Floats, Floats]:
        rows = np.arange(len(pairs.body))[:, None]
        chosen = choose_pairs(pairs)
        body, world = pairs.body[rows, chosen], pairs.world[rows, chosen]
        noise = pairs.body_covariance[rows, chosen], pairs.world_covariance[rows, chosen]
        return triad_with_covariance(body, world, *noise)


def choose_pairs(pairs: Pairs) -> np.ndarray:
    """The indices of the first and the second pair, for each row."""
    rows = np.arange(len(pairs.body))
    variance = np.einsum("nmii->nm", pairs.body_covariance + pairs.world_covariance)
    radios = pairs.fresh & (variance < _WHOLE) & [name.startswith("radio/") for name in pairs.names]
    first = np.where(radios.any(axis=1), radios.argmax(axis=1), UP)
    sine_square = 1 - np.einsum("nmi,ni->nm", pairs.world, pairs.world[rows, first]) ** 2
    merit = sine_square / variance
    merit[rows, first] = -np.inf
    second = np.where((first != UP) & pairs.fresh[:, FIELD], FIELD, merit.argmax(axis=1))
    return np.column_stack([first, second])
