# For the scenario "copter": an IMU, a magnetometer and a GNSS velocity, with no tuning.
simulator:
  ros__parameters:
    scenario: copter

attitude_estimator:
  ros__parameters:
    method: fusion
