"""`python -m attitude_estimation.nodes EXECUTABLE [--ros-args ...]`, for want of `ros2 run`."""

import sys
from functools import partial

from attitude_estimation.nodes import main

executables = [name for name, value in vars(main).items() if isinstance(value, partial)]
if len(sys.argv) < 2 or sys.argv[1] not in executables:
    print(f"name one of: {', '.join(executables)}", file=sys.stderr)
    sys.exit(2)
main.run(sys.argv.pop(1))
