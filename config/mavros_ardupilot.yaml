# Laid over mavros.yaml. For ArduPilot's RAW_IMU, MAVROS 2.12 gives milligauss times 1000.
imu_preprocessor:
  ros__parameters:
    mag.unit_scale: 1.0e-10
