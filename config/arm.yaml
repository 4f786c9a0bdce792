# For the scenario "arm": three GPS antennas on a robot arm, and no IMU.
/**:
  ros__parameters:
    antennas: [tail, left, right]
    antenna_positions: [-0.5, 0.0, 0.0,  0.5, 0.5, 0.0,  0.5, -0.5, 0.0]

gnss_baseline:
  ros__parameters:
    use_attitude: false  # that attitude comes from these baselines alone

attitude_estimator:
  ros__parameters:
    method: rate_ekf
