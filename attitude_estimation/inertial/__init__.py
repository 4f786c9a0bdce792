"""Gyro, accelerometer and magnetometer: calibration, stillness, levelling and heading."""
