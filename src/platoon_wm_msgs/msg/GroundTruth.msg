# The simulator's true state at the beginning of a step. Entry 0 is the leader. No car reads it.

builtin_interfaces/Time stamp
uint32 step

float64[] x              # m
float64[] y              # m
float64[] heading        # rad
float64[] speed          # m/s
float64[] gap            # m, bumper to bumper, to the car ahead; NaN for the leader
float64[] lateral_error  # m
