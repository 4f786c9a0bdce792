# For the scenario "multirotor": an IMU and a magnetometer, with no other aid and no tuning.
simulator:
  ros__parameters:
    scenario: multirotor

attitude_estimator:
  ros__parameters:
    method: fusion
