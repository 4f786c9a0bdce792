"""Arrays, and the blocks of samples that they receive."""

import json

import numpy as np

from attitude_estimation.array.geometry import wavenumber
from attitude_estimation.geometry.earth import SPEED_OF_LIGHT
from attitude_estimation.geometry.rotations import unit
from attitude_estimation.simulation.array_sensor import white_noise

FREQUENCY = SPEED_OF_LIGHT  # Hz, so that positions are in wavelengths


def line(count, spacing=0.5):
    return np.outer(np.arange(count), [spacing, 0.0, 0.0])


def ring(count, radius=0.35):
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


def lattice(columns, rows, spacing=(0.5, 0.5)):
    return np.array([[x, y, 0.0] for x in range(columns) for y in range(rows)]) * [*spacing, 0]


def cross(lengths=(0.2, 0.3, 0.15)):
    return np.kron(np.diag(lengths), [[0.5], [-0.5]])


def towards(azimuth, elevation=0.0):
    """The unit vector for angles in degrees."""
    azimuth, elevation = np.radians([azimuth, elevation])
    return np.append(
        np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)]), np.sin(elevation)
    )


def degrees_between(first, second):
    return np.degrees(np.arccos(np.clip(np.sum(unit(first) * unit(second), axis=-1), -1, 1)))


def receive(rng, positions, directions, snr=20.0, samples=256, amplitudes=1.0, cycles=None):
    """A tone from each direction, at so many cycles per sample; equal tones are coherent."""
    directions = np.reshape(directions, (-1, 3))
    cycles = 0.05 + 0.11 * np.arange(len(directions)) if cycles is None else cycles
    steering = np.exp(1j * wavenumber(FREQUENCY) * positions @ directions.T) * amplitudes
    tones = np.exp(2j * np.pi * np.outer(cycles, np.arange(samples)))
    noise = 10 ** (-snr / 20) * white_noise(rng, len(positions), samples)
    return (steering @ tones + noise).astype(np.complex64)


def save_capture(path, iq, positions=None, datatype="cf32_le", **sections):
    """Write a SigMF pair from rows of channels as they are; return the path of the metadata."""
    meta = {
        "global": {
            "core:datatype": datatype,
            "core:version": "1.2.0",
            "core:num_channels": len(iq),
        },
        "captures": [{"core:sample_start": 0, "core:frequency": FREQUENCY}],
        "annotations": [],
    }
    if positions is not None:
        meta["global"]["array:positions_m"] = np.asarray(positions).tolist()
    meta["global"].update(sections.pop("extra", {}))
    path.with_suffix(".sigmf-data").write_bytes(np.swapaxes(iq, 0, 1).tobytes())
    path.with_suffix(".sigmf-meta").write_text(json.dumps(meta | sections))
    return path.with_suffix(".sigmf-meta")
