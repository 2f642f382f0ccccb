# A car has stopped trusting the radio. The supervisor repeats the first alarm as the switch.
# Both can only bring a car down to level 1: no message names a level.

builtin_interfaces/Time stamp
uint32 step          # the other cars drive at level 1 from the next step

uint16 receiver      # the car that raised the alarm
uint16 sender        # the other end of the channel; 0 when the alarm is not about one channel
string cause
