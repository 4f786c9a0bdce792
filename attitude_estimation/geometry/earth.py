"""WGS 84. Latitude and longitude are in radians, height in metres above the ellipsoid."""

from __future__ import annotations

import math

import numpy as np

from attitude_estimation.core.samples import Floats

GRAVITY = 9.80665  # m/s², standard
SPEED_OF_LIGHT = 299_792_458.0  # m/s
EARTH_RATE = 7.2921151467e-5  # rad/s


def to_ecef(latitude: float, longitude: float, height: float) -> Floats:
    """Earth-centred, Earth-fixed coordinates of a place."""
    import pymap3d

    return np.array(pymap3d.geodetic2ecef(latitude, longitude, height, deg=False), dtype=float)


def to_geodetic(position_ecef: Floats) -> tuple[float, float, float]:
    """(latitude, longitude, height) of Earth-centred coordinates."""
    import pymap3d

    x, y, z = position_ecef
    latitude, longitude, height = pymap3d.ecef2geodetic(x, y, z, deg=False)
    return float(latitude), float(longitude), float(height)


def matrix_enu_ecef(latitude: float, longitude: float) -> Floats:
    """The rotation that takes Earth-fixed vectors to east, north and up at a place."""
    sin_lat, cos_lat = math.sin(latitude), math.cos(latitude)
    sin_lon, cos_lon = math.sin(longitude), math.cos(longitude)
    return np.array(
        [
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )
