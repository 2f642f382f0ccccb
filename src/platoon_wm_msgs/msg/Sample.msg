# What one car's own sensors measured at the beginning of a step.

builtin_interfaces/Time stamp
uint32 step          # 0.05 s each, counted from the start of the run
uint16 car           # 1 is the leader

float64 x            # m, in the frame that all cars share
float64 y            # m
float64 heading      # rad, anticlockwise from the x axis
float64 speed        # m/s
float64 gap          # m, bumper to bumper, to the car ahead; NaN for the leader

# Lockstep only: an alarm was raised in the step before, so the car waits for the switch before it acts;
# or, where cars exchange findings, there were some, and it waits for those.
bool await_switch
