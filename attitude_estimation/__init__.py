"""Attitude from inertial sensors, antenna arrays and GNSS baselines.

Everything inside uses SI units and radians. The world is east-north-up, the body is
forward-left-up, and quaternions are Hamilton (w, x, y, z), taking body vectors to the world.
Attitude covariances are about the world axes. Stamps are integer nanoseconds.
"""

__version__ = "0.1.0"
