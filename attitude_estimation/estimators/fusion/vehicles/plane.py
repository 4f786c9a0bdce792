"""A fixed wing: the car's constraint, loosely, on the velocity through the air.

Without GNSS the filter's velocity is that one, as the wind is the motion model's current.
"""

from attitude_estimation.core.compiled import inner

_LEAST_SLIP = 1.5  # m/s, chosen
_SLIP_SHARE = 0.15  # of the speed, chosen: the angles of attack and of sideslip


@inner
def slip_sigma(speed: float) -> float:
    """m/s across the forward axis."""
    return _LEAST_SLIP + _SLIP_SHARE * abs(speed)
