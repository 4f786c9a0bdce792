"""The IQ samples of an antenna array that hears far, narrowband transmitters."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from attitude_estimation.array.geometry import wavenumber
from attitude_estimation.core import topics
from attitude_estimation.core.samples import IqBlock, Stamped
from attitude_estimation.geometry.rotations import conjugate, from_euler, rotate, unit
from attitude_estimation.simulation.motion import Motion
from attitude_estimation.simulation.navigation_sensors import Spans, within
from attitude_estimation.simulation.sensor import Sensor


@dataclass(frozen=True)
class Transmitter:
    """A steady tone. Two with the same offset are coherent, as no two real ones are."""

    position_enu: tuple[float, float, float]  # m
    offset: float = 1000.0  # Hz from the receiver's centre frequency


@dataclass(frozen=True)
class Multipath:
    """An echo of each transmitter. By default it pulls a small array's bearing by about 10°."""

    spans: Spans = ()
    amplitude: float = 0.3  # relative to the direct wave
    phase: float = 0.6  # rad
    turn: float = 1.0  # rad about the vertical, from the transmitter to the reflector


def white_noise(rng: np.random.Generator, *shape: int) -> NDArray[np.complex64]:
    """Circular Gaussian samples of power one."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32)
    parts *= np.sqrt(0.5)
    return parts.view(np.complex64)[..., 0]


class ArraySensor(Sensor):
    """A calibrated, coherent receiver. The body stands still for the length of a block.

    Accuracy goes with samples × signal-to-noise ratio, so short blocks at a higher `snr` give the
    same directions from a smaller bag.
    """

    def __init__(
        self,
        element_positions: ArrayLike,
        frequency: float,
        transmitters: Sequence[Transmitter],
        snr: float = 20.0,
        rate: float = 100.0,
        samples: int = 1024,
        sample_rate: float = 1.024e6,
        multipath: Multipath | None = None,
        latency: float = 0.0,
    ) -> None:
        """Positions are in the body frame; `snr` is in dB per transmitter, element and sample."""
        super().__init__(rate, {topics.IQ: IqBlock}, latency)
        self._elements = np.reshape(np.asarray(element_positions, dtype=float), (-1, 3))
        self._places = np.array([each.position_enu for each in transmitters], dtype=float)
        offsets = np.array([each.offset for each in transmitters], dtype=float)
        self._wavenumbers = np.array([wavenumber(frequency + offset) for offset in offsets])
        cycles = np.outer(offsets / sample_rate, np.arange(samples))
        self._tones = np.exp(2j * np.pi * cycles).astype(np.complex64)
        self._sigma = 10 ** (-snr / 20)
        self._multipath = multipath or Multipath()

    def measure(self, motion: Motion) -> Iterable[Stamped]:
        sights = unit(self._places - motion.position[:, None])
        waves = self._waves(motion, sights)
        echo = self._multipath
        if echo.spans:
            heard = np.array([within(t, echo.spans) for t in motion.t])[:, None, None]
            echoes = self._waves(motion, rotate(from_euler([0.0, 0.0, echo.turn]), sights))
            waves += heard * echo.amplitude * np.exp(1j * echo.phase) * echoes
        for stamp_ns, wave in zip(motion.stamp_ns, waves, strict=True):
            start = np.exp(2j * np.pi * self.rng.random(len(self._tones)))
            iq = self._sigma * white_noise(self.rng, len(self._elements), self._tones.shape[1])
            iq += (wave.T * start).astype(np.complex64) @ self._tones
            yield topics.IQ, IqBlock(int(stamp_ns), iq, "base_link")

    def _waves(self, motion: Motion, directions_enu: NDArray) -> NDArray[np.complex128]:
        """Each element's phasor, (rows, transmitters, elements): the nearer element leads."""
        directions_body = rotate(conjugate(motion.q_world_body)[:, None], directions_enu)
        return np.exp(1j * self._wavenumbers[:, None] * (directions_body @ self._elements.T))
