# What one car measured and concluded in a step. It holds no command.

builtin_interfaces/Time stamp
uint32 step
uint16 car

uint8 level          # 3, 2 or 1: the level that produced this step's command; 2 in a divided platoon
bool guarded         # the safety guard lowered the command
bool late            # real time only: the command left after the step had ended

# The car's own sample.
float64 x
float64 y
float64 heading
float64 speed
float64 gap

# One entry for each channel that the car tests, its own included.
uint16[] sender
float64[] statistic  # NaN where nothing was tested in this step
uint16 missing       # how many senders' reports did not arrive in time

# Set only in the step in which this car raises an alarm.
string alarm_cause
uint16 alarm_sender  # 0 when the alarm is not about one channel
