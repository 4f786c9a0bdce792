"""The script that `attitude estimate` is timed against. It takes LOG OUT [--all].

It writes the time and the quaternion; with --all, the angles and the gyro's bias too, as we do.
"""

import sys

import numpy as np
import pandas as pd
import vqf

log = pd.read_csv(sys.argv[1])
sensors = [np.ascontiguousarray(log[[sensor + axis for axis in "xyz"]]) for sensor in "gam"]
found = vqf.VQF(float(log.t.diff().median())).updateBatch(*sensors)
table = pd.DataFrame(found["quat9D"], index=log.t, columns=["qw", "qx", "qy", "qz"])
if "--all" in sys.argv:
    w, x, y, z = found["quat9D"].T
    table["roll"] = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x**2 + y**2))
    table["pitch"] = np.arcsin(np.clip(2 * (w * y - z * x), -1, 1))
    table["yaw"] = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y**2 + z**2))
    table[["bias_x", "bias_y", "bias_z"]] = found["bias"]
table.to_csv(sys.argv[2])
