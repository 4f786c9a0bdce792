# For the scenario "plane_in_flight": an IMU, a magnetometer and a GNSS velocity, with no tuning.
simulator:
  ros__parameters:
    scenario: plane_in_flight

attitude_estimator:
  ros__parameters:
    method: fusion
