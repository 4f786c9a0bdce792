# For the scenario "plane": an IMU, a magnetometer and a GNSS velocity, with no tuning.
simulator:
  ros__parameters:
    scenario: plane

attitude_estimator:
  ros__parameters:
    method: fusion
