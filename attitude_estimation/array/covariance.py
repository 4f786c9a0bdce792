"""From samples to the covariance between channels, which is all that direction finding needs.

The mean is never subtracted: a carrier at zero offset is all mean.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from attitude_estimation.array.geometry import Complexes
from attitude_estimation.core.compiled import is_compiled, kernel

_CHUNK = 256  # samples at a time, so that they stay in the processor's cache
_LEAST_SEGMENT = 2048  # samples in a Fourier transform
_SEGMENTS_AT_ONCE = 8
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
    """Of the whole band. Samples that are not finite make the matrix so."""
    total = np.zeros((len(iq), len(iq)), complex)
    _add_products(iq, 1 / iq.shape[1], total)
    return Covariance(total, float(iq.shape[1]))


def band_covariances(iq: NDArray, centres: Sequence[float], width: float) -> list[Covariance]:
    """Of each of several bands, whose centres and width are in cycles per sample."""
    from scipy import fft

    channels, samples = iq.shape
    length = min(samples, max(_LEAST_SEGMENT, fft.next_fast_len(int(_LEAST_BINS / width))))
    segments = iq[:, : samples // length * length].reshape(channels, -1, length)
    window = np.hanning(length + 1)[:-1].astype(np.float32)
    distances = np.abs((fft.fftfreq(length) - np.array(centres)[:, None] + 0.5) % 1 - 0.5)
    bands = [np.flatnonzero(row <= max(width / 2, row.min())) for row in distances]
    counts = [segments.shape[1] * len(bins) for bins in bands]
    totals = np.zeros((len(bands), channels, channels), complex)
    for first in range(0, segments.shape[1], _SEGMENTS_AT_ONCE):
        with np.errstate(invalid="ignore"):
            shaped = segments[:, first : first + _SEGMENTS_AT_ONCE] * window
        spectra = fft.fft(shaped, overwrite_x=True)
        for total, bins, count in zip(totals, bands, counts, strict=True):
            rows = spectra[:, :, bins].reshape(channels, -1)
            _add_products(rows, 1 / (count * float(window @ window)), total)
    return [Covariance(t, count / _HANN_OVERLAP) for t, count in zip(totals, counts, strict=True)]


def _add_products(rows: NDArray, weight: float, total: Complexes) -> None:
    """Add weight × X Xᴴ, in double precision: in single, a strong signal would hide the noise."""
    if is_compiled():
        _add_compiled(np.ascontiguousarray(rows, np.complex64), weight, total)
        return
    for start in range(0, rows.shape[1], _LEAST_SEGMENT):
        chunk = rows[:, start : start + _LEAST_SEGMENT].astype(complex)
        with np.errstate(invalid="ignore"):
            total += weight * (chunk @ chunk.conj().T)


@kernel(fastmath={"reassoc", "contract"})  # lets the sums use vector instructions
def _add_compiled(rows: NDArray[np.complex64], weight: float, total: Complexes) -> None:
    channels, samples = rows.shape
    real, imaginary = np.empty((channels, _CHUNK)), np.empty((channels, _CHUNK))
    for start in range(0, samples, _CHUNK):
        count = min(_CHUNK, samples - start)
        for i in range(channels):
            row = rows[i, start:]
            for n in range(count):
                real[i, n], imaginary[i, n] = row[n].real, row[n].imag
            for j in range(i + 1):
                along, across = 0.0, 0.0
                for n in range(count):
                    along += real[i, n] * real[j, n] + imaginary[i, n] * imaginary[j, n]
                    across += imaginary[i, n] * real[j, n] - real[i, n] * imaginary[j, n]
                total[i, j] += weight * complex(along, across if j < i else 0.0)
                total[j, i] = total[i, j].conjugate()
