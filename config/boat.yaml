# For the scenario "boat": an IMU and a magnetometer, with no other aid and no tuning.
simulator:
  ros__parameters:
    scenario: boat

attitude_estimator:
  ros__parameters:
    method: fusion
