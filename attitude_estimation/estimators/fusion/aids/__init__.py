"""What corrects the filter: a file for each aid, which says what it can observe.

`zaru`, `motion` and `magnetometer` come from the IMU's rows. `velocity`, `fix`, `odometry`,
`heading` and `vector` come as observations, through `observer`. All end in `eskf.update`, and every
sensor has the `lifecycle`.

Constants are marked as derived, fitted (on recordings) or chosen (by judgement).
"""
