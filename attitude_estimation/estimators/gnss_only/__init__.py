"""The methods that work on GNSS baselines, without an IMU."""
