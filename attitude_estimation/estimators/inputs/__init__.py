"""The stage round every method: the order of samples, IMU timing and the declination."""
