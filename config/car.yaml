# For the scenario "car": an IMU and a magnetometer, with no other aid and no tuning.
simulator:
  ros__parameters:
    scenario: car

attitude_estimator:
  ros__parameters:
    method: fusion
