"""What a covariance says before any geometry: dead channels, the number of signals, their span."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from attitude_estimation.array.covariance import Covariance
from attitude_estimation.array.eigen import eigen
from attitude_estimation.array.geometry import Complexes
from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.samples import Floats

RARE = 12.0  # a test on noise alone fails less than once in e¹² (160 000) blocks
_DYNAMIC_RANGE = 1e-12  # of the largest eigenvalue; anything smaller is rounding
_DEAD_POWER = 1e-4  # of the other channels' mean
_DEAD_COHERENCE = 0.1  # of what the other channels share
_FEW = 4  # columns per channel; more than that are a time series
_HALF_SPREAD = 0.28  # variance of the lower half of white noise's eigenvalues, over that of all
_MAX_AVERAGING = 1e4


class Subspace(NamedTuple):
    """The strongest signals of a block."""

    matrix: Complexes  # the covariance
    waves: Complexes  # (channels, signals): eigenvectors, weighted so that least squares is optimal
    noise: float  # power per channel of all the rest
    samples: float
    order: int  # how many signals there are, which may be more than were kept
    snr: float  # of the strongest, per channel and sample

    @property
    def scale(self) -> float:
        """The variance of the real or the imaginary part of each entry of `waves`."""
        return self.noise / (2 * self.samples)


def subspace(block: Covariance, sources: int, forced: bool = False) -> Subspace | None:
    """Keep up to that many signals, or all for 0. None for mere noise, unless one is `forced`."""
    values, vectors = eigen(block.matrix)
    samples = block.samples * _averaging(values, block.samples)
    order = model_order(values, samples) if _is_coherent(block.matrix, samples) else 0
    if samples > block.samples and (order or sources):
        return _of_average(block, values, vectors, max(order, sources))
    if not (order or forced):
        return None
    waves = np.empty((len(values), max(min(order, sources or order), 1)), complex)
    noise, snr = _weigh(values, vectors, waves)
    return Subspace(block.matrix, waves, noise, samples, order, snr)


@kernel
def model_order(values: Floats, samples: float) -> int:
    """The number of signals by minimum description length (Wax and Kailath).

    Eigenvalues come in rising order. With fewer samples than channels, the two swap roles.
    """
    size, samples = min(len(values), max(int(samples), 2)), max(samples, float(len(values)))
    best, shortest, total, logs = 0, math.inf, 0.0, 0.0
    for rest in range(1, size + 1):
        value = max(values[len(values) - size + rest - 1], _DYNAMIC_RANGE * values[-1])
        total, logs, order = total + value, logs + math.log(value), size - rest
        length = samples * (rest * math.log(total / rest) - logs)
        length += order * (2 * size - order) * math.log(samples) / 2
        if length <= shortest:
            best, shortest = order, length
    return best


@kernel
def mark_dead(matrix: Complexes, samples: float, dead: NDArray[np.bool_]) -> int:
    """Mark and count the channels without power, or without the signal that the others share."""
    size, count, power, shared = len(matrix), 0, 0.0, 0.0
    best = np.zeros(size)
    for i in range(size):
        for j in range(size):
            if j != i:
                best[i] = max(best[i], _coherence(matrix, i, j))
        power, shared = power + matrix[i, i].real, shared + best[i]
    for i in range(size):
        own = matrix[i, i].real
        is_silent = own <= _DEAD_POWER * (power - own) / (size - 1)
        chance = RARE / samples
        dead[i] = is_silent or best[i] < chance < _DEAD_COHERENCE * shared / (size - 1)
        count += 1 if dead[i] else 0
    return count


@inner
def _coherence(matrix: Complexes, i: int, j: int) -> float:
    powers = matrix[i, i].real * matrix[j, j].real
    return (matrix[i, j].real ** 2 + matrix[i, j].imag ** 2) / powers if powers > 0 else 0.0


@kernel
def _is_coherent(matrix: Complexes, samples: float) -> bool:
    """Whether the channels share anything. Eigenvalues alone take a noisier channel for a signal.

    On noise, each pair adds an exponential variable of mean one.
    """
    pairs, evidence = len(matrix) * (len(matrix) - 1) / 2, 0.0
    for i in range(len(matrix)):
        for j in range(i):
            evidence -= (samples - 1) * math.log(max(1 - _coherence(matrix, i, j), _DYNAMIC_RANGE))
    return evidence > pairs + math.sqrt(2 * pairs * RARE) + RARE


@kernel
def _weigh(values: Floats, vectors: Complexes, waves: Complexes) -> tuple[float, float]:
    """Fill `waves` as weighted subspace fitting has them; return the noise and the best SNR."""
    size, kept = waves.shape
    noise = 0.0
    for index in range(size - kept):
        noise += max(values[index], _DYNAMIC_RANGE * values[-1]) / (size - kept)
    for column in range(kept):
        value = values[size - 1 - column]
        weight = max(value - noise, _DYNAMIC_RANGE * value) / math.sqrt(value)
        for row in range(size):
            waves[row, column] = weight * vectors[row, size - 1 - column]
    return noise, max((values[-1] / noise - 1) / size, _DYNAMIC_RANGE)


def _of_average(block: Covariance, values: Floats, vectors: Complexes, order: int) -> Subspace:
    """Tests cannot count the signals in an average of unknown length, so those asked for are taken.

    Half the eigenvectors are kept, since a weak source spreads over many.
    """
    kept = max(order, len(values) // 2)
    noise = float(values[-kept - 1])
    excess = np.maximum(values[: -kept - 1 : -1] - noise, _DYNAMIC_RANGE * noise)
    waves = np.ascontiguousarray(vectors[:, : -kept - 1 : -1] * np.sqrt(excess))
    snr = excess[0] / (noise * len(values))
    return Subspace(block.matrix, waves, noise, block.samples * _MAX_AVERAGING, order, snr)


def _averaging(values: Floats, samples: float) -> float:
    """At least how many samples each column stands for, going by the smoothness of the noise.

    It is 1 for a time series, and more where a correlator's long average is stored as few columns.
    """
    half = len(values) // 2
    if half < 3 or samples > _FEW * len(values) or values[0] <= _DYNAMIC_RANGE * values[-1]:
        return 1.0
    spread = max(float(np.var(np.log(values[:half]))), _DYNAMIC_RANGE)
    averaging = _HALF_SPREAD * len(values) / (samples * spread)
    beyond_chance = 3 + (20 / half) ** 2  # the spread of a few eigenvalues is a rough measure
    return min(averaging, _MAX_AVERAGING) if averaging > beyond_chance else 1.0
