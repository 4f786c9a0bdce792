# From Jazzy's `ros2 param dump`, with some groups cut.
/pipeline:
  ros__parameters:
    attitude_estimator:
      antenna_positions: null
      antennas: null
      catch_up: true
      constant_dt: 0.0
      declination: null
      fixed_frame: world
      gnss_delay: 0.0
      heading_offset: 0.0
      heading_reset_rate: 0.0
      ignored_aids: null
      initial_yaw: 0.0
      magnetic_field: null
      max_gap: 0.5
      method: fusion
      position: null
      publish_tf: true
      reverse_tf: false
      standby: true
      time_jump_threshold: 1.0
      transmitters: null
      use_heading: false
      use_mag: true
      use_velocity: null
    imu_preprocessor:
      base_frame: base_link
      catch_up: true
      gyro:
        bias:
        - 0.0
        - 0.0
        - 0.0
        matrix:
        - 1.0
        - 0.0
        - 0.0
        - 0.0
        - 1.0
        - 0.0
        - 0.0
        - 0.0
        - 1.0
        mounting: null
        range: 0.0
        unit_scale: 1.0
      imu_frame: ''
      mag:
        bias:
        - 1.0e-06
        - 0.0
        - 0.0
        matrix:
        - 1.0
        - 0.0
        - 0.0
        - 0.0
        - 1.0
        - 0.0
        - 0.0
        - 0.0
        - 1.0
        mounting: null
        unit_scale: 1.0
      mag_frame: ''
      mounting: null
      use_mag: true
    qos_overrides:
      /imu/data:
        publisher:
          depth: 2000
          durability: volatile
          history: keep_last
          reliability: reliable
      /imu/data_raw:
        subscription:
          depth: 2000
          durability: volatile
          history: keep_last
          reliability: best_effort
    stages:
    - imu_preprocessor
    - attitude_estimator
    start_type_description_service: true
    use_sim_time: false
