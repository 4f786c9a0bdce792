# For the scenario "rover": an IMU and wheel odometry, with no magnetometer.
simulator:
  ros__parameters:
    scenario: rover

/**:
  ros__parameters:
    use_mag: false

attitude_estimator:
  ros__parameters:
    method: fusion
    vehicle: car
    use_odometry: true
