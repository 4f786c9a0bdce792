# MAVROS gives the autopilot's sensors in base_link (forward-left-up), in SI units.
attitude_estimator:
  ros__parameters:
    method: fusion
    # MAVROS may publish map -> base_link itself, so the world hangs below the body instead.
    fixed_frame: attitude_world
    reverse_tf: true
    # gps_vel is built from the course over ground and has no vertical part, so it is not fused.
    use_velocity: false
