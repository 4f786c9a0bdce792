"""Dead reckoning: the gyro alone, from a start by levelling and the compass."""

from attitude_estimation.estimators.classic.levelling import Levelling


class Gyro(Levelling):
    """Levels on the first gravity and the first field, which the gyro carries on for ever."""

    first_only = True
