# One car's mode and health. A real car sends it every step, and ten times a second while it has no samples.

uint8 WAITING=0      # something is missing; see `detail`
uint8 ARMED=1        # ready for the order to start
uint8 DRIVING=2
uint8 STOPPING=3
uint8 STOPPED=4
uint8 FAULT=5        # this car has lost control

builtin_interfaces/Time stamp
uint16 car
uint8 mode
bool finished        # its run is over
string detail        # what it waits for, or why it stops
uint64[] launches    # the tokens of its vehicle node's and its bridge's launches, for the order to start

Status status        # of its newest step; status.car is 0 before the first
Alarm alarm          # the last that it raised; alarm.receiver is 0 if there is none
SensorAges ages
float64 lateness     # s from the beginning of its newest step to its command

# The answer to the last Heartbeat, from which the base station works out the offset of this car's clock.
uint64 token
float64 beat_sent    # s, on the base station's clock
float64 beat_heard   # s, on this car's

string signature     # HMAC-SHA256 in hexadecimal; empty without a key
