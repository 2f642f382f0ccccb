# An order to the whole platoon. None can be taken back, and of several stops the earliest counts.

uint8 START=1           # stamp is the time of step 0
uint8 STOP=2            # slow down together from `step` on, or in 2 s if that is sooner, and finish
uint8 EMERGENCY_STOP=3  # zero speed at once
uint8 END=4             # the run is over; `step` steps were made

builtin_interfaces/Time stamp
uint32 step
uint8 kind
string reason
