"""From samples to the covariance between channels, which is all that direction finding needs.

The mean is never subtracted: a carrier at zero offset is all mean.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from attitude_estimation.array.geometry import Complexes

_CHUNK = 4096  # samples at a time, so that they stay in the processor's cache
_LEAST_BINS = 32  # in a band, where the block is long enough
_HANN_OVERLAP = 35 / 18  # neighbouring bins under a Hann window that count as one sample


class Covariance(NamedTuple):
    """X Xᴴ / N for a block X with a row per channel."""

    matrix: Complexes
    samples: float  # N, counting independent samples only


def analytic(real: NDArray) -> NDArray[np.complex64]:
    """The analytic signal of rows of real samples, at half their rate.

    Half of its spectrum is empty, so every second sample holds it all, and white noise stays white.
    """
    spectrum = np.fft.rfft(real)[..., : real.shape[-1] // 2]
    spectrum[..., 0] = 0  # a steady level has no phase
    return np.fft.ifft(spectrum).astype(np.complex64)


def covariance(iq: NDArray) -> Covariance:
    """Of the whole band. Sums are in double precision, or a strong signal would hide the noise."""
    samples = iq.shape[1]
    total = _gram(iq[:, :_CHUNK])
    for start in range(_CHUNK, samples, _CHUNK):
        total += _gram(iq[:, start : start + _CHUNK])
    return Covariance(total / samples, float(samples))


def band_covariances(iq: NDArray, centres: Sequence[float], width: float) -> list[Covariance]:
    """Of each of several bands, whose centres and width are in cycles per sample."""
    from scipy import fft

    channels, samples = iq.shape
    length = min(samples, max(_CHUNK, fft.next_fast_len(int(_LEAST_BINS / width))))
    window = np.hanning(length + 1)[:-1].astype(np.float32)
    distances = np.abs((fft.fftfreq(length) - np.array(centres)[:, None] + 0.5) % 1 - 0.5)
    bands = [np.flatnonzero(row <= max(width, 1 / length) / 2) for row in distances]
    totals = np.zeros((len(bands), channels, channels), complex)
    segments = samples // length
    for start in range(0, segments * length, length):
        spectrum = fft.fft(iq[:, start : start + length] * window, overwrite_x=True)
        for total, bins in zip(totals, bands, strict=True):
            total += _gram(spectrum[:, bins])
    counts = [segments * max(len(bins), 1) for bins in bands]
    return [
        Covariance(total / (count * (window @ window)), count / _HANN_OVERLAP)
        for total, count in zip(totals, counts, strict=True)
    ]


def _gram(rows: NDArray) -> Complexes:
    rows = rows.astype(complex)
    return rows @ rows.conj().T
