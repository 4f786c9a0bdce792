# For the scenario "circle": a six-element array, a gyro and a magnetometer, flown round a radio.
/**:
  ros__parameters:
    transmitters: [base]

array_doa:
  ros__parameters:
    frequency: 30.0e+6
    element_positions: [0.38, 0.0, 0.0,  -0.38, 0.0, 0.0,
                        0.0, 0.6, 0.0,   0.0, -0.6, 0.0,
                        0.0, 0.0, 0.15,  0.0, 0.0, -0.15]
    floor: 0.0  # the simulated array has no errors but noise

gnss_los:
  ros__parameters:
    transmitter_positions: [8.5, 77.7, 100.0]
    transmitter_sigma: 0.0

attitude_estimator:
  ros__parameters:
    method: redcov
    use_heading: true  # the known yaw, for closed_form; triad and redcov do not use it
    declination: 0.0
    magnetic_field: [0.0, 4.0e-5, 0.0]
    vectors.field_sigma: 1.2e-4
    redcov.gyro_noise: 1.2e-3
    fusion.gyro_noise: 1.2e-3
