# For the scenario "car_on_the_move": an IMU and a GNSS velocity, with no tuning.
simulator:
  ros__parameters:
    scenario: car_on_the_move

attitude_estimator:
  ros__parameters:
    method: fusion
    use_mag: false
