# For the scenario "copter_in_flight": an IMU, a magnetometer and a GNSS velocity, with no tuning.
simulator:
  ros__parameters:
    scenario: copter_in_flight

attitude_estimator:
  ros__parameters:
    method: fusion
