# One node's part in the readiness handshake. Sent again whenever it changes.

uint8 WAITING=0      # up, but `detail` is still missing
uint8 READY=1
uint8 RUNNING=2
uint8 DONE=3

builtin_interfaces/Time stamp
string name          # the node's full name, such as /car_2/vehicle
uint8 phase
string detail
string settings      # digest of the settings that all cars must share; empty if the node has no such settings
