"""One invariant error-state Kalman filter (ESKF). Nothing here knows an aid."""
